"""The open and recent alerts of one machine, as received from the broker."""

from collections.abc import Iterable
from typing import Any

from daemon.dashboard.payloads import Alert, Status

MOST_ALERTS = 50
SEVERITY_RANKS = {"info": 0, "warning": 1, "critical": 2}


def severity_rank(alert: Alert) -> int:
    return SEVERITY_RANKS.get(alert.severity, SEVERITY_RANKS["warning"])


class Alerts:
    def __init__(self) -> None:
        self.open: list[Alert] = []  # Sorted by severity, then by time, both descending.
        self._received: dict[str, Alert] = {}
        self._from_log: list[Alert] = []

    def take_alert(self, alert: Alert) -> None:
        """Opens an alert until a status omits it. An alert that is received twice does not open again."""
        if alert.id not in self._received:
            self._set_open([*self.open, alert])
            self._remember([alert])

    def take_status(self, status: Status) -> None:
        if status.open_alerts is not None:
            self._set_open(status.open_alerts)
            self._remember(self.open)

    def take_log(self, alerts: list[Alert]) -> None:
        self._from_log = alerts[-MOST_ALERTS:]

    def history(self) -> list[dict[str, Any]]:
        """Returns the recent alerts, newest first, each marked as open or not."""
        known = {alert.id: alert for alert in (*self._received.values(), *self._from_log, *self.open)}
        open_ids = {alert.id for alert in self.open}
        newest = sorted(known.values(), key=lambda alert: alert.time, reverse=True)[:MOST_ALERTS]
        return [alert.model_dump(mode="json") | {"open": alert.id in open_ids} for alert in newest]

    def _set_open(self, alerts: Iterable[Alert]) -> None:
        unique = {alert.id: alert for alert in alerts}.values()
        self.open = sorted(unique, key=lambda alert: (severity_rank(alert), alert.time), reverse=True)[
            :MOST_ALERTS
        ]

    def _remember(self, alerts: Iterable[Alert]) -> None:
        self._received |= {alert.id: alert for alert in alerts}
        self._received = dict(list(self._received.items())[-MOST_ALERTS:])
