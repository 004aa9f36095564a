"""`flankwatch tool`."""

from datetime import datetime, time, timedelta
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from daemon.cli.options import ConfigPath
from drivers.errors import InputError

app = typer.Typer(
    help="Change, measure and list tools, put entries right, and export the history.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

ToolName = Annotated[str, typer.Argument(metavar="TOOL", help="The tool's id or number.")]
Confirmed = Annotated[
    bool, typer.Option("--confirm", help="The reading is right, however unlikely it seems.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print them as JSON.")]
EntryId = Annotated[str | None, typer.Option(metavar="ID", help="From `tool log`.")]


class Reason(StrEnum):
    WORN = "worn"
    BROKEN = "broken"
    PLANNED = "planned"


class Inserted(StrEnum):
    NEW = "new"
    REGROUND = "reground"
    USED = "used"


def _send(path: Path, command: str, **fields: Any) -> None:
    from daemon.cli.tool_commands import send_command

    print(send_command(path, command=command, **fields))


def _local_time(text: str) -> datetime:
    """A time without a date is the latest that is not in the future."""
    now = datetime.now().astimezone()
    try:
        if len(text.partition(":")[0]) > 2:
            return datetime.fromisoformat(text).astimezone()
        hour, minute, second = map(int, [*text.split(":"), "0"][:3])
        today = datetime.combine(now.date(), time(hour, minute, second))
        return (today if today.astimezone() <= now else today - timedelta(days=1)).astimezone()
    except (ValueError, OverflowError):
        raise InputError(f'--at is {text!r}; give a local time such as 09:40 or "2026-03-02 09:40"') from None


@app.command()
def change(
    path: ConfigPath,
    tool: ToolName,
    vb_um: Annotated[
        float | None, typer.Option(help="Flank wear measured on the edge that came out.")
    ] = None,
    reason: Annotated[Reason | None, typer.Option(help="Why it came out.")] = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="When, if it was earlier, as 09:40.")] = None,
    cutting_min: Annotated[
        float | None, typer.Option(min=0, help="Or how long the old edge had cut by then.")
    ] = None,
    inserted: Annotated[Inserted | None, typer.Option(help="What went in. Default: new.")] = None,
    inserted_vb_um: Annotated[
        float | None, typer.Option(help="Flank wear of a used edge that went in.")
    ] = None,
    edge: Annotated[
        int | None, typer.Option(min=1, help="Refuse unless this edge is the one that is in.")
    ] = None,
    confirmed: Confirmed = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask, even if the edge has hardly cut.")] = False,
) -> None:
    """Another edge is in: close the old one's history, and learn from it."""
    if at is not None and cutting_min is not None:
        raise InputError("--at and --cutting-min are both given; keep one")
    _send(
        path,
        "tool_changed",
        asks=not yes,
        tool=tool,
        vb_um=vb_um,
        reason=reason and reason.value,
        at=None if at is None else _local_time(at),
        cutting_time_s=None if cutting_min is None else 60 * cutting_min,
        inserted=inserted and inserted.value,
        inserted_vb_um=inserted_vb_um,
        edge=edge,
        confirmed=confirmed,
    )


@app.command()
def measure(
    path: ConfigPath,
    tool: ToolName,
    vb_um: Annotated[float, typer.Option(help="The flank wear measured.")],
    removed: Annotated[bool, typer.Option("--removed", help="It is of the edge that last came out.")] = False,
    edge: Annotated[int | None, typer.Option(min=1, help="It is of the edge with this number.")] = None,
    replaces: Annotated[
        str | None, typer.Option(metavar="ID", help="It corrects this entry of `tool log`.")
    ] = None,
    confirmed: Confirmed = False,
) -> None:
    """Correct a tool's wear with a microscope reading."""
    _send(
        path,
        "wear_measured",
        tool=tool,
        vb_um=vb_um,
        removed=removed,
        edge=edge,
        replaces=replaces,
        confirmed=confirmed,
    )


@app.command()
def acknowledge(
    path: ConfigPath,
    alert_id: Annotated[str, typer.Argument(help="From `tool list`.")],
    false_alarm: Annotated[
        bool, typer.Option("--false-alarm", help="Nothing was wrong with the tool.")
    ] = False,
) -> None:
    """Close an alert. The tool stays broken or worn, unless the alarm was false."""
    _send(path, "alert_acknowledged", alert_id=alert_id, false_alarm=false_alarm)


@app.command("log")
def show_log(
    path: ConfigPath,
    tool: Annotated[str | None, typer.Argument(help="Only this tool's.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the readings, changes and verdicts that have been entered."""
    from daemon.cli.tool_actions import describe_log

    print(describe_log(path, tool, as_json=as_json))


@app.command()
def undo(path: ConfigPath, tool: ToolName, entry: EntryId = None) -> None:
    """Withdraw the tool's latest entry, or another."""
    _send(path, "tool_undo", tool=tool, entry=entry)


@app.command()
def confirm(path: ConfigPath, tool: ToolName, entry: EntryId = None) -> None:
    """Let a doubtful reading, or a change that was suspected, count."""
    _send(path, "tool_confirm", tool=tool, entry=entry)


@app.command()
def rename(path: ConfigPath, tool: ToolName, to: Annotated[str, typer.Argument(metavar="NEW_ID")]) -> None:
    """Give a tool another id, with its history."""
    _send(path, "tool_rename", tool=tool, to=to)


@app.command()
def retire(path: ConfigPath, tool: ToolName) -> None:
    """Take a tool off the lists and the broker. Its history is kept."""
    _send(path, "tool_retire", tool=tool)


@app.command("retire-machine")
def retire_machine(path: ConfigPath) -> None:
    """Take a machine whose service has stopped off the broker, with all its tools."""
    from daemon.cli import tool_commands

    print(tool_commands.retire_machine(path))


@app.command("reset-signature")
def reset_signature(
    path: ConfigPath,
    tool: Annotated[str | None, typer.Argument(help="Only this tool's. Default: those of all tools.")] = None,
    program: Annotated[str | None, typer.Option(help="Only those of this program.")] = None,
) -> None:
    """Forget the loads of earlier parts, and learn them again from the next."""
    _send(path, "signature_reset", tool=tool, program=program)


@app.command("list")
def list_tools(path: ConfigPath, as_json: AsJson = False) -> None:
    """Show each tool's wear and remaining life, and the open alerts."""
    from daemon.cli.tool_actions import describe_tools

    print("\n".join(describe_tools(path, as_json=as_json)))


@app.command()
def plan(
    path: ConfigPath,
    shift_end: Annotated[
        str | None, typer.Option(metavar="TIME", help="As 14:00. Default: the next of dashboard.shift_ends.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the changes that fall due, soonest first, in parts and in time of day."""
    from daemon.cli.tool_plan import describe_plan

    print(describe_plan(path, shift_end, as_json=as_json))


@app.command()
def history(
    path: ConfigPath,
    tool: Annotated[str | None, typer.Argument(help="Only the tools of this one's type.")] = None,
    out: Annotated[Path | None, typer.Option(help="The file to write. Default: standard output.")] = None,
) -> None:
    """Export the stored history as the table that `learn` and `track` read."""
    from daemon.cli.tool_actions import export_history

    export_history(path, tool, out)
