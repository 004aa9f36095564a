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


class ToolSignature(Payload, Band):
    """The signature that the tool has last followed, on its main channel."""

    SUBTOPIC = "signature"
    RETAINED = True

    tool: str

    def subtopic(self) -> str:
        return f"tools/{topic_level(self.tool)}/{self.SUBTOPIC}"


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
