"""The open alerts. Each stays open until it is acknowledged or its tool changed.

A fault that comes again in a later visit of the tool is counted, and its alert takes the place of the open one.
"""

import json
import math
import uuid
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, get_args

from daemon.core.messages import Alert, AlertClosed, Closure, Severity
from daemon.core.records import REMEMBERED_ALERTS, AlertRaised, AlertsClosed, Changes
from daemon.core.results import Finding, Recovery

GRAVITY = get_args(Severity)


class _Seen(NamedTuple):
    first_s: float  # the run time of the first alert of its series
    occasion: float


_IN_AN_EARLIER_RUN = _Seen(-math.inf, -math.inf)


class AlertBook:
    """Each tier has a book for the kinds that it raises, so neither waits for the other."""

    def __init__(self, stored: Iterable[Alert] = (), run_id: str = "", closed: Iterable[Alert] = ()) -> None:
        self.open = list(stored)
        self.closed = deque(closed, maxlen=REMEMBERED_ALERTS)
        self._run_id = run_id or str(uuid.uuid4())
        self._ids: deque[str] = deque(maxlen=1000)
        self._seen: dict[str, _Seen] = {}  # of the open alerts of this run, by id

    def breakages_s(self) -> dict[str, float]:
        """Returns the run time at which each open breakage was first seen, by tool."""
        return {
            alert.tool: self._seen_of(alert).first_s
            for alert in reversed(self.open)
            if alert.kind == "breakage" and alert.tool
        }

    def apply(self, result: Finding | Recovery, now_s: float = 0.0) -> Changes:
        """Within one occasion, only a graver alert is raised beside an open one of the same kind, tool and origin."""
        if isinstance(result, Recovery):
            return self.close(self.matching(result), "recovered", now_s)
        signal, gravity = result.details.get("signal"), GRAVITY.index(result.severity)
        same = self.matching(Recovery(result.tool, result.kind, signal))
        same = [alert for alert in same if alert.details.get("action") == result.details.get("action")]
        present = [alert for alert in same if (result.occasion or 0) <= self._seen_of(alert).occasion]
        if result.occasion is None:
            present = same
        if any(GRAVITY.index(alert.severity) >= gravity for alert in present):
            return Changes()
        alert = Alert(
            run_time_s=result.time_s,
            id=self._new_id(result.time_s, result.kind, result.severity, result.tool, signal),
            kind=result.kind,
            severity=result.severity,
            tool=result.tool,
            message=result.message,
            details=dict(result.details),
        )
        if same:
            alert.id = f"{_series(same[0].id)}-{alert.id.rpartition('-')[2]}"
        first_s = min([result.time_s, *(self._seen_of(each).first_s for each in same)])
        self._seen[alert.id], changes = _Seen(first_s, result.occasion or 0), Changes()
        if (count := max(map(_count, same), default=0) + (not present)) > 1:
            alert.details["count"] = count
            alert.message += f" This is the {_ordinal(count)} time while the alert was open."
            superseded = [each for each in same if GRAVITY.index(each.severity) <= gravity]
            changes = self.close(superseded, "repeated", result.time_s)
        self.open.append(alert)
        changes.extend(Changes([AlertRaised(alert)], [alert]))
        return changes

    def open_with(self, alert_id: str) -> list[Alert]:
        """Returns the open alert with this id, or else those that have taken its place."""
        later = [each for each in self.open if _count(each) > 1 and is_same_fault(each.id, alert_id)]
        return [alert for alert in self.open if alert.id == alert_id] or later

    def matching(self, wanted: Recovery) -> list[Alert]:
        return [
            alert
            for alert in self.open
            if alert.tool == wanted.tool
            and wanted.kind in (None, alert.kind)
            and wanted.signal in (None, alert.details.get("signal"))
        ]

    def close(self, alerts: Sequence[Alert], closed_by: Closure, now_s: float) -> Changes:
        ids = [alert.id for alert in alerts]
        self.closed.extend(alert.without_trace() for alert in self.open if alert.id in ids)
        self.open = [alert for alert in self.open if alert.id not in ids]
        self._seen = {key: seen for key, seen in self._seen.items() if key not in ids}
        return closures(ids, closed_by, now_s)

    def _seen_of(self, alert: Alert) -> _Seen:
        return self._seen.get(alert.id, _IN_AN_EARLIER_RUN)

    def _new_id(self, *facts: object) -> str:
        """An id is the same in a replay of the run, so that recorded acknowledgements find their alerts."""
        found = self._run_id + json.dumps(facts)
        while (found := str(uuid.uuid5(uuid.NAMESPACE_OID, found))) in self._ids:
            pass
        self._ids.append(found)
        return found


def closures(ids: Iterable[str], closed_by: Closure, now_s: float) -> Changes:
    closed = [AlertClosed(run_time_s=now_s, id=each, closed_by=closed_by) for each in ids]
    return Changes([AlertsClosed(closed)], [*closed]) if closed else Changes()


def raised_fault(result: Finding | Recovery, changes: Changes) -> Finding | None:
    """Returns a finding about a tool that has become an alert, with that alert's id, for the tool's edge to note."""
    alerts = [each for each in changes.messages if isinstance(each, Alert)]
    if alerts and isinstance(result, Finding) and result.tool:
        return replace(result, details={"alert_id": alerts[0].id})
    return None


def is_same_fault(alert_id: str, other_id: str) -> bool:
    return _series(alert_id) == _series(other_id)


def _series(alert_id: str) -> str:
    """The ids of one fault differ only in their last group, so any of them finds the latest, without a list."""
    return alert_id.rpartition("-")[0] or alert_id


def _count(alert: Alert) -> int:
    return int(alert.details.get("count", 1))


def _ordinal(number: int) -> str:
    ending = "th" if 10 < number % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{ending}"
