"""Recorded inputs in place of live sources: the monitor's own thread reads them, in one fixed order."""

import time
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any

from daemon.core.messages import SourceHealth
from daemon.core.stream import Feed
from daemon.runtime.listener import InputListener
from daemon.runtime.pipeline import Pipeline
from drivers.samples import Block

Steps = Callable[[Pipeline], Generator[None, None, None]]

LONGEST_PACED_S = 2.0  # a longer step of the run's time is a gap, which is not waited out


class Script(InputListener):
    """Has the interface of `Sources`. `steps` feeds the pipeline, and yields after each small step."""

    fresh, live = True, False
    failure: Exception | None = None

    def __init__(
        self, steps: Steps, speed: float | None, *, simulated: bool = False, run_id: str = ""
    ) -> None:
        self._make_steps, self._speed, self.simulated = steps, speed, simulated
        self.run_id = run_id  # of a recorded live run
        self._health = SourceHealth()
        self._next_samples: dict[Feed, int] = {}
        self.lost_s = 0.0
        self.interrupted = False

    @property
    def finished(self) -> bool:
        return self._health.state == "ended"

    def states(self) -> dict[str, str]:
        return {"replay": self._health.state}

    def health(self) -> dict[str, SourceHealth]:
        return {"replay": self._health.model_copy()}

    def start(self, pipeline: Pipeline) -> None:
        self._steps, self._due_s, pipeline.listener = self._make_steps(pipeline), time.monotonic(), self
        self._health.state = "ok"

    def stop(self, pipeline: Pipeline) -> None:
        self.interrupted = not self.finished
        with closing(self._steps):
            for feed in list(self._next_samples):
                pipeline.close(feed)

    def pump(self, pipeline: Pipeline) -> bool:
        before_s = pipeline.now_s
        try:
            next(self._steps)
        except StopIteration:
            self._health.state = "ended"
        if self._speed:
            self._due_s += min(pipeline.now_s - before_s, LONGEST_PACED_S) / self._speed
            time.sleep(max(0.0, self._due_s - time.monotonic()))
        return True

    def samples(self, feed: Feed, block: Block) -> None:
        if block.gap_before:
            lost = max(0, block.first_sample - self._next_samples[feed])
            self._health.gaps += 1
            self._health.lost_samples += lost
            self.lost_s += lost / feed.rate_hz
        self._next_samples[feed] = block.end_sample

    def event(self, kind: str, feed: Feed | None = None, **facts: Any) -> None:
        if feed and kind == "open":
            self._next_samples[feed] = 0
        elif feed and kind == "close":
            del self._next_samples[feed]
