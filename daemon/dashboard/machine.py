"""The state of one machine, built from the messages received from it."""

import json
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import unquote

from daemon.core.plan import Change, planned_changes
from daemon.dashboard.alerts import Alerts
from daemon.dashboard.payloads import Alert, AlertLog, Notice, Payload, Status, UnitHealth, Wear
from daemon.dashboard.presence import Presence
from daemon.dashboard.tool import Tool
from daemon.dashboard.urgency import machine_urgency, tool_need

MOST_NOTICES, MOST_UNITS = 30, 16
UNLISTED_NOTICE_LASTS = timedelta(hours=1)  # An earlier release never says that one has ended.
_FAILING_OUTPUTS = {"action_unready": "Cannot act", "notify_failed": "Cannot notify"}


class Machine:
    """One machine's status, alerts and tools. `level` is its name as encoded in MQTT topics."""

    def __init__(self, level: str) -> None:
        self.level = level
        self.tools: dict[str, Tool] = {}
        self.units: dict[str, UnitHealth] = {}
        self.revision = 0
        self.presence, self.alerts = Presence(), Alerts()
        self._status: Status | None = None
        self._is_simulated = False
        self._notices: dict[tuple[str, str | None], Notice] = {}
        self._latest_tool: str | None = None
        self._tile, self._tile_state = "", ""

    def take(self, message: Payload, tool: str | None, *, retained: bool) -> None:
        if not retained:
            self.presence.hear()
        if tool is not None:
            tool_state = self.tools.setdefault(tool, Tool())
            wear = tool_state.wear
            tool_state.take(message)
            if tool_state.wear is not wear:
                self._latest_tool, self._tile = self._latest_tool if retained else tool, ""
        else:
            self._tile = ""
            if isinstance(message, Status):
                self._take_status(message, retained=retained)
            elif isinstance(message, Alert):
                self.alerts.take_alert(message)
            elif isinstance(message, AlertLog):
                self.alerts.take_log(message.alerts)
            elif isinstance(message, Notice):
                self._take_notices([message])
            elif isinstance(message, UnitHealth) and (
                message.unit in self.units or len(self.units) < MOST_UNITS
            ):
                self.units[message.unit] = message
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
        """Returns the machine page's data, with the charts of `tool`, or without one, of the tool in the spindle."""
        wears, alerts = self._wears(), self._shown_alerts()
        usual = (name for name in (self._spindle_tool, *wears) if name in wears)
        shown = tool if tool is not None else next(usual, None)
        health = self._status.model_dump(include={"sources", "behind", "store"}) if self._status else {}
        return {
            "id": self.level,
            "asked": tool,
            "tools": [
                {"name": name, "wear": wear.model_dump(), **self.tools[name].summary()}
                for name, wear in wears.items()
            ],
            "shown": {"name": shown, "wear": wears[shown].model_dump(), **self.tools[shown].detail()}
            if shown in wears
            else None,
            "health": health,
            "units": [unit.model_dump(mode="json") for unit in self.units.values()],
            "open_alerts": [alert.model_dump(mode="json") for alert in alerts],
            "history": self.alerts.history(),
            "notices": [notice.message for notice in self._notices.values()],
            "notices_since": [notice.time.isoformat() for notice in self._notices.values()],
        }

    def plan(self, now: datetime, *, connected: bool) -> list[Change]:
        """Nothing is known of the pace of a machine that is not monitored."""
        is_live = self.state(connected=connected) == "live"
        pace = self._status.pace if self._status and is_live else None
        gone = {alert.tool for alert in self.alerts.open if alert.kind in ("breakage", "missing_tool")}
        wears = {
            name: wear.model_copy(update={"state": "broken"}) if name in gone else wear
            for name, wear in self._wears().items()
        }
        return planned_changes(unquote(self.level), wears, pace, now)

    def _take_notices(self, notices: list[Notice]) -> None:
        for notice in notices:
            self._notices[notice.code, notice.tool] = notice
            if notice.cleared:
                del self._notices[notice.code, notice.tool]
        self._notices = dict(list(self._notices.items())[-MOST_NOTICES:])

    def _take_status(self, status: Status, *, retained: bool) -> None:
        self.presence.take_status(status, retained=retained)
        self._is_simulated = status.simulated or (status.is_last_will and self._is_simulated)
        if status.is_last_will:
            return
        self.alerts.take_status(status)
        self._status = status.model_copy(update={"open_alerts": None, "notices": None})
        oldest = datetime.now(UTC) - UNLISTED_NOTICE_LASTS
        recent = [notice for notice in self._notices.values() if notice.time > oldest]
        self._notices = {}
        self._take_notices(recent if status.notices is None else status.notices)

    def state(self, *, connected: bool) -> str:
        if (state := self.presence.state(connected=connected)) != "live":
            return state
        states = {source.state for source in self._status.sources.values()} if self._status else set()
        if states - {"ok", "starting"}:
            return "no_signal"
        return "starting" if "starting" in states else "live"

    def _wears(self) -> dict[str, Wear]:
        return {name: each.wear for name, each in self.tools.items() if each.wear}

    def _shown_alerts(self) -> list[Alert]:
        ended = {
            name for name, each in self.tools.items() if each.wear and each.wear.state in ("worn", "broken")
        }
        return self.alerts.shown(ended)

    @property
    def _spindle_tool(self) -> str | None:
        return (self._status and self._status.tool) or self._latest_tool

    def _most_urgent(
        self, wears: dict[str, Wear], more: list[str]
    ) -> tuple[str | None, tuple[int, float, float]]:
        """Of equals, it is the one in the spindle."""
        alerts = self._shown_alerts()
        names = sorted({*wears, *more}, key=lambda name: (name != self._spindle_tool, name))
        needs = {name: tool_need(name, wears.get(name), alerts) for name in names}
        name = max(needs, key=lambda name: needs[name], default=None)
        return name, tool_need("", None, []) if name is None else needs[name]

    def _troubles(self) -> list[str]:
        """Returns what limits a machine that is monitored all the same."""
        status = self._status
        error = status.store.error if status and status.store else None
        failing = {_FAILING_OUTPUTS.get(code.partition("/")[0]) for code, _ in self._notices}
        disk = error and ("Disk full" if "space" in error or "full" in error else "Not saving")
        return [
            *filter(None, ("Behind" if status and status.behind else None, disk)),
            *sorted(filter(None, failing)),
        ]

    def _summary(self, state: str) -> dict[str, Any]:
        wears, alerts, heard_at = self._wears(), self._shown_alerts(), self.presence.heard_at
        tool, need = self._most_urgent(
            wears, [*filter(None, (self._spindle_tool, *(each.tool for each in alerts)))]
        )
        is_unmonitored = state not in ("live", "starting")
        troubles = [] if state in ("offline", "stale") else self._troubles()
        return {
            "id": self.level,
            "name": unquote(self.level),
            "state": state,
            "troubles": troubles,
            "last_heard": heard_at.isoformat() if heard_at and is_unmonitored else None,
            "simulated": self._is_simulated,
            "tool": tool,
            "spindle_tool": self._spindle_tool,
            "wear": wears[tool].model_dump() if tool in wears else None,
            "alerts": [alert.model_dump(mode="json", exclude={"message"}) for alert in alerts[:3]],
            "open_alerts": len(alerts),
            "urgency": machine_urgency(need, alerts, is_unmonitored=is_unmonitored or bool(troubles)),
        }
