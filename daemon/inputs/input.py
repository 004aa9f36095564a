"""The one way in which samples reach the main loop, live or replayed."""

from collections.abc import Iterable
from typing import Protocol

from daemon.core.events import Event, Position
from daemon.core.messages import SourceHealth


class Input(Protocol):
    """The caller processes each event before it asks for the next, so `position` is always up to date."""

    simulated: bool

    @property
    def finished(self) -> bool: ...

    @property
    def failure(self) -> Exception | None:
        """The error that has ended a source for good."""

    def health(self) -> dict[str, SourceHealth]: ...

    def start(self, position: Position) -> Iterable[Event]: ...

    def poll(self, position: Position) -> Iterable[Event]:
        """Yields the next few events, or none if no samples are waiting."""

    def stop(self) -> Iterable[Event]:
        """Closes the streams that are still open."""
