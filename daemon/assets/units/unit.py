"""One auxiliary unit: its components' health, their alerts, and their repairs."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from daemon.assets.alerts import GRAVITY, AlertBook
from daemon.assets.units.state import KEPT_REPAIRS, ComponentState, UnitState
from daemon.config.units import UnitConfig
from daemon.core.commands import UnitRepaired
from daemon.core.messages import Closure, Notice, Severity
from daemon.core.records import Changes, FactsSet
from daemon.core.results import Finding, Recovery
from daemon.core.unit_messages import UNLIKE, ComponentHealth, Diagnosis, Repair, UnitHealth
from drivers.errors import InputError
from drivers.text.names import name_key

FACT = "unit "
CYCLES_FOR_A_NOTICE = 3


class Unit:
    def __init__(self, name: str, settings: UnitConfig, facts: Mapping[str, Any], alerts: AlertBook) -> None:
        self._name, self._settings, self._alerts = name, settings, alerts
        self._state = state = UnitState.model_validate(facts.get(FACT + name) or {})
        self._unjudged = 0
        for component, learned in settings.learned.components.items():
            kept = state.components.get(component)
            if not kept or (kept.states, kept.is_ordered) != (learned.states, learned.is_ordered):
                # The steps of another model's states mean nothing in this one.
                state.components[component] = ComponentState(
                    states=learned.states, is_ordered=learned.is_ordered
                )
                state.components[component].life.began_s = state.operating_s

    def health(self, now_s: float) -> UnitHealth:
        state, settings = self._state, self._settings
        components = [
            state.components[name].health(name, state.operating_s, settings.rate_scatter)
            for name in settings.learned.components
        ]
        repairs = [each.model_copy() for each in state.repairs]
        facts = {"unit": self._name, "cycles": state.cycles, "problem": state.problem, "repairs": repairs}
        return UnitHealth.model_validate({"run_time_s": now_s, "components": components, **facts})

    def take(self, diagnosis: Diagnosis, now_s: float) -> Changes:
        state, changes = self._state, Changes()
        for name, probabilities in diagnosis.probabilities.items():
            state.components[name].take(state.operating_s, probabilities)
        state.operating_s += diagnosis.duration_s
        if diagnosis.probabilities or diagnosis.problem:
            unlike = ", ".join(name for name, each in diagnosis.probabilities.items() if each is None)
            state.cycles, state.problem = (
                state.cycles + 1,
                diagnosis.problem or (f"it is {UNLIKE} of {unlike}" if unlike else None),
            )
            changes.messages += self._notices(now_s)
        changes.extend(self.review(now_s))
        return changes

    def review(self, now_s: float) -> Changes:
        """Brings the alerts in line with the health, and stores and publishes that."""
        health, changes = self.health(now_s), Changes()
        for component in health.components:
            changes.extend(self._review_alert(component, now_s))
        changes.extend(
            Changes([FactsSet({FACT + self._name: self._state.model_dump(mode="json")})], [health])
        )
        return changes

    def repair(self, command: UnitRepaired, now_s: float) -> tuple[Changes, Repair]:
        state, names = self._state, self._settings.learned.components
        if not (
            name := next((each for each in names if name_key(each) == name_key(command.component)), None)
        ):
            raise InputError(
                f"{self._name} has no component {command.component!r}; name one of {', '.join(names)}"
            )
        component = state.components[name]
        if command.life not in (None, component.life.number):
            raise InputError(
                f"someone has entered or withdrawn a repair of {name} meanwhile; look at the unit's repairs, and enter "
                "it again if it still holds"
            )
        number = state.repairs[-1].id + 1 if state.repairs else 1
        entry = Repair(id=number, time=datetime.now(UTC), source=command.source or "mqtt", component=name)
        state.repairs = [*state.repairs, entry][-KEPT_REPAIRS:]
        component.repair(state.operating_s, number)
        return self._close(name, "repaired", now_s), entry

    def undo(self, number: int | None, now_s: float) -> tuple[Changes, Repair]:
        standing = [each for each in self._state.repairs if not each.withdrawn and number in (None, each.id)]
        if not standing:
            raise InputError(f"{self._name} has no such repair to withdraw; `unit status` lists them")
        component = self._state.components[(entry := standing[-1]).component]
        place = next((n for n, life in enumerate(component.lives) if n and life.repair == entry.id), None)
        if place is None:
            raise InputError(
                f"repair {entry.id} is too old to withdraw; only the latest three of a component can be"
            )
        entry.withdrawn = True
        del component.lives[place]
        for later in component.lives[place:]:
            later.number -= 1
        if place < len(component.lives):
            return Changes(), entry
        component.life.alerted = None  # The repair has closed its alerts, which hold again.
        return self._close(entry.component, "refuted", now_s), entry

    def _notices(self, now_s: float) -> list[Notice]:
        problem, had_notice = self._state.problem, self._unjudged >= CYCLES_FOR_A_NOTICE
        self._unjudged = self._unjudged + 1 if problem else 0
        if had_notice == (self._unjudged >= CYCLES_FOR_A_NOTICE):
            return []
        message = (
            f"the last cycles of {self._name} cannot be judged: {problem}. Check its sensors and what marks a cycle, "
            "or learn from such cycles too"
            if problem
            else f"the cycles of {self._name} are judged again"
        )
        return [
            Notice(
                run_time_s=now_s,
                code=f"unit_unjudged/{self._name}",
                tool=None,
                message=message,
                cleared=not problem,
            )
        ]

    def _review_alert(self, health: ComponentHealth, now_s: float) -> Changes:
        """Each severity is raised once in a life, so an acknowledged alert stays closed."""
        life, severity = self._state.components[health.name].life, self._severity(health)
        if health.health_percent == 100 and life.alerted:
            life.alerted = None
            return self._close(health.name, "recovered", now_s)
        if severity is None or (life.alerted and GRAVITY.index(life.alerted) >= GRAVITY.index(severity)):
            return Changes()
        life.alerted = severity
        message = f"The {health.name} of {self._name} is at {health.health_percent:g}% health"
        message += f" (state {health.state})" * (health.state != f"{health.health_percent:g}")
        if severity == "critical":
            message += ", the worst that was learned. Repair it, and enter the repair."
        elif health.rul_s and not health.rul_is_lower_bound:
            message += f", with {health.rul_s.p05 / 3600:.1f} to {health.rul_s.p95 / 3600:.1f} h left. Plan its repair."
        else:
            message += ". Plan its repair."
        details = {
            "signal": self._origin(health.name),
            "unit": self._name,
            "component": health.name,
            "state": health.state,
        }
        return self._alerts.apply(Finding(now_s, "unit_fault", severity, None, message, details), now_s)

    def _severity(self, health: ComponentHealth) -> Severity | None:
        if health.health_percent is None:
            return None
        if health.health_percent == 0:
            return "critical"
        is_near = (
            health.rul_s
            and not health.rul_is_lower_bound
            and health.rul_s.p05 < 3600 * self._settings.warn_life_h
        )
        return "warning" if is_near or health.health_percent <= self._settings.warn_health_percent else None

    def _close(self, component: str, closed_by: Closure, now_s: float) -> Changes:
        return self._alerts.close(
            self._alerts.matching(Recovery(None, "unit_fault", self._origin(component))), closed_by, now_s
        )

    def _origin(self, component: str) -> str:
        return f"{self._name}/{component}"
