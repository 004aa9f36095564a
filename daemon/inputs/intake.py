"""What the sources need of whatever takes their samples."""

from typing import Protocol

from daemon.core.stream import Feed
from drivers.samples import Block


class Intake(Protocol):
    """The pipeline, or a tape that keeps the samples for later."""

    now_s: float
    hurried: bool

    def await_control(self, source: str) -> None: ...
    def open(self, feed: Feed) -> None: ...
    def push(self, feed: Feed, block: Block) -> None: ...
    def lose(self, feed: Feed) -> None: ...
    def close(self, feed: Feed) -> None: ...
