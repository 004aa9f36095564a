"""Tries the notifications and actions of a configuration. Nothing is sent or written unless it is asked for."""

import time
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime

from daemon.config import Config
from daemon.config.actions import Action
from daemon.config.alert_filter import by_name
from daemon.config.notify import NotifyConfig
from daemon.core.errors import RunError
from daemon.core.messages import Alert, AlertClosed
from daemon.core.notification import Notification
from daemon.core.text import printable
from daemon.outputs.actions.armed import KEEP_ALIVE_S
from daemon.outputs.actions.output import value_for
from daemon.outputs.notify.sender import Sender
from daemon.outputs.notify.wording import compose
from drivers.actuators.actuator import Value
from drivers.devices.device import DeviceError
from drivers.errors import InputError

HOLD_S = 2.0
TEST_MESSAGE = "This is a test by `flankwatch check`. Nothing is wrong with the machine."


def try_outputs(config: Config) -> Iterator[tuple[str, Exception]]:
    """Prints a line for each, and yields those that failed."""
    for name, table in {
        **{f"notify {name}": table for name, table in by_name(config.notify).items()},
        **{f"action {name}": table for name, table in by_name(config.actions).items()},
    }.items():
        try:
            found = _try_action(table) if isinstance(table, Action) else _try_recipient(table)
            print(printable(f"{name}: {found}"))
        except (DeviceError, InputError) as error:
            print(printable(f"{name}: FAILED: {error}"))
            yield name, error


def _try_recipient(settings: NotifyConfig) -> str:
    sender = Sender(settings)
    warning = "; warning: its url holds a secret, so move it to url_env or url_file" * sender.shows_secret
    return f"a valid URL for {sender.service_name}; --notify sends a test{warning}"


def _try_action(action: Action) -> str:
    actuator = action.actuator()
    with actuator.connect() as connection:
        state = [connection.check(value) for value in action.sample_values][0]  # noqa: RUF015 (each is tried)
    return f"{actuator.label} {state}; {'ARMED' if action.armed else 'not armed, so it is only logged'}"


def send_tests(config: Config) -> None:
    if not config.notify:
        raise InputError("there is no [[notify]] to test; add one")
    failed = []
    for name, settings in by_name(config.notify).items():
        test = Notification(
            id="",
            time=datetime.now(UTC),
            machine=config.machine.id,
            kind="test",
            severity="info",
            message=TEST_MESSAGE,
        )
        try:
            Sender(settings).send(compose([(test, "")], config.dashboard.public_url))
            print(printable(f"notify {name}: the test was sent"))
        except (RunError, InputError) as error:
            print(printable(f"notify {name}: FAILED: {error}"))
            failed.append(f"notify {name}: {error}")
    if failed:
        raise RunError("; ".join(failed))


def fire(config: Config, name: str, tool: str | None) -> None:
    """Does what an alert would, armed or not, and resets it after a moment."""
    actions = by_name(config.actions)
    if not (action := actions.get(name)):
        raise InputError(
            f"there is no action {name!r}; use {' or '.join(actions) or '[[actions]] to add one'}"
        )
    if (value := value_for(action, tool, config)) is None:
        raise InputError(f"the action {name} writes a tool's number; give a tool that has one with --tool")
    alert = Alert(
        run_time_s=0.0,
        id=str(uuid.uuid4()),
        kind=action.on[0],
        severity="critical",
        tool=tool,
        message=TEST_MESSAGE,
        details={"test": True},
    )
    try:
        _set_and_reset(name, action, alert, value)
    except DeviceError as error:
        raise RunError(f"action {name}: {error}") from None


def _set_and_reset(name: str, action: Action, alert: Alert, value: Value) -> None:
    with action.actuator().connect() as connection:
        started_s = time.monotonic()
        connection.write(value, alert.model_dump_json())
        delay_ms = 1000 * (time.monotonic() - started_s)
        try:
            connection.read_back(value)
            print(
                printable(f"action {name}: {action.in_words(value)}: done in {delay_ms:.1f} ms"), flush=True
            )
            while action.resting_value is not None and time.monotonic() < started_s + HOLD_S:
                time.sleep(KEEP_ALIVE_S)
                connection.keep_alive(value)
        finally:  # also after Ctrl-C
            if action.resting_value is not None:
                closure = AlertClosed(run_time_s=0.0, id=alert.id, closed_by="acknowledged")
                connection.reset(action.resting_value, closure.model_dump_json())
                print(printable(f"action {name}: reset"))
