"""The payloads of signatures and of the channels of [channels]."""

from typing import Literal

from pydantic import BaseModel

from daemon.core.messages import Payload, topic_level


class Band(BaseModel):
    """One channel's signature, thinned. The loads are net of idle, in the channel's unit, and null where unknown."""

    channel: str
    program: str | None
    along: Literal["position", "line", "time"]
    armed: bool
    parts: int  # that it has been learned from
    ratio: float  # of the last part's loads to the sharp tool's
    place_unit: Literal["mm", "s"]
    place: list[float]
    low: list[float]
    median: list[float]
    high: list[float]
    last: list[float | None]


class _ToolBand(Payload, Band):
    tool: str
    learning_parts: int = 3  # that must agree before it is armed

    def subtopic(self) -> str:
        return f"tools/{topic_level(self.tool)}/{self.SUBTOPIC}"


class ToolSignature(_ToolBand):
    """The signature that the tool has last followed, on its main channel. After a reset its lists are empty."""

    SUBTOPIC = "signature"
    RETAINED = True


class LiveSignature(_ToolBand):
    """The same during a visit: `last` is the load of the part that is being made, as far as it has come."""

    SUBTOPIC = "live_signature"
    QOS = 0


class SpectralLine(BaseModel):
    frequency_hz: float
    amplitude: float  # its root mean square
    order: int | None = None  # of the spindle's speed


class ChannelLoad(Payload):
    SUBTOPIC = "channels"
    QOS = 0

    channel: str
    tool: str
    in_cut: bool
    load: float
    lines: list[SpectralLine]

    def subtopic(self) -> str:
        return f"{self.SUBTOPIC}/{topic_level(self.channel)}"
