"""Makes the edges follow their entries: it adds readings, closes and joins edges, and has the models relearned."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from daemon.assets.tools import ledger
from daemon.assets.tools.earlier_edges import earlier_edges, ending_of
from daemon.assets.tools.edge import Edge
from daemon.assets.tools.finished import FinishedEdge
from daemon.assets.tools.tool_set import ToolSet
from daemon.assets.tools.wear_alerts import WEAR_KINDS
from daemon.core import records
from daemon.core.edge_messages import EarlierEdges
from daemon.core.entries import Entry
from daemon.core.messages import Closure, EntryLog, Inspection, Life, Notice, Wear, WearPoint
from daemon.core.records import EdgeRecord
from daemon.core.results import Finding, Recovery
from daemon.core.tool import ToolConfig
from daemon.core.trend import INSPECTIONS

PUBLISHED_ENTRIES = 20
OFFER_NOTICE = "change_suspected"


class EdgeEditor:
    """A present edge must be settled before it is edited."""

    def __init__(self, tools: ToolSet) -> None:
        self._tools = tools
        self._with_offer: set[str] = set()

    def enter(self, tool: ToolConfig, record: EdgeRecord, entries: Sequence[Entry], now_s: float) -> None:
        """Takes in new entries of one edge, and new versions of its old ones."""
        tools, after = self._tools, ledger.following(record, [*record.entries, *entries])
        from_s = _first_difference_s(record, after)
        is_added = from_s is not None and _has_one_more_reading(record, after)
        self._save_entries(record, after)
        if record.closed:
            if from_s is not None:
                self._save_rows(record, after)
            tools.keep_finished(after)
            if from_s is not None:
                tools.retrain(record.tool_type, now_s, is_correction=True)
            if from_s is not None:
                self._revise_finished(tool, after, math.inf if is_added else from_s, now_s)
            return
        edge, record.entries = tools.edges[tool.id], after.entries
        last_um = after.rows[-1].vb_um if after.rows else None
        if is_added and last_um is not None:
            tools.changes.extend(edge.inspect(now_s, last_um))
        elif from_s is not None:
            self._save_rows(record, after)
            is_new = after.rows[-1:] != record.rows[-1:]
            record.rows, record.broken_at_s = after.rows, after.broken_at_s
            self.revise(edge, from_s, now_s, inspected_vb_um=last_um if is_new else None)

    def change(self, worn: Edge, change: Entry, others: Sequence[Entry], now_s: float) -> EdgeRecord:
        """Closes the edge at the change's cutting time, and returns it. `others` are entries of the old edge."""
        tools, tool, record = self._tools, worn.tool, worn.record
        at_s, is_earlier = change.cutting_time_s, change.cutting_time_s < record.cutting_time_s
        lapsed = [entry.but(status="withdrawn") for entry in record.entries if entry.status == "offered"]
        by_id = {entry.id: entry for entry in (*record.entries, *lapsed, *others, change)}
        old, new = ledger.split(replace(record, entries=list(by_id.values())), at_s)
        closed = self.close_alerts(
            tool.id, "tool_changed", now_s, spared={fault.kind for fault in new.faults}
        )
        old = ledger.following(old, [*old.entries, change.but(closed_alerts=closed)])
        new = ledger.following(replace(new, inserted=change.inserted or "new"), new.entries)
        old.counts.ending = worn.ending(now_s, old) or _ending(tools.trial(tool, old).retrace(now_s)[0])
        self._save_entries(record, old, new)
        self._save_rows(record, old)
        tools.changes.records.append(records.EdgeOpened(tool.id, new.number, tool.tool_type))
        self._save_rows(EdgeRecord(tool.id, new.number, tool.tool_type), new)
        fresh = tools.put_in(tool, new)
        tools.type_of(tool).remember([FinishedEdge.of(old)])
        if not is_earlier:
            tools.changes.extend(fresh.announce(now_s))
        tools.retrain(tool.tool_type, now_s)
        if is_earlier:
            tools.changes.records.append(records.EdgeSplit(tool.id, old.number, at_s))
            self.revise(fresh, 0.0, now_s)
        return old

    def join(
        self,
        tool: ToolConfig,
        number: int,
        entries: Sequence[Entry],
        now_s: float,
        first: EdgeRecord | None = None,
    ) -> EdgeRecord:
        """Makes one edge of this one and the next, and returns it. `entries` are new to either, or new versions."""
        tools, present = self._tools, self._tools.edge(tool)
        tools.changes.extend(present.settle(now_s))
        first, second = (
            ledger.following(
                record, [*record.entries, *(each for each in entries if each.edge == record.number)]
            )
            for record in (first or tools.record(tool, number), tools.record(tool, number + 1))
        )
        closed = [alert for entry in entries for alert in entry.closed_alerts]
        whole = ledger.joined(first, second)
        # If the joined edge has come out since, those alerts now count as closed by that change.
        handed_on = [
            each.but(closed_alerts=[*closed, *each.closed_alerts])
            for each in ledger.standing(whole.entries, "change", "retire")
        ]
        whole = ledger.following(whole, [*whole.entries, *handed_on])
        whole.raised = (first.raised - {alert["kind"] for alert in closed}) | second.raised
        tools.changes.records += [
            records.EdgesJoined(tool.id, number, first.cutting_time_s),
            records.EntriesSaved(whole.entries),
            records.RowsReplaced(tool.id, number, tuple(whole.rows)),
            records.EdgeSaved.of(whole),
        ]

        def renumbered(record: EdgeRecord) -> EdgeRecord | None:
            if record.number > number + 1:
                return ledger.moved(record, tool.id, record.number - 1)
            return record if record.number < number else None

        tools.edit_finished(tool.id, renumbered)
        if whole.closed:
            tools.keep_finished(whole)
        edge = tools.put_in(
            tool, ledger.moved(present.record, tool.id, present.record.number - 1) if whole.closed else whole
        )
        for tool_type in dict.fromkeys((first.tool_type, second.tool_type)):
            tools.retrain(tool_type, now_s, is_correction=True)
        if whole.closed:
            self._revise_finished(tool, whole, first.cutting_time_s, now_s)
        else:
            self.reopen_alerts(tool.id, closed, now_s)
        self.revise(edge, math.inf if whole.closed else first.cutting_time_s, now_s)
        return whole

    def revise(
        self, edge: Edge, from_s: float, now_s: float, *, inspected_vb_um: float | None = None
    ) -> None:
        """Estimates a present edge's whole life again. What is stored of it from `from_s` on is replaced."""
        changes, tool, number = self._tools.changes, edge.tool.id, edge.record.number
        estimates, alerts = edge.retrace(now_s)
        changes.records.append(records.EstimatesRevised(tool, number, from_s, estimates))
        changes.extend(edge.announce(now_s, inspected_vb_um))
        changes.extend(alerts)
        if self._tools.detail.for_dashboards:
            points = [WearPoint(cutting_time_s=each.cutting_time_s, **dict(each.vb_um)) for each in estimates]
            readings = [
                Inspection(cutting_time_s=row.time_s, vb_um=row.vb_um)
                for row in edge.record.rows
                if row.vb_um is not None
            ][-INSPECTIONS:]
            changes.messages.append(
                Life(
                    run_time_s=now_s,
                    tool=tool,
                    edge=number,
                    estimates=points,
                    inspections=readings,
                    trends={},
                )
            )

    def close_alerts(
        self, tool: str, closed_by: Closure, now_s: float, spared: Iterable[str] = ()
    ) -> list[dict[str, Any]]:
        """Returns what it takes to open them again."""
        book, spared = self._tools.alerts, set(spared)
        alerts = [alert for alert in book.matching(Recovery(tool)) if alert.kind not in spared]
        self._tools.changes.extend(book.close(alerts, closed_by, now_s))
        fields = {"kind", "severity", "message", "details"}
        return [alert.without_trace().model_dump(mode="json", include=fields) for alert in alerts]

    def reopen_alerts(self, tool: str, alerts: Iterable[dict[str, Any]], now_s: float) -> None:
        """Those of wear are left out, because they follow from the estimate."""
        for alert in alerts:
            if alert["kind"] not in WEAR_KINDS:
                self._tools.changes.extend(self._tools.alerts.apply(Finding(now_s, tool=tool, **alert)))

    def publish_entries(self, edge: Edge, now_s: float) -> None:
        messages, tool = self._tools.changes.messages, edge.tool.id
        if offer := next((entry for entry in edge.record.entries if entry.status == "offered"), None):
            self._with_offer.add(tool)
            text = (
                f"tool {tool} may have been changed after {offer.cutting_time_s / 60:.1f} min of cutting: "
                f"{offer.doubt}. If so, confirm entry {offer.id}, and otherwise undo it"
            )
            messages.append(Notice(run_time_s=now_s, code=OFFER_NOTICE, tool=tool, message=text))
        elif tool in self._with_offer:
            self._with_offer.remove(tool)
            messages.append(Notice.ending(now_s, OFFER_NOTICE, tool))
        if self._tools.detail.for_dashboards:
            entries = self._tools.entries(edge.tool)[-PUBLISHED_ENTRIES:]
            messages.append(EntryLog(run_time_s=now_s, tool=tool, edge=edge.record.number, entries=entries))
            edges, savings = earlier_edges(
                edge.tool, self._tools.recent(edge.tool), self._tools.config.machine.currency
            )
            messages.append(EarlierEdges(run_time_s=now_s, tool=tool, edges=edges, savings=savings))

    def _revise_finished(self, tool: ToolConfig, record: EdgeRecord, from_s: float, now_s: float) -> None:
        estimates, _ = self._tools.trial(tool, record).retrace(now_s)
        # The finished edge that is kept in memory shares these counts.
        record.counts.ending = _ending(estimates)
        self._tools.changes.records += [
            records.EstimatesRevised(tool.id, record.number, from_s, estimates),
            records.EdgeCounted(tool.id, record.number, replace(record.counts)),
        ]

    def _save_entries(self, before: EdgeRecord, *after: EdgeRecord) -> None:
        known = {entry.id: entry for entry in before.entries}
        entries = [entry for record in after for entry in record.entries if entry is not known.get(entry.id)]
        self._tools.changes.records.append(records.EntriesSaved(entries))

    def _save_rows(self, before: EdgeRecord, after: EdgeRecord) -> None:
        saved = self._tools.changes.records
        if after.rows[: len(before.rows)] == before.rows:
            saved += [
                records.RowAdded(after.tool, after.number, row) for row in after.rows[len(before.rows) :]
            ]
        else:
            saved.append(records.RowsReplaced(after.tool, after.number, tuple(after.rows)))
        saved.append(records.EdgeSaved.of(after))


def _ending(estimates: Sequence[Wear]) -> dict[str, Any] | None:
    return (
        ending_of([(each.cutting_time_s, each.vb_um.p50) for each in estimates], estimates[-1])
        if estimates
        else None
    )


def _verdicts(record: EdgeRecord) -> list[Entry]:
    return ledger.standing(record.entries, "false_alarm")


def _first_difference_s(before: EdgeRecord, after: EdgeRecord) -> float | None:
    """Returns the cutting time from which the edge's estimates or state differ, if they do."""
    if before.broken_at_s != after.broken_at_s or _verdicts(before) != _verdicts(after):
        times_s = [before.broken_at_s, after.broken_at_s, after.cutting_time_s]
        return min(time_s for time_s in times_s if time_s is not None)
    for old, new in zip_longest(before.rows, after.rows):
        if old != new:
            return float(min(row.time_s for row in (old, new) if row))
    return None


def _has_one_more_reading(before: EdgeRecord, after: EdgeRecord) -> bool:
    return len(after.rows) == len(before.rows) + 1 and after.rows[:-1] == before.rows
