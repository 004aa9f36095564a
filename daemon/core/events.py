"""The pipeline's inputs. The same events in the same order always give the same results."""

from dataclasses import dataclass
from typing import Protocol

from daemon.core.commands import Command
from daemon.core.stream import TimedStream
from drivers.samples import Block


@dataclass(frozen=True)
class StreamOpened:
    stream: TimedStream


@dataclass(frozen=True)
class Samples:
    stream: TimedStream
    block: Block


@dataclass(frozen=True)
class StreamLost:
    """The stream's device has failed. It may come back, after a gap."""

    stream: TimedStream


@dataclass(frozen=True)
class StreamClosed:
    stream: TimedStream


@dataclass(frozen=True)
class ControlAwaited:
    """The machine's settings are unknown until this source has delivered."""

    source: str


@dataclass(frozen=True)
class ForceMuted:
    """The charge amplifier is being reset, so its samples mean nothing."""


@dataclass(frozen=True)
class ForceUnmuted:
    from_s: float


@dataclass(frozen=True)
class ModelAdopted:
    """The tools of this type now use the model that was trained in the background."""

    tool_type: str


@dataclass(frozen=True)
class PartBegun:
    """The signals up to `PartFinished` are those of one part, whatever the control says."""


@dataclass(frozen=True)
class PartFinished:
    pass


@dataclass(frozen=True)
class Shedding:
    """While it is active, the slow tier gets no windows of force, so that it can catch up."""

    active: bool


Event = (
    StreamOpened
    | Samples
    | StreamLost
    | StreamClosed
    | ControlAwaited
    | ForceMuted
    | ForceUnmuted
    | ModelAdopted
    | PartBegun
    | PartFinished
    | Shedding
    | Command
)


class Position(Protocol):
    """How far the run has come. An input needs it to place a new stream or a reading."""

    @property
    def now_s(self) -> float: ...

    @property
    def tool_id(self) -> str: ...
