"""The interface of a channel, which turns one sensor's samples into frames."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar, Self

from daemon.channels.frames import Frames
from daemon.config import Config
from daemon.core.messages import Notice
from daemon.core.stream import TimedStream
from daemon.core.timeline import CutTimeline
from drivers.samples import Block


class Channel(ABC):
    """A channel runs in the fast tier. Its frames must not depend on how the samples are split into blocks."""

    GIVES_LOADS: ClassVar[bool] = (
        True  # whether it tells air from cut well enough to refine the control's count
    )

    def __init__(self, name: str, signals: list[str]) -> None:
        self.name, self.signals = name, signals  # its table in the configuration, and the signals it reads

    @classmethod
    @abstractmethod
    def configured(cls, config: Config) -> Sequence[Self]:
        """Returns the channels of this kind that the configuration asks for."""

    @abstractmethod
    def open(self, stream: TimedStream, rows: list[int]) -> None:
        """Takes its samples from this stream from now on. `rows` are the places of its signals in a block."""

    @abstractmethod
    def push(self, block: Block, timeline: CutTimeline) -> Iterable[Frames | Notice]: ...

    def interrupt(self, timeline: CutTimeline) -> Iterable[Frames | Notice]:
        """Yields what it still holds back, because the next sample will not follow the last."""
        return ()

    def close(self) -> Iterable[Frames]:
        """Yields what can be said only once the stream has ended."""
        return ()
