"""An action as an output. It gets each alert the moment it is raised, before the store has it."""

import time
from collections.abc import Sequence
from typing import Self

from daemon.config import Config
from daemon.config.actions import Action
from daemon.config.alert_filter import by_name
from daemon.core.messages import Alert, AlertClosed, Payload
from daemon.core.tool import tool_number, without_sister
from daemon.outputs.actions.armed import ArmedAction, Batch
from daemon.outputs.actions.journal import Cause, Journal
from daemon.outputs.output import Output, OutputSetup
from drivers.actuators.actuator import Value


def value_for(action: Action, tool: str | None, config: Config) -> Value | None:
    """Returns None if the tool's number is wanted, and it has none."""
    if action.fixed_value is not None or tool is None:
        return action.fixed_value
    listed = config.find_tool(tool)
    if listed and listed.number is not None:
        return listed.number
    return tool_number(without_sister(tool))


class ActionOutput(Output):
    """An unarmed one never connects."""

    IMMEDIATE = True

    def __init__(self, name: str, action: Action, setup: OutputSetup) -> None:
        self._name, self._action, self._config = name, action, setup.config
        self._journal = Journal(name, action, setup)
        stored = setup.writer.store.open_alerts() if setup.writer else []
        causes = [Cause.of(alert, value) for alert, value in self._chosen(stored)]
        self._armed = (
            ArmedAction(name, action, self._journal, setup.service, causes) if action.armed else None
        )

    @classmethod
    def configured(cls, setup: OutputSetup) -> list[Self]:
        return [cls(name, action, setup) for name, action in by_name(setup.config.actions).items()]

    def __enter__(self) -> Self:
        if self._armed:
            self._armed.start()
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if self._armed:
            self._armed.stop()

    def write(self, messages: Sequence[Payload]) -> None:
        closures = [each for each in messages if isinstance(each, AlertClosed)]
        batch = Batch(self._chosen(messages), closures, time.monotonic())
        if not self._armed:
            for alert, value in batch.alerts:
                self._journal.record("set", Cause.of(alert, value), "unarmed")
        elif batch.alerts or batch.closures:
            self._armed.put(batch)

    def wait_until_sent(self, deadline_s: float) -> None:
        if self._armed:
            self._armed.sent.wait(max(0.0, deadline_s - time.monotonic()))

    def _chosen(self, messages: Sequence[Payload]) -> list[tuple[Alert, Value | None]]:
        return [
            (each, value_for(self._action, each.tool, self._config))
            for each in messages
            if isinstance(each, Alert)
            and self._action.fires_on(each)
            and each.details.get("action") != self._name
        ]
