"""Says what an action has done: in the log, in the store, on its topic, and as an alert if it failed."""

import logging
import time
from typing import Literal, NamedTuple

from daemon.config.actions import Action
from daemon.core.messages import ActionResult, ActionTaken, Alert, Notice
from daemon.core.records import ActionRecorded, Changes, FactsSet
from daemon.core.results import Finding
from daemon.core.text import printable
from daemon.outputs.output import OutputSetup
from drivers.actuators.actuator import Value

log = logging.getLogger(__name__)

STANDING_FACT = "standing action "


class Cause(NamedTuple):
    """An alert that an action answers, or its closure."""

    alert_id: str
    kind: str
    tool: str | None
    value: Value | None  # None if it is the number of a tool that has none
    json: str = "{}"
    since_s: float = 0.0  # on the monotonic clock

    @classmethod
    def of(cls, alert: Alert, value: Value | None, since_s: float = 0.0) -> "Cause":
        return cls(alert.id, alert.kind, alert.tool, value, alert.model_dump_json(), since_s)


class Journal:
    def __init__(self, name: str, action: Action, setup: OutputSetup) -> None:
        self._name, self._action, self._setup = name, action, setup
        self._failures, self._outage = 0, ""
        self._fact = STANDING_FACT + name

    def stored_standing(self) -> list[Cause]:
        """Returns the alerts for which the value stood when the last run ended, if it was this output's."""
        stored = self._setup.writer and self._setup.writer.store.fact(self._fact)
        is_ours = stored and stored["output"] == self._action.in_words(True)
        return [Cause(*each) for each in stored["alerts"]] if stored and is_ours else []

    def store_standing(self, causes: list[Cause]) -> None:
        fact = {"output": self._action.in_words(True), "alerts": [each[:4] for each in causes]}
        if writer := self._setup.writer:
            writer.submit([FactsSet({self._fact: fact if causes else None})], durable=True)

    def record(
        self,
        step: Literal["set", "reset"],
        cause: Cause,
        result: ActionResult,
        *,
        error: str | None = None,
        answered_s: float | None = None,
    ) -> None:
        does = self._action.in_words("the tool's number" if cause.value is None else cause.value)
        about = f"{cause.kind}{f' of {cause.tool}' if cause.tool else ''}{' closed' * (step == 'reset')}"
        delay_ms = round(1000 * ((answered_s or time.monotonic()) - cause.since_s), 2)
        outcome = {
            "done": f"{does}: done in {delay_ms:.1f} ms",
            "unarmed": f"is not armed; it would {does}",
            "failed": f"could not {does}: {error}",
        }[result]
        taken = ActionTaken(
            run_time_s=self._setup.service.run_time_s,
            action=self._name,
            step=step,
            result=result,
            alert_id=cause.alert_id,
            kind=cause.kind,
            tool=cause.tool,
            value=cause.value,
            delay_ms=None if result == "unarmed" else delay_ms,
            message=f"action {self._name}, on {about}: {outcome}",
        )
        facts = taken.model_dump(include={"action", "step", "result", "alert_id", "delay_ms"})
        log.log(
            logging.ERROR if error else logging.INFO, "%s", printable(taken.message), extra={"facts": facts}
        )
        if writer := self._setup.writer:
            writer.submit([ActionRecorded(taken)], durable=True)
        self._setup.inbox.report(Changes(messages=[taken]))
        if error:
            self._raise_alert(taken, about, error)

    def _raise_alert(self, taken: ActionTaken, about: str, error: str) -> None:
        remedy = "Do it by hand now" if taken.step == "set" else "It is tried again until it succeeds"
        message = f"The action {self._name} failed to {taken.step} on {about}. {remedy}. The cause: {error}."
        self._failures += 1
        # Two actions that fail on each other's failures must not do so for ever.
        occasion = None if taken.kind == "action_failed" else self._failures
        details = {"action": self._name, "alert_id": taken.alert_id, "step": taken.step}
        severity: Literal["critical", "warning"] = "critical" if taken.step == "set" else "warning"
        self._setup.inbox.report(
            Finding(taken.run_time_s, "action_failed", severity, None, message, details, occasion)
        )

    def note_outage(self, error: str) -> None:
        """An empty error ends it."""
        if bool(error) != bool(self._outage):
            message = f"cannot act: {error}" if error else "is ready again"
            notice = Notice(
                run_time_s=self._setup.service.run_time_s,
                code=f"action_unready/{self._name}",
                tool=None,
                message=f"the action {self._name} {message}",
                cleared=not error,
            )
            self._setup.inbox.report(Changes(messages=[notice]))
        self._outage = error
