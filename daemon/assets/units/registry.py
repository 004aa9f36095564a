"""The asset that owns the health of every auxiliary unit."""

from collections.abc import Mapping
from typing import Any

from daemon.assets.alerts import AlertBook
from daemon.assets.asset import AssetEvent
from daemon.assets.units.unit import Unit
from daemon.config import Config
from daemon.core.commands import UnitCommand, UnitRepaired
from daemon.core.messages import Reply
from daemon.core.records import Changes
from daemon.core.unit_messages import Diagnosis
from drivers.errors import InputError
from drivers.text.names import name_key


class UnitRegistry:
    def __init__(self, config: Config, facts: Mapping[str, Any], alerts: AlertBook) -> None:
        self.units = {name: Unit(name, settings, facts, alerts) for name, settings in config.units.items()}

    def announce(self, now_s: float) -> Changes:
        changes = Changes()
        for unit in self.units.values():
            changes.extend(unit.review(now_s))
        return changes

    def apply(self, event: AssetEvent, now_s: float) -> Changes:
        if isinstance(event, Diagnosis):
            return self.units[event.unit].take(event, now_s)
        if not isinstance(event, UnitCommand):
            return Changes()
        try:
            return self._carry_out(event, now_s)
        except InputError as error:
            return Changes(messages=[Reply(run_time_s=now_s, id=event.id, ok=False, message=str(error))])

    def named(self, name: str) -> Unit:
        alike = [unit for each, unit in self.units.items() if name_key(each) == name_key(name)]
        if unit := self.units.get(name) or next(iter(alike), None):
            return unit
        remedy = (
            f"name one of {', '.join(self.units)}" if self.units else "add [units.NAME] to the configuration"
        )
        raise InputError(f"there is no unit {name!r}; {remedy}")

    def _carry_out(self, command: UnitCommand, now_s: float) -> Changes:
        unit = self.named(command.unit)
        if isinstance(command, UnitRepaired):
            changes, entry = unit.repair(command, now_s)
            message = f"the repair of {entry.component} is entry {entry.id}; its health is judged afresh"
        else:
            changes, entry = unit.undo(command.entry, now_s)
            message = f"entry {entry.id}, the repair of {entry.component}, is withdrawn"
        changes.extend(unit.review(now_s))
        changes.messages.append(
            Reply(
                run_time_s=now_s, id=command.id, ok=True, message=f"{command.unit}: {message}", entry=entry.id
            )
        )
        return changes
