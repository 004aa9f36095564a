"""An edge node's messages: births, changes and deaths, with their sequence numbers."""

from daemon.core.messages import topic_level
from daemon.outputs.mqtt.connection import Message
from daemon.outputs.sparkplug.payload import REBIRTH, DataType, Metric, Metrics, encode

NAMESPACE = "spBv1.0"
SEQUENCE_LENGTH = 256


class EdgeNode:
    """It keeps the latest metrics of the node, under None, and of each device. Messages must go out in order."""

    def __init__(self, group: str, node: str, metrics: Metrics) -> None:
        self._group, self._node = topic_level(group), topic_level(node)
        self._metrics: dict[str | None, Metrics] = {None: metrics}
        self._seq = 0

    def topic(self, kind: str, device: str | None = None) -> str:
        ending = "" if device is None else f"/{topic_level(device)}"
        return f"{NAMESPACE}/{self._group}/{kind}/{self._node}{ending}"

    def death(self, birth_number: int) -> Message:
        return Message(
            self.topic("NDEATH"), encode({"bdSeq": Metric(DataType.INT64, birth_number)}, None), qos=1
        )

    def births(self, birth_number: int) -> list[Message]:
        self._seq = 0
        own = {"bdSeq": Metric(DataType.INT64, birth_number), REBIRTH: Metric(DataType.BOOLEAN, False)}
        return [
            self._numbered("BIRTH", device, {**own, **metrics} if device is None else metrics)
            for device, metrics in self._metrics.items()
        ]

    def update(self, device: str | None, metrics: Metrics) -> list[Message]:
        """Only what has changed is sent."""
        before, self._metrics[device] = self._metrics.get(device), metrics
        if before is None:
            return [self._numbered("BIRTH", device, metrics)]
        changed = {name: metric for name, metric in metrics.items() if metric != before[name]}
        return [self._numbered("DATA", device, changed)] if changed else []

    def remove(self, device: str) -> list[Message]:
        return [self._numbered("DEATH", device, {})] if self._metrics.pop(device, None) else []

    def _numbered(self, kind: str, device: str | None, metrics: Metrics) -> Message:
        seq, self._seq = self._seq, (self._seq + 1) % SEQUENCE_LENGTH
        return Message(
            self.topic(f"{'N' if device is None else 'D'}{kind}", device), encode(metrics, seq), qos=0
        )
