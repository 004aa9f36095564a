"""Recorded events in place of live sources. The main loop's own thread reads them, in one fixed order."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator

from daemon.core.events import Event, Position, Samples, StreamClosed, StreamOpened
from daemon.core.messages import SourceHealth
from daemon.core.stream import TimedStream

Playback = Callable[[Position], Generator[Event, None, None]]

LONGEST_PACED_S = 2.0  # a longer step of the run's time is a gap, which is not waited out


class ReplayInput:
    """Plays at `speed` times real time, or as fast as it can."""

    failure: Exception | None = None  # a replay raises its errors at once

    def __init__(self, playback: Playback, speed: float | None, *, simulated: bool = False) -> None:
        self._playback, self._speed, self.simulated = playback, speed, simulated
        self._health = SourceHealth()
        self._next_samples: dict[TimedStream, int] = {}  # of the open streams
        self.lost_s = 0.0

    @property
    def finished(self) -> bool:
        return self._health.state == "ended"

    def health(self) -> dict[str, SourceHealth]:
        return {"replay": self._health.model_copy()}

    def start(self, position: Position) -> Iterable[Event]:
        self._events, self._due_s = self._playback(position), time.monotonic()
        self._health.state = "ok"
        return ()

    def poll(self, position: Position) -> Iterator[Event]:
        before_s = position.now_s
        if (event := next(self._events, None)) is None:
            self._health.state = "ended"
            return
        self._follow(event)
        yield event
        if self._speed:
            self._due_s += min(position.now_s - before_s, LONGEST_PACED_S) / self._speed
            time.sleep(max(0.0, self._due_s - time.monotonic()))

    def stop(self) -> Iterable[Event]:
        self._events.close()
        return [StreamClosed(stream) for stream in self._next_samples]

    def _follow(self, event: Event) -> None:
        match event:
            case Samples(stream, block):
                if block.gap_before:
                    lost = max(0, block.first_sample - self._next_samples[stream])
                    self._health.gaps += 1
                    self._health.lost_samples += lost
                    self.lost_s += lost / stream.rate_hz
                self._next_samples[stream] = block.end_sample
            case StreamOpened(stream):
                self._next_samples[stream] = 0
            case StreamClosed(stream):
                del self._next_samples[stream]
