"""Decides when the status goes out, and what it says."""

import math
import time
from collections.abc import Iterable, Iterator

from daemon.core.events import Position
from daemon.core.messages import Alert, Notice, Part, Payload, Status, StoreHealth, Wear
from daemon.core.records import AlertRaised, AlertsClosed, Changes, FactsSet
from daemon.core.tool import NO_TOOL
from daemon.inputs.input import Input
from daemon.outputs.output import BrokerState
from daemon.outputs.store_writer import StoreWriter
from daemon.runtime.notices import NOTICES_FACT, NoticeBoard
from daemon.runtime.pace import PACE_FACT, PaceMeter
from daemon.store.damage import stores_set_aside

STATUS_EVERY_S, LEAST_PAUSE_S = 5.0, 0.05
# The retained lists of open alerts follow an alert soon, for a kill would else lose it, but never get ahead of it.
AFTER_ALERT_S = 0.05
TWIN_SILENT_S = 3 * STATUS_EVERY_S


class StatusReporter:
    def __init__(
        self,
        position: Position,
        source: Input,
        writer: StoreWriter | None,
        open_alerts: Iterable[Alert],
        broker: BrokerState,
        *,
        is_replay: bool = False,
    ) -> None:
        self._is_replay = is_replay
        self._position, self._source, self._writer, self._broker = position, source, writer, broker
        self._open_alerts = [alert.without_trace() for alert in open_alerts]
        self._set_aside = [str(path) for path in stores_set_aside(writer.store.path)] if writer else []
        self._notices, self._stored_facts = NoticeBoard(), dict[str, object]()
        self._pace = PaceMeter(writer.store.fact(PACE_FACT) if writer else None, self._clock_s())
        self._alerts_changed_s = math.inf
        self._own_codes: set[str] = set()
        self.behind, self.slow_lag_s = False, 0.0
        self._last, self._last_wall_s = self._current(online=False), 0.0
        self._last_news = self._news()

    def follow(self, changes: Changes) -> None:
        """Keeps the open alerts, the notices and the pace, which come from both tiers."""
        for message in changes.messages:
            self._notices.follow(message)
            if isinstance(message, Wear):
                self._pace.take_wear(message, self._clock_s(message))
            elif isinstance(message, Part):
                self._pace.take_part(message, self._clock_s(message))
        for record in changes.records:
            if isinstance(record, AlertRaised):
                self._open_alerts.append(record.alert.without_trace())
                self._alerts_changed_s = min(self._alerts_changed_s, time.monotonic())
            elif isinstance(record, AlertsClosed):
                self._open_alerts = [alert for alert in self._open_alerts if alert.id not in record.ids]

    def is_due_by_samples(self) -> bool:
        """A simulated source may run thousands of times faster than real time, and must not flood the broker."""
        is_time = self._position.now_s >= self._last.run_time_s + STATUS_EVERY_S
        if is_time and (self._is_replay or time.monotonic() > self._last_wall_s + LEAST_PAUSE_S):
            return True
        return self._news() != self._last_news

    def _news(self) -> tuple[object, ...]:
        """What a subscriber should learn at once when it changes."""
        sources = [(each.state, each.gaps) for each in self._source.health().values()]
        error = self._writer and self._writer.error
        return (
            self._position.tool_id,
            sources,
            self.behind,
            error,
            [*self._open_alerts],
            [*self._notices.holding],
        )

    def is_due_by_clock(self, source_states: dict[str, str]) -> bool:
        """A failed source gives no samples, and must be reported all the same."""
        due_s = min(self._last_wall_s + STATUS_EVERY_S, self._alerts_changed_s + AFTER_ALERT_S)
        return time.monotonic() > due_s or self._last.states() != source_states

    def report(self, *, online: bool = True) -> Changes:
        status = self._current(online=online)
        holding = dict(self._limitations(status))
        notices = [
            Notice(run_time_s=status.run_time_s, code=code, tool=None, message=message)
            for code, message in holding.items()
        ]
        notices += [
            Notice.ending(status.run_time_s, code) for code in sorted(self._own_codes - holding.keys())
        ]
        notices += self._notices.lapsed(status.run_time_s)
        self.follow(Changes(messages=[*notices]))
        status.notices, self._own_codes = list(self._notices.holding.values()), set(holding)
        status.pace = self._pace.pace(self._clock_s())
        self._last, self._last_wall_s, self._alerts_changed_s = status, time.monotonic(), math.inf
        self._last_news = self._news()
        facts = {NOTICES_FACT: self._notices.as_fact(), PACE_FACT: status.pace and status.pace.model_dump()}
        changed = {name: value for name, value in facts.items() if value != self._stored_facts.get(name)}
        self._stored_facts |= changed
        return Changes([FactsSet(changed)] if changed else [], [status, *notices])

    def _clock_s(self, message: Payload | None = None) -> float:
        """The time of day passes as the signals' own in a replay, and in the service as it really does."""
        if not self._is_replay:
            return time.monotonic()
        return message.run_time_s if message else self._position.now_s

    def _current(self, *, online: bool) -> Status:
        sources, writer = self._source.health(), self._writer
        return Status(
            run_time_s=self._position.now_s,
            online=online,
            simulated=self._source.simulated,
            replayed=self._is_replay,
            tool=None if self._position.tool_id == NO_TOOL else self._position.tool_id,
            sources=sources,
            gaps=sum(health.gaps for health in sources.values()),
            lag_s=round(max(health.lag_s for health in sources.values()) + self.slow_lag_s, 3),
            behind=self.behind,
            store=StoreHealth(error=writer.error, set_aside=self._set_aside) if writer else None,
            open_alerts=list(self._open_alerts),
            notices=list(self._notices.holding.values()),
        )

    def _limitations(self, status: Status) -> Iterator[tuple[str, str]]:
        if status.behind:
            yield (
                "behind",
                f"analysis is {status.lag_s:.1f} s behind the machine; until it catches up it watches for breakage "
                "and overload and skips coefficients and chipping. If this lasts, lower the sample rate",
            )
        for name, source in status.sources.items():
            if source.state == "failed":
                yield (
                    f"source_failed/{name}",
                    f"{source.error}. {name} is no longer read; restart once that is put right",
                )
        if status.store and status.store.error:
            yield "store_unwritable", f"{status.store.error}. Until then, what is new is kept in memory"
        if time.monotonic() < self._broker.twin_heard_s + TWIN_SILENT_S:
            yield (
                "duplicate_machine",
                "another service publishes under this machine.id, so their messages mix and both obey each command; "
                "stop one, or give it an id of its own",
            )
        if self._set_aside:
            yield (
                "store_damaged",
                f"a damaged store was set aside as {self._set_aside[-1]}, and the tools began afresh; measure each "
                "one or restore a backup, then move that file away",
            )
