"""Sparkplug B as an output, beside flankwatch's own topics."""

from collections.abc import Sequence
from functools import partial
from typing import Self

from daemon.config.outputs import MqttConfig, SparkplugConfig
from daemon.core.messages import Alert, AlertClosed, Part, Payload, Status, ToolGone, Wear
from daemon.outputs.output import Output, OutputSetup
from daemon.outputs.sparkplug.link import SparkplugLink
from daemon.outputs.sparkplug.metrics import machine_metrics, tool_metrics
from daemon.outputs.sparkplug.node import EdgeNode


class SparkplugOutput(Output):
    def __init__(self, settings: SparkplugConfig, broker: MqttConfig, setup: OutputSetup) -> None:
        open_alerts = setup.writer.store.open_alerts() if setup.writer else []
        self._status = Status(run_time_s=0.0, online=False, simulated=setup.service.simulated)
        self._open = {alert.id: alert for alert in open_alerts}
        self._parts: int | None = None
        name = settings.node or setup.config.machine.id
        node = EdgeNode(settings.group, name, machine_metrics(self._status, open_alerts, None))
        self._link = SparkplugLink(node, broker, settings.primary_host, setup.writer)

    @classmethod
    def configured(cls, setup: OutputSetup) -> list[Self]:
        settings = setup.config.sparkplug
        broker = settings and (settings.mqtt or setup.broker)
        return [cls(settings, broker, setup)] if settings and broker else []

    def __enter__(self) -> Self:
        self._link.start()
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._link.stop()

    def write(self, messages: Sequence[Payload]) -> None:
        for message in messages:
            if isinstance(message, Wear):
                self._link.publish(
                    partial(EdgeNode.update, device=message.tool, metrics=tool_metrics(message))
                )
            elif isinstance(message, ToolGone):
                self._link.publish(partial(EdgeNode.remove, device=message.tool))
            elif self._follow(message):
                metrics = machine_metrics(self._status, list(self._open.values()), self._parts)
                self._link.publish(partial(EdgeNode.update, device=None, metrics=metrics))

    def _follow(self, message: Payload) -> bool:
        """Returns whether it concerns the machine's own metrics."""
        match message:
            case Status():
                self._status, self._open = message, {alert.id: alert for alert in message.open_alerts}
            case Alert():
                self._open[message.id] = message
            case AlertClosed():
                self._open.pop(message.id, None)
            case Part():
                self._parts = message.part
            case _:
                return False
        return True
