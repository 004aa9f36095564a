"""The open and recent alerts of one machine, as received from the broker."""

from collections.abc import Container, Iterable
from typing import Any

from daemon.dashboard.payloads import Alert, Status

MOST_ALERTS = 50
MOST_WITH_EVIDENCE = 5
SEVERITY_RANKS = {"info": 0, "warning": 1, "critical": 2}


def severity_rank(alert: Alert) -> int:
    return SEVERITY_RANKS.get(alert.severity, SEVERITY_RANKS["warning"])


class Alerts:
    def __init__(self) -> None:
        self.open: list[Alert] = []  # Sorted by severity, then by time, both descending.
        self.is_listed = False  # whether the machine has said which are open
        self._has_status = False
        self._received: dict[str, Alert] = {}
        self._from_log: list[Alert] = []
        self._with_evidence: dict[str, Alert] = {}

    def take_alert(self, alert: Alert) -> None:
        """Opens an alert until a status omits it. An alert that is received twice does not open again."""
        self._with_evidence = dict([*self._with_evidence.items(), (alert.id, alert)][-MOST_WITH_EVIDENCE:])
        if alert.id not in self._received:
            self._set_open([*self.open, alert])
            self._remember([alert])

    def take_status(self, status: Status) -> None:
        if status.open_alerts is not None:
            self.is_listed = self._has_status = True
            self._set_open(status.open_alerts)
            self._remember(self.open)

    def take_log(self, alerts: list[Alert]) -> None:
        """A last will takes the status's place on the broker, and then only the log says what is open."""
        self._from_log = [alert.without_evidence() for alert in alerts[-2 * MOST_ALERTS :]]
        if not self._has_status and all(alert.open is not None for alert in alerts):
            self.is_listed, logged = True, {alert.id for alert in alerts}
            self._set_open(
                [*(each for each in self.open if each.id not in logged), *filter(_is_open, alerts)]
            )

    def shown(self, ended_tools: Container[str | None]) -> list[Alert]:
        """Returns the open ones that nothing graver has superseded. `ended_tools` are worn out or broken."""
        return [
            alert
            for alert in self.open
            if not (alert.kind == "wear_warning" and alert.tool in ended_tools)
            and not any(_supersedes(other, alert) for other in self.open)
        ]

    def find(self, alert_id: str) -> dict[str, Any] | None:
        found = next((each for each in self.history() if each["id"] == alert_id), None)
        whole = self._with_evidence.get(alert_id) or self._known().get(alert_id)
        if not (found and whole):
            return None
        return found | {"evidence": whole.evidence and whole.evidence.model_dump()}

    def history(self) -> list[dict[str, Any]]:
        """Returns the recent alerts, newest first. `open` is null if that is not known."""
        open_ids = {alert.id for alert in self.open}
        newest = sorted(self._known().values(), key=lambda alert: (alert.id in open_ids, alert.time))[
            -MOST_ALERTS:
        ]
        return [
            alert.model_dump(mode="json")
            | {"open": alert.id in open_ids or (False if self.is_listed else None)}
            for alert in sorted(newest, key=lambda alert: alert.time, reverse=True)
        ]

    def _known(self) -> dict[str, Alert]:
        return {alert.id: alert for alert in (*self._received.values(), *self._from_log, *self.open)}

    def _set_open(self, alerts: Iterable[Alert]) -> None:
        unique = {alert.id: alert.without_evidence() for alert in alerts}.values()
        self.open = sorted(unique, key=lambda alert: (severity_rank(alert), alert.time), reverse=True)[
            :MOST_ALERTS
        ]

    def _remember(self, alerts: Iterable[Alert]) -> None:
        self._received |= {alert.id: alert.without_evidence() for alert in alerts}
        self._received = dict(list(self._received.items())[-MOST_ALERTS:])


def _is_open(alert: Alert) -> bool:
    return bool(alert.open)


def _supersedes(graver: Alert, alert: Alert) -> bool:
    is_same = graver.kind == alert.kind or (graver.kind, alert.kind) in (
        ("wear_limit", "wear_warning"),
        ("breakage", "wear_warning"),
    )
    return (
        is_same
        and alert.tool is not None
        and graver.tool == alert.tool
        and (severity_rank(graver) > severity_rank(alert))
    )
