"""Decides when the status goes out, and what it says."""

import time
from collections.abc import Iterable, Iterator

from daemon.core.events import Position
from daemon.core.messages import Alert, Notice, Status, StoreHealth
from daemon.core.records import AlertRaised, AlertsClosed, Changes
from daemon.inputs.input import Input
from daemon.outputs.store_writer import StoreWriter
from daemon.store.damage import stores_set_aside

STATUS_EVERY_S = 5.0


class StatusReporter:
    def __init__(
        self, position: Position, source: Input, writer: StoreWriter | None, open_alerts: Iterable[Alert]
    ) -> None:
        self._position, self._source, self._writer = position, source, writer
        self._open_alerts = list(open_alerts)
        self._set_aside = [str(path) for path in stores_set_aside(writer.store.path)] if writer else []
        self.behind, self.slow_lag_s = False, 0.0
        self._last, self._last_wall_s = self._current(online=False), 0.0

    def follow(self, changes: Changes) -> None:
        """Keeps the list of open alerts, which come from both tiers."""
        for record in changes.records:
            if isinstance(record, AlertRaised):
                self._open_alerts.append(record.alert)
            elif isinstance(record, AlertsClosed):
                self._open_alerts = [alert for alert in self._open_alerts if alert.id not in record.ids]

    def is_due_by_samples(self) -> bool:
        now = self._current(online=True)
        return now.run_time_s >= self._last.run_time_s + STATUS_EVERY_S or now.differs_from(self._last)

    def is_due_by_clock(self, source_states: dict[str, str]) -> bool:
        """A failed source gives no samples, and must be reported all the same."""
        return time.monotonic() > self._last_wall_s + STATUS_EVERY_S or self._last.states() != source_states

    def report(self, *, online: bool = True) -> Changes:
        status = self._last = self._current(online=online)
        self._last_wall_s = time.monotonic()
        notices = (
            Notice(run_time_s=status.run_time_s, code=code, tool=None, message=message)
            for code, message in self._limitations(status)
        )
        return Changes(messages=[status, *notices])

    def _current(self, *, online: bool) -> Status:
        sources, writer = self._source.health(), self._writer
        return Status(
            run_time_s=self._position.now_s,
            online=online,
            simulated=self._source.simulated,
            tool=self._position.tool_id,
            sources=sources,
            gaps=sum(health.gaps for health in sources.values()),
            lag_s=round(max(health.lag_s for health in sources.values()) + self.slow_lag_s, 3),
            behind=self.behind,
            store=StoreHealth(error=writer.error, set_aside=self._set_aside) if writer else None,
            open_alerts=list(self._open_alerts),
        )

    def _limitations(self, status: Status) -> Iterator[tuple[str, str]]:
        if status.behind:
            yield (
                "behind",
                f"analysis is {status.lag_s:.1f} s behind the machine; until it catches up it watches for breakage "
                "and overload and skips coefficients and chipping. If this lasts, lower the sample rate",
            )
        if status.store and status.store.error:
            yield "store_unwritable", f"{status.store.error}. Until then, what is new is kept in memory"
        if self._set_aside:
            yield (
                "store_damaged",
                f"a damaged store was set aside as {self._set_aside[-1]}, and the tools began afresh; measure each "
                "one or restore a backup, then move that file away",
            )
