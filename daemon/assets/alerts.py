"""The open alerts. Each stays open, and is not raised again, until it is acknowledged or its tool changed."""

import json
import uuid
from collections import deque
from collections.abc import Callable
from typing import Any, get_args

from daemon.core.messages import Alert, AlertKind, Severity
from daemon.outputs.bus import Outputs

GRAVITY = get_args(Severity)


class AlertBook:
    def __init__(self, outputs: Outputs) -> None:
        self._outputs = outputs
        self.open: list[Alert] = outputs.store.open_alerts() if outputs.store else []
        self.run_id = str(uuid.uuid4())
        self.save_clip: Callable[[float, str], str] | None = None  # of the signals, given a time and a kind
        self._ids: deque[str] = deque(maxlen=100)

    def raise_alert(
        self,
        time_s: float,
        kind: AlertKind,
        severity: Severity,
        tool: str | None,
        message: str,
        **details: Any,
    ) -> None:
        """Only a graver alert is raised beside an open one of the same kind, tool and `signal`."""
        same = self._matching(tool, kind, details.get("signal"))
        if any(GRAVITY.index(alert.severity) >= GRAVITY.index(severity) for alert in same):
            return
        if severity == "critical" and self.save_clip:
            details["recording"] = self.save_clip(time_s, kind)
        alert = Alert(
            run_time_s=time_s,
            id=self._new_id(time_s, kind, severity, tool, details.get("signal")),
            kind=kind,
            severity=severity,
            tool=tool,
            message=message,
            details=details,
        )
        self.open.append(alert)
        with self._outputs.together():
            self._outputs.save(lambda store: store.add_alert(alert, to_send=self._outputs.has_outbox))
            self._outputs.send(alert)

    def _new_id(self, *facts: object) -> str:
        """The same in a replay of the run, so that its acknowledgements find their alerts."""
        found = self.run_id + json.dumps(facts)
        while (found := str(uuid.uuid5(uuid.NAMESPACE_OID, found))) in self._ids:
            pass
        self._ids.append(found)
        return found

    def acknowledge(self, alert_id: str) -> bool:
        return self._close([alert for alert in self.open if alert.id == alert_id])

    def is_open(self, kind: AlertKind, tool: str) -> bool:
        return bool(self._matching(tool, kind, None))

    def close(self, tool: str | None, kind: AlertKind | None = None, signal: str | None = None) -> None:
        """All of a tool's alerts, or those of one kind, or of one signal."""
        self._close(self._matching(tool, kind, signal))

    def _matching(self, tool: str | None, kind: AlertKind | None, signal: str | None) -> list[Alert]:
        return [
            alert
            for alert in self.open
            if alert.tool == tool
            and kind in (None, alert.kind)
            and signal in (None, alert.details.get("signal"))
        ]

    def _close(self, alerts: list[Alert]) -> bool:
        if alerts:
            self.open = [alert for alert in self.open if alert not in alerts]
            self._outputs.save(lambda store: store.close_alerts([alert.id for alert in alerts]))
        return bool(alerts)
