"""The state of one machine, built from the messages received from it."""

import json
import time
from bisect import bisect_left
from datetime import UTC, datetime, timedelta
from math import inf
from typing import Any
from urllib.parse import unquote

from daemon.dashboard.alerts import SEVERITY_RANKS, Alerts, severity_rank
from daemon.dashboard.payloads import Alert, AlertLog, Notice, Payload, Status
from daemon.dashboard.tool import Tool

STALE_S = 20.0  # A daemon sends its status every 5 s.
OLD_STATUS = timedelta(minutes=2)  # This is generous, because it compares two hosts' clocks.
MOST_NOTICES = 30
# Tiles are ranked by remaining life in these steps, so that they do not swap places at every estimate.
LIFE_STEPS_S = (15, 60, 300, 900, 3600)


class Machine:
    """One machine's status, alerts and tools. `level` is its name as encoded in MQTT topics."""

    def __init__(self, level: str) -> None:
        self.level = level
        self.tools: dict[str, Tool] = {}
        self.revision = 0
        self._status: Status | None = None
        self._online = True
        self._alerts = Alerts()
        self._notices: dict[tuple[str, str | None], str] = {}
        self._latest_tool: str | None = None
        self._received_s: float | None = None
        self._received_at: datetime | None = None
        self._tile, self._tile_state = "", ""

    def take(self, message: Payload, tool: str | None, *, retained: bool) -> None:
        if not retained:
            self._received_s, self._received_at = time.monotonic(), datetime.now(UTC)
        if tool is not None:
            tool_state = self.tools.setdefault(tool, Tool())
            wear = tool_state.wear
            tool_state.take(message)
            if tool_state.wear is not wear:
                self._latest_tool, self._tile = tool, ""
        elif isinstance(message, Status):
            self._take_status(message, retained=retained)
        elif isinstance(message, Alert):
            self._alerts.take_alert(message)
            self._tile = ""
        elif isinstance(message, AlertLog):
            self._alerts.take_log(message.alerts)
        elif isinstance(message, Notice):
            self._take_notices([message])
        self.revision += 1

    def forget_tool(self, tool: str) -> None:
        self.tools.pop(tool, None)
        self._tile, self.revision = "", self.revision + 1

    def tile(self, *, connected: bool) -> str:
        """Returns the machine's summary for the plant view as JSON, cached until it changes."""
        state = self.state(connected=connected)
        if not self._tile or state != self._tile_state:
            self._tile, self._tile_state = json.dumps(self._summary(state)), state
        return self._tile

    def detail(self, tool: str | None) -> dict[str, Any]:
        """Returns the machine page's data, with charts of `tool` or else of the tool in the spindle."""
        wear_by_tool = {name: each.wear.model_dump() for name, each in self.tools.items() if each.wear}
        shown = next(
            (name for name in (tool, self._spindle_tool, *wear_by_tool) if name in wear_by_tool), None
        )
        health = self._status.model_dump(include={"sources", "behind", "store"}) if self._status else {}
        return {
            "id": self.level,
            "tools": [
                {"name": name, "wear": wear, "pending": self.tools[name].pending}
                for name, wear in wear_by_tool.items()
            ],
            "shown": None
            if shown is None
            else {"name": shown, "wear": wear_by_tool[shown], **self.tools[shown].detail()},
            "health": health,
            "open_alerts": [alert.model_dump(mode="json") for alert in self._alerts.open],
            "history": self._alerts.history(),
            "notices": list(self._notices.values()),
        }

    def _take_notices(self, notices: list[Notice]) -> None:
        for notice in notices:
            self._notices[notice.code, notice.tool] = notice.message
            if notice.cleared:
                del self._notices[notice.code, notice.tool]
        self._notices = dict(list(self._notices.items())[-MOST_NOTICES:])

    def _take_status(self, status: Status, *, retained: bool) -> None:
        self._online, self._tile = status.online, ""
        if retained:
            is_recent = datetime.now(UTC) - status.time < OLD_STATUS
            self._received_s, self._received_at = time.monotonic() if is_recent else None, status.time
        is_last_will = not (status.online or status.sources)  # A last will has no sources or alerts.
        if is_last_will and retained:
            self._received_at = None
        if not is_last_will:
            self._alerts.take_status(status)
            self._status = status.model_copy(update={"open_alerts": None, "notices": None})
        if status.notices is not None and not is_last_will:
            self._notices = {}
            self._take_notices(status.notices)

    @property
    def open_alert_ids(self) -> list[str] | None:
        """Returns None while only a last will has come, which does not list them."""
        return [alert.id for alert in self._alerts.open] if self._status or self._alerts.open else None

    @property
    def _spindle_tool(self) -> str | None:
        return (self._status and self._status.tool) or (self._latest_tool if self._online else None)

    def state(self, *, connected: bool) -> str:
        if not self._online:
            return "offline"
        if not connected or self._received_s is None or time.monotonic() > self._received_s + STALE_S:
            return "stale"
        states = {source.state for source in self._status.sources.values()} if self._status else set()
        if states - {"ok", "starting"}:
            return "no_signal"
        return "starting" if "starting" in states else "live"

    def _summary(self, state: str) -> dict[str, Any]:
        tool, alerts = self._spindle_tool, self._alerts.open
        wear = self.tools[tool].wear if tool in self.tools else None
        highest_severity = severity_rank(alerts[0]) if alerts else SEVERITY_RANKS["info"]
        is_unmonitored = state not in ("live", "starting")
        p05_step, p50_step = (
            bisect_left(LIFE_STEPS_S, left_s)
            for left_s in ((wear.rul_s.p05, wear.rul_s.p50) if wear and wear.basis != "none" else (inf, inf))
        )
        return {
            "id": self.level,
            "name": unquote(self.level),
            "state": state,
            "last_heard": self._received_at.isoformat() if self._received_at and is_unmonitored else None,
            "simulated": bool(self._status and self._status.simulated),
            "tool": tool,
            "wear": wear and wear.model_dump(),
            "alerts": [alert.model_dump(mode="json", exclude={"message"}) for alert in alerts[:3]],
            "open_alerts": len(alerts),
            "urgency": (2 * highest_severity + is_unmonitored) * 100 - 10 * p05_step - p50_step,
        }
