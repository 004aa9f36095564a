"""One physical cutting edge: its history, its counts, its filter and its wear alerts."""

import math
from collections import Counter
from collections.abc import Container
from dataclasses import replace
from typing import Any

from daemon.assets.alerts import AlertBook
from daemon.assets.tools.earlier_edges import ending_of
from daemon.assets.tools.ledger import broken_at_s, standing, verdict_s
from daemon.assets.tools.life_rule import life_counts
from daemon.assets.tools.power_rise import has_risen, is_load
from daemon.assets.tools.rows import RowBuilder
from daemon.assets.tools.tool_type import ToolType
from daemon.assets.tools.wear_alerts import WearAlerts, WearRule
from daemon.assets.tools.wear_payload import EdgeView
from daemon.config.wear import WearConfig
from daemon.core.messages import Basis, Notice, Payload, ToolState, Wear
from daemon.core.records import (
    Changes,
    EdgeCounted,
    EdgeRecord,
    EdgeSaved,
    EdgeThinned,
    Fault,
    Record,
    RowAdded,
)
from daemon.core.results import Detail, Usage
from daemon.core.thinning import kept_indices
from daemon.core.tool import ToolConfig
from estimators.wear import Observation, WearEstimate, WearFilter

UNSAVED_S = 1.5
MOST_ROWS = 4000
RISE_CHECK_ROWS = 10
RETRACED_ROWS = 60  # at which the estimate is made again after a correction, beside those of entries
MOST_FAULTS = 50
LASTING_NOVELTY_S = 5.0  # A first plunge or a feed hold is unlike the history too, but only for a moment.


class Edge:
    def __init__(
        self,
        tool: ToolConfig,
        record: EdgeRecord,
        tool_type: ToolType,
        settings: WearConfig,
        detail: Detail,
        alerts: AlertBook,
    ) -> None:
        self.tool, self.record, self._type = tool, record, tool_type
        self._settings, self._detail = settings, detail
        self._alerts = WearAlerts(tool, record, settings, alerts)
        self.rows = RowBuilder(record.rows[-1] if record.rows else None)
        self._stored_counts = replace(record.counts)
        self._timed_ms, self._spindle_ms = Counter[str](), Counter[str]()
        self.noticed: set[str] = set()  # the codes of the tool's notices that hold
        self._novel_since_s = math.inf
        self._curve: list[tuple[float, float]] = []  # the median wear that was published in this run
        self.restart_filter()

    def restart_filter(self) -> None:
        """The next estimate comes from a new filter, with the type's present model, over the whole history."""
        self._model = self._type.model
        self._tracker: WearFilter | None = None
        self._indicators = {name for row in self.record.rows for name in row.indicators}
        self._has_reading = any(row.vb_um is not None for row in self.record.rows)
        self._sees_signals = self._may_see_signals()

    def release_filter(self) -> None:
        """Frees its megabytes. The same rows give the same filter again."""
        self._tracker = None

    @property
    def _filter(self) -> WearFilter:
        if self._tracker is None:
            self._tracker = self._new_filter()
            for row in self.record.rows:
                self._tracker.update(self._as_seen(row))
        return self._tracker

    def _new_filter(self) -> WearFilter:
        return WearFilter(self._model, self.tool.wear_limit_um, particles=self._settings.particles)

    def ending(self, now_s: float, closed: EdgeRecord) -> dict[str, Any] | None:
        """Returns what to keep of the estimates, unless the closed edge must be retraced for them."""
        is_whole = self._curve and self._curve[0][0] <= closed.cutting_time_s / 10
        return (
            ending_of(self._curve, self.report(now_s))
            if is_whole and closed.rows == self.record.rows
            else None
        )

    def retrace(self, now_s: float) -> tuple[list[Wear], Changes]:
        """Restarts the filter, and returns the estimates on the way. Its wear alerts become those that they raise."""
        self.restart_filter()
        self._tracker = self._new_filter()
        rows, self._has_reading = self.record.rows, False
        entered_s = {
            entry.cutting_time_s for entry in standing(self.record.entries, "reading", "false_alarm")
        }
        stride, estimates = len(rows) // RETRACED_ROWS + 1, []
        held: dict[str, WearRule] = {}
        for count, row in enumerate(rows, 1):
            self._filter.update(self._as_seen(row))
            self._has_reading |= row.vb_um is not None
            if count % stride == 0 or count == len(rows) or row.time_s in entered_s:
                self._alerts.retrace(held, view := self.view(row.time_s), row.vb_um)
                estimates.append(view.wear(now_s, self._state(held, row.time_s), row.vb_um))
        self._curve = [(each.cutting_time_s, each.vb_um.p50) for each in estimates]
        return estimates, self._alerts.conclude(
            now_s, self.view(), held
        ) if rows or self.record.raised else Changes()

    def cut(self, now_s: float, usage: Usage) -> Changes:
        counts, changes = self.record.counts, Changes()
        if not self.tool.holes_per_part:
            counts.holes += usage.holes
        if usage.samples:
            if counts.part_began_s is None:
                counts.part_began_s = self.rows.cutting_time_s
            counts.timed_by = _most(self._timed_ms, usage.channel.partition(" ")[0], usage.seconds)
            if usage.cut.spindle:
                counts.spindle = _most(self._spindle_ms, usage.cut.spindle, usage.seconds)
            if row := self.rows.add_time(usage.cut.conditions, usage.seconds):
                changes = self._update(now_s, row)
        time_s = self.rows.cutting_time_s
        if self._alerts.is_count_due(life_counts(self.tool, counts, time_s), time_s) or usage.holes:
            changes.extend(self.settle(now_s) or self._publish(now_s))
        return changes

    def finish_parts(self, now_s: float, count: int, *, is_whole: bool) -> tuple[float, Changes]:
        """Returns its cutting time in them too. `is_whole` says that all of that was watched."""
        counts = self.record.counts
        if counts.part_began_s is None:
            return 0.0, Changes()
        seconds, counts.part_began_s = self.rows.cutting_time_s - counts.part_began_s, None
        counts.parts += count
        counts.holes += count * (self.tool.holes_per_part or 0)
        if seconds > 0 and (counts.part_s is None or (is_whole and counts.parts > count)):
            counts.part_s = max(round(seconds / count, 2), 0.01)
        return seconds, self.settle(now_s) or self._publish(now_s)

    def settle(self, now_s: float) -> Changes:
        """Brings the estimate up to the last moment of cutting."""
        return self._update(now_s, self.rows.take_row()) if self.rows.pending_s > 0 else Changes()

    def progress(self) -> list[Record]:
        """Returns a provisional row if need be: an old edge's rows are further apart than a kill may cost."""
        if self.rows.pending_s <= UNSAVED_S:
            return self._counted()
        row = RowAdded(self.tool.id, self.record.number, self.rows.progress(), provisional=True)
        return [row, *self._counted()]

    def inspect(self, now_s: float, vb_um: float) -> Changes:
        """The edge must be settled."""
        return self._update(now_s, replace(self.rows.progress(), vb_um=vb_um))

    def announce(self, now_s: float, inspected_vb_um: float | None = None) -> Changes:
        view = self.view()
        changes = self._alerts.follow_limits(now_s, view)
        # Within one edge and model they would come and go with the cut, so they are cleared only here.
        ended = self.noticed - {notice.code for notice in self._notices(now_s, view.estimate)}
        self.noticed -= ended
        changes.messages += [Notice.ending(now_s, code, self.tool.id) for code in sorted(ended)]
        return Changes(
            [*self._counted(), *changes.records],
            [*self._payloads(now_s, view, inspected_vb_um), *changes.messages],
        )

    def note_fault(self, now_s: float, kind: str, alert_id: str) -> Changes:
        record, was_whole = self.record, self.record.broken_at_s is None
        # A fault comes after any verdict so far, even if no cutting has been counted since.
        time_s = max(round(self.rows.cutting_time_s, 4), (verdict_s(record, kind) or -1.0) + 1e-4)
        older, recent = record.faults[:-MOST_FAULTS], record.faults[-MOST_FAULTS:]
        first_breakage = [each for each in older if each[:2] == (record.broken_at_s, "breakage")][:1]
        record.faults = [*first_breakage, *recent, Fault(time_s, kind, alert_id)]
        record.broken_at_s = broken_at_s(record)
        return Changes(
            [EdgeSaved.of(record)], [self.report(now_s)] if was_whole and kind == "breakage" else []
        )

    def report(self, now_s: float) -> Wear:
        return self.view().wear(now_s, self._state(self.record.raised), None)

    def _state(self, raised: Container[str], time_s: float = math.inf) -> ToolState:
        if self.record.broken_at_s is not None and self.record.broken_at_s <= time_s:
            return "broken"
        return "worn" if "wear_limit" in raised else "warning" if "wear_warning" in raised else "ok"

    def _knows_life(self) -> bool:
        tool = self.tool
        return bool(tool.expected_life_min or tool.model or tool.related_model or tool.calibrations)

    def _may_see_signals(self) -> bool:
        """Speeds and powers say nothing of a tool whose life is unknown or counted, until they show its wear."""
        if self._model.calibrated or self._has_reading or not all(map(is_load, self._indicators)):
            return True
        return not self.tool.has_life_rule and (self._knows_life() or self.record.counts.shows_wear)

    def _as_seen(self, row: Observation) -> Observation:
        if row.indicators and (end_s := self.record.broken_at_s) is not None and row.time_s > end_s:
            row = replace(row, indicators={})
        return row if self._sees_signals else Observation(row.time_s, {}, {}, row.vb_um)

    def view(self, time_s: float | None = None) -> EdgeView:
        """Gives the filter's present estimate. `time_s` says how far that has come while it is retraced."""
        part_s = self.tool.part_time_s or self.record.counts.part_s
        estimate = self._filter.estimate(
            part_s or self._settings.horizon_s, self._settings.risk, part_s=part_s
        )
        has_sensors = self._sees_signals and bool(self._indicators - set(self._filter.unused_indicators))
        basis: Basis = "sensors" if has_sensors else "clock"
        if self.tool.has_life_rule:
            is_trusted = self._has_reading or (has_sensors and estimate.calibrated)
            basis = basis if is_trusted and has_sensors else "count"
        else:
            is_trusted = has_sensors or self._has_reading or self._knows_life() or self._type.has_history
            basis = basis if is_trusted else "none"
        time_s = self.rows.cutting_time_s if time_s is None else time_s
        return EdgeView(self.tool, self.record, self._settings, time_s, estimate, basis, is_trusted)

    def _update(self, now_s: float, row: Observation) -> Changes:
        changes = Changes(self._keep(row))
        self._indicators.update(row.indicators)
        self._has_reading |= row.vb_um is not None
        if not self._sees_signals and len(self.record.rows) % RISE_CHECK_ROWS == 0:
            self.record.counts.shows_wear |= has_risen(self.record.rows)
        if self._may_see_signals() != self._sees_signals:
            self.restart_filter()
        elif self._tracker:
            self._tracker.update(self._as_seen(row))
        changes.extend(self._publish(now_s, row.vb_um))
        return changes

    def _publish(self, now_s: float, inspected_vb_um: float | None = None) -> Changes:
        view = self.view()
        alerts = self._alerts.review(now_s, view, inspected=inspected_vb_um is not None)
        wear, *outlook = self._payloads(now_s, view, inspected_vb_um)
        if len(self._curve) > 2 * RETRACED_ROWS:
            times_s = [time_s for time_s, _ in self._curve]
            kept = kept_indices(times_s, [time_s == times_s[0] for time_s in times_s], RETRACED_ROWS)
            self._curve = [self._curve[index] for index in kept]
        self._curve.append((view.cutting_time_s, view.estimate.vb_um.p50))
        notices = self._notices(now_s, view.estimate)
        self.noticed.update(notice.code for notice in notices)
        messages = [wear, *alerts.messages, *outlook, *notices]
        return Changes([*self._counted(), *alerts.records], messages)

    def _payloads(self, now_s: float, view: EdgeView, inspected_vb_um: float | None = None) -> list[Payload]:
        wear = view.wear(now_s, self._state(self.record.raised), inspected_vb_um)
        return [wear, view.outlook(now_s, self._filter)] if self._detail.for_dashboards else [wear]

    def _counted(self) -> list[Record]:
        if self.record.counts == self._stored_counts:
            return []
        self._stored_counts = replace(self.record.counts)
        return [EdgeCounted(self.tool.id, self.record.number, self._stored_counts)]

    def _notices(self, now_s: float, estimate: WearEstimate) -> list[Notice]:
        tool, found = self.tool.id, {}
        time_s = self.rows.cutting_time_s
        row_start_s = self.record.rows[-2].time_s if len(self.record.rows) > 1 else 0.0
        is_novel = self._model.calibrated and estimate.reason
        self._novel_since_s = min(self._novel_since_s, row_start_s) if is_novel else math.inf
        has_lasted = time_s >= self._novel_since_s + LASTING_NOVELTY_S or "outside_history" in self.noticed
        if is_novel and has_lasted:
            found["outside_history"] = (
                f"tool {tool} cuts unlike those that its model was learned from: {estimate.reason}. "
                "Its wear is uncalibrated, and the interval wider; measure an edge under these conditions"
            )
        unused = [name for name in self._filter.unused_indicators if not self._type.has_weighed(name)]
        if unused and self._model.calibrated:
            found["indicator_unused"] = (
                f"the wear model of tool {tool} was learned without {', '.join(unused)}, and does not use it; "
                "measure an edge when it comes out, and the next model may"
            )
        return [Notice(run_time_s=now_s, code=code, tool=tool, message=text) for code, text in found.items()]

    def _keep(self, row: Observation) -> list[Record]:
        tool, number, rows = self.tool.id, self.record.number, self.record.rows
        rows.append(row)
        if len(rows) <= MOST_ROWS:
            return [RowAdded(tool, number, row)]
        times_s, inspected = [each.time_s for each in rows], [each.vb_um is not None for each in rows]
        rows[:] = [rows[index] for index in kept_indices(times_s, inspected, MOST_ROWS // 2)]
        return [RowAdded(tool, number, row), EdgeThinned(tool, number, MOST_ROWS // 2)]


def _most(milliseconds: Counter[str], name: str, seconds: float) -> str:
    """Adds time to a name, and returns the one that has most."""
    milliseconds[name] += round(1000 * seconds)
    return milliseconds.most_common(1)[0][0]
