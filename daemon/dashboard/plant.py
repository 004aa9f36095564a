"""Every machine on the broker. Messages come in on one thread and views are taken on another."""

import logging
import threading
from collections.abc import Callable
from datetime import datetime
from typing import Any
from urllib.parse import unquote

from pydantic import ValidationError

from daemon.core.plan import Change
from daemon.dashboard.machine import Machine
from daemon.dashboard.payloads import (
    LONGEST_NAME,
    MODELS,
    Answer,
    Coefficients,
    Payload,
    Power,
    Reply,
    UnitHealth,
    Waveform,
)

log = logging.getLogger(__name__)

LARGEST_MESSAGE_BYTES = 1_000_000
MOST_MACHINES = 1000
MOST_TOOLS = 1000  # This limit is per machine.
MOST_PLANT_TOOLS = 20_000


class _UnusableError(Exception):
    pass


class Plant:
    def __init__(self) -> None:
        self.connected = False
        self.dropped = 0
        self.last_dropped: str | None = None
        self.progress: str | None = None  # of a service in this process that cannot publish yet
        self.on_reply: Callable[[str, Reply | Answer], None] = lambda machine, reply: None
        self.on_message: Callable[[str, Payload], None] = lambda machine, message: None
        self._machines: dict[str, Machine] = {}
        self._retired: dict[str, None] = {}
        self._lock = threading.Lock()

    def take(self, topic: str, payload: bytes, retained: bool) -> None:
        machine, *levels = topic.removeprefix("flankwatch/").split("/")
        tool = None
        if len(levels) == 3:
            tool, levels[1] = unquote(levels[1]), "+"
        if (model := MODELS.get("/".join(levels))) is None or not topic.startswith("flankwatch/"):
            return
        try:
            if not payload and model is UnitHealth:
                self._forget_unit(machine, tool or "")
            elif not payload and (tool is not None or levels[0] in ("status", "alert_log")):
                self._forget(machine, tool, levels[-1])
            else:
                self._dispatch(machine, tool, _parsed(model, payload), retained=retained)
        except _UnusableError as error:
            self.dropped += 1
            self.last_dropped = f"{topic[:200]}: {error}"
            if self.dropped & (self.dropped - 1) == 0:  # Logs only at powers of two, to avoid a flood.
                log.warning("dropped message %d, on %r: %r", self.dropped, topic[:200], str(error))

    def note_progress(self, words: str | None) -> None:
        self.progress = words

    def note_broker(self, *, connected: bool) -> None:
        with self._lock:
            self.connected = connected
            for machine in self._machines.values():
                (machine.presence.regain_broker if connected else machine.presence.lose_broker)()

    def _present(self, only: str | None = None) -> list[Machine]:
        """The caller holds the lock."""
        for level in [level for level, each in self._machines.items() if each.presence.was_cleared]:
            del self._machines[level]
        return [
            each for level, each in self._machines.items() if each.presence.is_known and only in (None, level)
        ]

    def tiles(self) -> dict[str, str]:
        """Returns each machine's summary as JSON, keyed by its topic level."""
        with self._lock:
            return {each.level: each.tile(connected=self.connected) for each in self._present()}

    def states(self) -> dict[str, str]:
        with self._lock:
            return {each.level: each.state(connected=self.connected) for each in self._present()}

    def open_alert_ids(self, machine: str) -> list[str] | None:
        """Returns None while the machine has not said which are open."""
        with self._lock:
            found = self._machines.get(machine)
            is_known = found and (found.alerts.is_listed or found.alerts.open)
            return [alert.id for alert in found.alerts.open] if found and is_known else None

    def alert(self, machine: str, alert_id: str) -> dict[str, Any] | None:
        with self._lock:
            return self._machines[machine].alerts.find(alert_id) if machine in self._machines else None

    def plan(self, machine: str | None, now: datetime) -> list[Change]:
        with self._lock:
            return [
                row for each in self._present(machine) for row in each.plan(now, connected=self.connected)
            ]

    def savings(self, machine: str | None) -> list[dict[str, Any]]:
        with self._lock:
            return [
                {"machine": unquote(each.level), "tool": name, **tool.savings.model_dump()}
                for each in self._present(machine)
                for name, tool in each.tools.items()
                if tool.wear and tool.savings and tool.savings.edges
            ]

    def revision(self, machine: str) -> int | None:
        found = self._machines.get(machine)
        return found.revision if found and found.presence.is_known else None

    def detail(self, machine: str, tool: str | None) -> dict[str, Any] | None:
        with self._lock:
            return self._machines[machine].detail(tool) if machine in self._machines else None

    def _dispatch(self, level: str, tool: str | None, message: Payload, *, retained: bool) -> None:
        if isinstance(message, Reply | Answer):
            self.on_reply(level, message)
            return
        if isinstance(message, Coefficients | Power | Waveform):
            tool = message.tool
        elif isinstance(message, UnitHealth):
            tool = None
        if not 0 < len(level) <= LONGEST_NAME or len(tool or "") > LONGEST_NAME:
            raise _UnusableError("a name is empty or too long")
        with self._lock:
            # A broker that restarts from an old save brings back what was cleared.
            if level in self._retired and retained:
                return
            self._retired.pop(level, None)
            if level not in self._machines:
                if len(self._machines) >= MOST_MACHINES:
                    raise _UnusableError(f"there are over {MOST_MACHINES} machines")
                self._machines[level] = Machine(level)
            machine = self._machines[level]
            if tool is not None and tool not in machine.tools and self._is_full(machine):
                raise _UnusableError("there are too many tools")
            machine.take(message, tool, retained=retained)
        self.on_message(level, message)

    def _is_full(self, machine: Machine) -> bool:
        in_all = sum(len(each.tools) for each in self._machines.values())
        return len(machine.tools) >= MOST_TOOLS or in_all >= MOST_PLANT_TOOLS

    def _forget_unit(self, machine: str, unit: str) -> None:
        with self._lock:
            if (found := self._machines.get(machine)) and found.units.pop(unit, None):
                found.revision += 1

    def _forget(self, machine: str, tool: str | None, ending: str) -> None:
        """Removes a machine or a tool whose retained message has been cleared by an empty one."""
        with self._lock:
            if ending == "status":
                if self._machines.pop(machine, None):
                    self._retired = dict.fromkeys([*self._retired, machine][-MOST_MACHINES:])
            elif ending == "wear" and tool is not None and machine in self._machines:
                self._machines[machine].forget_tool(tool)


def _parsed(model: type[Payload], payload: bytes) -> Payload:
    if len(payload) > LARGEST_MESSAGE_BYTES:
        raise _UnusableError(f"it has {len(payload)} bytes")
    try:
        return model.model_validate_json(payload)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        raise _UnusableError(f"{'.'.join(map(str, first['loc']))[:100]} {first['msg']}".strip()) from None
