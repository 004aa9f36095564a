"""The open alerts. Each stays open, and is not raised again, until it is acknowledged or its tool changed."""

import json
import math
import uuid
from collections import deque
from collections.abc import Iterable
from typing import get_args

from daemon.core.messages import Alert, Severity
from daemon.core.records import AlertRaised, AlertsClosed, Changes
from daemon.core.results import Finding, Recovery

GRAVITY = get_args(Severity)


class AlertBook:
    """Each tier has a book for the kinds that it raises, so neither waits for the other."""

    def __init__(self, stored: Iterable[Alert] = (), run_id: str = "") -> None:
        self.open = list(stored)
        self._from_earlier_runs = {alert.id for alert in self.open}
        self._run_id = run_id or str(uuid.uuid4())
        self._ids: deque[str] = deque(maxlen=100)

    def breakages_s(self) -> dict[str, float]:
        """Returns the run time of each open breakage, by tool."""
        return {
            alert.tool: -math.inf if alert.id in self._from_earlier_runs else alert.run_time_s
            for alert in self.open
            if alert.kind == "breakage" and alert.tool
        }

    def apply(self, result: Finding | Recovery) -> Changes:
        """Only a graver alert is raised beside an open one of the same kind, tool and signal."""
        if isinstance(result, Recovery):
            return self._close(self._matching(result))
        signal = result.details.get("signal")
        same = self._matching(Recovery(result.tool, result.kind, signal))
        if any(GRAVITY.index(alert.severity) >= GRAVITY.index(result.severity) for alert in same):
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
        self.open.append(alert)
        return Changes([AlertRaised(alert)], [alert])

    def acknowledge(self, alert_id: str) -> Changes:
        """Returns no changes if this book has no such alert."""
        return self._close([alert for alert in self.open if alert.id == alert_id])

    def _new_id(self, *facts: object) -> str:
        """An id is the same in a replay of the run, so that recorded acknowledgements find their alerts."""
        found = self._run_id + json.dumps(facts)
        while (found := str(uuid.uuid5(uuid.NAMESPACE_OID, found))) in self._ids:
            pass
        self._ids.append(found)
        return found

    def _matching(self, wanted: Recovery) -> list[Alert]:
        return [
            alert
            for alert in self.open
            if alert.tool == wanted.tool
            and wanted.kind in (None, alert.kind)
            and wanted.signal in (None, alert.details.get("signal"))
        ]

    def _close(self, alerts: list[Alert]) -> Changes:
        ids = [alert.id for alert in alerts]
        self.open = [alert for alert in self.open if alert.id not in ids]
        return Changes([AlertsClosed(ids)] if ids else [])
