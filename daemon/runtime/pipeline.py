"""Events in, changes out: the one path for live and replayed signals."""

import threading
import uuid
from collections import deque
from collections.abc import Iterator

from daemon.analyzers.analyzer import Setup
from daemon.assets.alerts import AlertBook
from daemon.assets.tools.renaming import under_listed_ids
from daemon.assets.tools.trainer import Trainer
from daemon.config import Config
from daemon.core.events import Event
from daemon.core.memory import release_free_memory
from daemon.core.records import Changes, SnapshotWanted, StoredState
from daemon.core.results import Detail, Tick
from daemon.core.worker import Worker
from daemon.runtime.analyzer_set import fast_alert_kinds
from daemon.runtime.fast_tier import FastTier
from daemon.runtime.slow_tier import SlowTier
from daemon.runtime.work import Work

WAITING_WORK = 200_000
RELEASE_MEMORY_EVERY_S = 60.0


class Pipeline:
    """Runs both tiers in the caller's thread. The ids of its alerts follow from `run_id`."""

    def __init__(
        self,
        config: Config,
        detail: Detail | None = None,
        stored: StoredState | None = None,
        trainer: Trainer | None = None,
        run_id: str = "",
    ) -> None:
        stored, self.run_id, fast_kinds = (
            stored or StoredState(),
            run_id or str(uuid.uuid4()),
            fast_alert_kinds(),
        )
        setup = Setup(config, detail or Detail(), stored.facts)
        stored = under_listed_ids(stored, config)
        fast_alerts = AlertBook((each for each in stored.open_alerts if each.kind in fast_kinds), self.run_id)
        slow_alerts = AlertBook(
            (each for each in stored.open_alerts if each.kind not in fast_kinds),
            self.run_id,
            stored.closed_alerts,
        )
        self.slow = SlowTier(setup, slow_alerts, stored, trainer or Trainer())
        self.fast = FastTier(
            setup, fast_alerts, (reply.id for reply in stored.replies), self.slow.tool_facts(), self.run_id
        )

    @property
    def now_s(self) -> float:
        return self.fast.now_s

    @property
    def tool_id(self) -> str:
        return self.fast.timeline.latest.tool.id

    def announce(self, most_tools: int | None = None) -> Changes:
        """Returns every tool and unit as it stands. It is for before the first event."""
        changes = self.slow.tools.announce(self.now_s, most_tools)
        changes.extend(self.slow.units.announce(self.now_s))
        return changes

    def process(self, event: Event | SnapshotWanted) -> Iterator[Changes | Tick]:
        for result in self.fast.process(event):
            if isinstance(result, Changes):
                yield result
            else:
                yield from self._hand_over(result)
                if isinstance(result.task, Tick):
                    yield result.task

    def _hand_over(self, work: Work) -> Iterator[Changes]:
        if changes := self.slow.process(work):
            yield self._returned(changes)

    def _returned(self, changes: Changes) -> Changes:
        if changes.handback:
            changes.records += self.fast.finish_command(changes.handback).records
        return changes


class SlowThread(Worker[Work]):
    """Sets `wake` when it has results."""

    def __init__(self, tier: SlowTier, wake: threading.Event) -> None:
        super().__init__("slow tier", WAITING_WORK)
        self._tier, self._wake, self._released_s = tier, wake, 0.0
        self.results: deque[Changes] = deque()

    def work(self, item: Work) -> None:
        if not self.failure and (changes := self._tier.process(item)):
            self.results.append(changes)
            self._wake.set()
        if item.now_s > self._released_s + RELEASE_MEMORY_EVERY_S:
            self._released_s = item.now_s
            release_free_memory()


class ThreadedPipeline(Pipeline):
    """Runs the slow tier in a thread of its own, so that nothing it does can delay the fast one."""

    def start(self, wake: threading.Event) -> SlowThread:
        self._thread = SlowThread(self.slow, wake)
        self._thread.start()
        return self._thread

    def slow_results(self) -> Iterator[Changes]:
        while self._thread.results:
            yield self._returned(self._thread.results.popleft())

    def _hand_over(self, work: Work) -> Iterator[Changes]:
        self._thread.put(work)
        return iter(())
