"""What an operator can tell the daemon."""

import json
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, ValidationError

from daemon.core.validation import Name, Section, explain
from drivers.errors import InputError

LARGEST_COMMAND_BYTES = 4096

WearReading = Annotated[float, Field(ge=0, le=10_000)]


class _Command(Section):
    id: Name
    # Allowed so that a command can carry the same envelope as the payloads.
    schema_version: int | None = Field(default=None, alias="schema")
    time: datetime | None = None
    run_time_s: float | None = None


class ToolChanged(_Command):
    """A fresh edge is in. `vb_um` is the wear measured on the one that came out."""

    command: Literal["tool_changed"] = "tool_changed"
    tool: Name
    vb_um: WearReading | None = None


class WearMeasured(_Command):
    """An inspection of the present edge or, with `removed`, of the one before it."""

    command: Literal["wear_measured"] = "wear_measured"
    tool: Name
    vb_um: WearReading
    removed: bool = False


class AlertAcknowledged(_Command):
    command: Literal["alert_acknowledged"] = "alert_acknowledged"
    alert_id: Name


Command = ToolChanged | WearMeasured | AlertAcknowledged
_COMMAND: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="command")])


class CommandError(InputError):
    def __init__(self, message: str, command_id: str | None = None) -> None:
        super().__init__(_encodable(message))
        self.command_id = command_id and _encodable(command_id)


def _encodable(text: str) -> str:
    """Replaces unpaired surrogates, which JSON can hold but no reply could quote."""
    return text.encode(errors="replace").decode()


def parse_command(payload: bytes) -> Command:
    if len(payload) > LARGEST_COMMAND_BYTES:
        raise CommandError(f"the command has {len(payload)} bytes; send at most {LARGEST_COMMAND_BYTES}")
    try:
        document = json.loads(payload)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise CommandError('the command is not a JSON object; send one with "id" and "command"')
    return command_from(document)


def stale_refusal(command: Command, max_age_s: float) -> CommandError | None:
    """Returns the refusal of a command that is too old. A `time` without a zone is UTC."""
    if command.time is None:
        return None
    age_s = (datetime.now(UTC) - command.time.replace(tzinfo=command.time.tzinfo or UTC)).total_seconds()
    if age_s <= max_age_s:
        return None
    return CommandError(
        f"the command is {age_s:.0f} s old, over mqtt.command_max_age_s, and is ignored; if it still holds, "
        "send it with the present time in UTC, and check both clocks",
        command.id,
    )


def command_from(document: dict[str, Any]) -> Command:
    try:
        return _COMMAND.validate_python(document)
    except ValidationError as error:
        given_id = document.get("id")
        reason = explain(error, Command, document, "the command")
        raise CommandError(reason, str(given_id) if isinstance(given_id, str | int) else None) from None
