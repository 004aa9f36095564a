"""What has been heard of one machine's alerts."""

from collections.abc import Iterable
from typing import Any

from daemon.dashboard.heard import Alert, Status

KEPT = 50
GRAVITY = {"info": 0, "warning": 1, "critical": 2}


def gravity(alert: Alert) -> int:
    return GRAVITY.get(alert.severity, GRAVITY["warning"])


class Alerts:
    def __init__(self) -> None:
        self.open: list[Alert] = []  # gravest first, then newest
        self._heard: dict[str, Alert] = {}
        self._logged: list[Alert] = []

    def take_alert(self, alert: Alert) -> None:
        """It is open until a status says otherwise. One that is sent again does not open again."""
        if alert.id not in self._heard:
            self._set_open([*self.open, alert])
            self._remember([alert])

    def take_status(self, status: Status) -> None:
        if status.open_alerts is not None:
            self._set_open(status.open_alerts)
            self._remember(self.open)

    def take_log(self, alerts: list[Alert]) -> None:
        self._logged = alerts[-KEPT:]

    def history(self) -> list[dict[str, Any]]:
        """Newest first."""
        known = {alert.id: alert for alert in (*self._logged, *self._heard.values(), *self.open)}
        open_ids = {alert.id for alert in self.open}
        newest = sorted(known.values(), key=lambda alert: alert.time, reverse=True)[:KEPT]
        return [alert.model_dump(mode="json") | {"open": alert.id in open_ids} for alert in newest]

    def _set_open(self, alerts: Iterable[Alert]) -> None:
        unique = {alert.id: alert for alert in alerts}.values()
        self.open = sorted(unique, key=lambda alert: (gravity(alert), alert.time), reverse=True)[:KEPT]

    def _remember(self, alerts: Iterable[Alert]) -> None:
        self._heard |= {alert.id: alert for alert in alerts}
        self._heard = dict(list(self._heard.items())[-KEPT:])
