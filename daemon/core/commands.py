"""What an operator can tell the daemon."""

import hashlib
import json
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, model_validator

from daemon.core.entries import Inserted, Reason
from daemon.core.validation import Name, Section, explain
from drivers.errors import InputError

LARGEST_COMMAND_BYTES = 4096
LARGEST_READING_UM = 10_000


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{json.dumps(value)} is no number; correct it")
    return value


WearReading = Annotated[float, Field(ge=0, le=LARGEST_READING_UM), BeforeValidator(_no_flag)]
EdgeNumber = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_no_flag)]
Seconds = Annotated[float, Field(ge=0), BeforeValidator(_no_flag)]


class _Command(Section):
    id: Name
    source: Name | None = None  # who or what has sent it, for the log of entries
    # Allowed so that a command can carry the same envelope as the payloads.
    schema_version: int | None = Field(default=None, alias="schema")
    time: datetime | None = None
    run_time_s: float | None = None

    def digest(self) -> str:
        """Identifies what it says. A resend has the same, whatever its envelope."""
        left_out = set(_Command.model_fields) | ({"cutting_time_s"} if getattr(self, "at", None) else set())
        return hashlib.sha256(repr(sorted(self._stated(left_out).items())).encode()).hexdigest()[:16]

    def as_json(self) -> str:
        """Leaves out what is not stated, so that a service of an earlier release accepts it where it can."""
        return json.dumps(self._stated(set()), ensure_ascii=False)

    def _stated(self, left_out: set[str]) -> dict[str, Any]:
        stated = self.model_dump(mode="json", by_alias=True, exclude=left_out, exclude_none=True)
        return {name: value for name, value in stated.items() if value is not False}


class ToolChanged(_Command):
    """Another edge is in. `vb_um` is the wear measured on the one that came out, which is `edge`.

    An earlier change gives its time as `at`, or as the old edge's `cutting_time_s` at that moment.
    """

    command: Literal["tool_changed"] = "tool_changed"
    tool: Name
    edge: EdgeNumber | None = None
    vb_um: WearReading | None = None
    confirmed: bool = False
    reason: Reason | None = None
    at: datetime | None = None
    cutting_time_s: Seconds | None = None
    inserted: Inserted | None = None
    inserted_vb_um: WearReading | None = None

    @model_validator(mode="after")
    def _wear_of_a_used_edge(self) -> Self:
        if self.inserted == "used" and self.inserted_vb_um is None:
            raise ValueError("a used edge needs its wear; give it as inserted_vb_um")
        if self.inserted in ("new", "reground") and self.inserted_vb_um is not None:
            raise ValueError(f"inserted_vb_um is for a used edge, and this is {self.inserted}; keep one")
        return self

    @property
    def is_earlier(self) -> bool:
        return self.at is not None or self.cutting_time_s is not None


class WearMeasured(_Command):
    """An inspection of the present edge or, with `removed`, of an earlier one: `edge`, or else the last.

    With `replaces`, it takes the place of that entry, however long ago that was made.
    """

    command: Literal["wear_measured"] = "wear_measured"
    tool: Name
    vb_um: WearReading
    removed: bool = False
    edge: EdgeNumber | None = None
    replaces: Name | None = None
    confirmed: bool = False


class SurfaceInspected(_Command):
    """What a photograph of the present edge's work has shown."""

    command: Literal["surface_inspected"] = "surface_inspected"
    tool: Name
    verdict: Annotated[str, Field(min_length=1, max_length=300)]
    chipped: bool = False
    photograph: Name | None = None
    edge: EdgeNumber | None = None


class AlertAcknowledged(_Command):
    """With `false_alarm`, it also says that nothing was wrong. That can be said of a closed alert too."""

    command: Literal["alert_acknowledged"] = "alert_acknowledged"
    alert_id: Name
    false_alarm: bool = False


class SignatureReset(_Command):
    """The loads of a tool, of a program or of all are to be learned again."""

    command: Literal["signature_reset"] = "signature_reset"
    tool: Name | None = None
    program: Name | None = None


class ToolLog(_Command):
    """Asks for the latest entries of a tool, or of all."""

    command: Literal["tool_log"] = "tool_log"
    tool: Name | None = None


class ToolUndo(_Command):
    """Withdraws the tool's latest entry, or the one with this number or from the command with this id."""

    command: Literal["tool_undo"] = "tool_undo"
    tool: Name
    entry: Name | None = None


class ToolConfirm(_Command):
    """Lets a doubtful reading or an offered change count."""

    command: Literal["tool_confirm"] = "tool_confirm"
    tool: Name
    entry: Name | None = None


class ToolRename(_Command):
    command: Literal["tool_rename"] = "tool_rename"
    tool: Name
    to: Name


class ToolRetire(_Command):
    command: Literal["tool_retire"] = "tool_retire"
    tool: Name


class UnitRepaired(_Command):
    """A unit's component is sound again. It is refused unless the component is in this `life`."""

    command: Literal["unit_repaired"] = "unit_repaired"
    unit: Name
    component: Name
    life: EdgeNumber | None = None


class UnitUndo(_Command):
    """Withdraws the unit's latest repair, or the one with this number."""

    command: Literal["unit_undo"] = "unit_undo"
    unit: Name
    entry: EdgeNumber | None = None


UnitCommand = UnitRepaired | UnitUndo
ToolCommand = (
    ToolChanged | WearMeasured | SurfaceInspected | ToolLog | ToolUndo | ToolConfirm | ToolRename | ToolRetire
)
Command = ToolCommand | UnitCommand | AlertAcknowledged | SignatureReset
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
