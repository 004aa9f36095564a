"""The open alerts. Each stays open, and is not raised again, until it is acknowledged or its tool changed."""

import uuid
from typing import Any

from daemon.messages import Alert, AlertKind, Severity
from daemon.outputs import Outputs


class AlertBook:
    def __init__(self, outputs: Outputs) -> None:
        self._outputs = outputs
        self.open: list[Alert] = outputs.store.open_alerts() if outputs.store else []

    def raise_alert(
        self,
        time_s: float,
        kind: AlertKind,
        severity: Severity,
        tool: str | None,
        message: str,
        **details: Any,
    ) -> None:
        if any(alert.kind == kind and alert.tool == tool for alert in self.open):
            return
        alert = Alert(
            run_time_s=time_s,
            id=str(uuid.uuid4()),
            kind=kind,
            severity=severity,
            tool=tool,
            message=message,
            details=details,
        )
        self.open.append(alert)
        self._outputs.save(lambda store: store.add_alert(alert))
        self._outputs.send(alert)

    def acknowledge(self, alert_id: str) -> bool:
        return self._close([alert for alert in self.open if alert.id == alert_id])

    def close(self, tool: str | None, kind: AlertKind | None = None) -> None:
        """All of a tool's alerts, or those of one kind."""
        self._close([alert for alert in self.open if alert.tool == tool and kind in (None, alert.kind)])

    def _close(self, alerts: list[Alert]) -> bool:
        if alerts:
            self.open = [alert for alert in self.open if alert not in alerts]
            self._outputs.save(lambda store: store.close_alerts([alert.id for alert in alerts]))
        return bool(alerts)
