"""What a person is to be told."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel

from daemon.core.messages import Alert

PLACE_DETAILS = ("program", "line", "part")


class Notification(BaseModel, frozen=True):
    """An alert with its machine. The kinds `offline` and `online` are a plant's own."""

    id: str
    time: datetime
    machine: str
    kind: str
    severity: str
    tool: str | None = None
    message: str
    place: str = ""
    simulated: bool = False


def place_in_words(details: dict[str, Any]) -> str:
    return ", ".join(f"{key} {details[key]}" for key in PLACE_DETAILS if details.get(key) is not None)[:300]


def notification_of(alert: Alert, machine: str, *, simulated: bool) -> Notification:
    facts = alert.model_dump(include={"id", "time", "kind", "severity", "tool", "message"})
    return Notification(**facts, machine=machine, place=place_in_words(alert.details), simulated=simulated)
