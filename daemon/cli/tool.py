"""`flankwatch tool`."""

from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import ConfigPath

app = typer.Typer(
    help="Change, measure and list tools, and export their history.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

ToolName = Annotated[str, typer.Argument(metavar="TOOL", help="The tool's id or number.")]


@app.command()
def change(
    path: ConfigPath,
    tool: ToolName,
    vb_um: Annotated[
        float | None, typer.Option(help="Flank wear measured on the edge that came out.")
    ] = None,
) -> None:
    """A fresh edge is in: close the old one's history, and learn from it."""
    from daemon.cli.tool_actions import send_command

    print(send_command(path, command="tool_changed", tool=tool, vb_um=vb_um))


@app.command()
def measure(
    path: ConfigPath,
    tool: ToolName,
    vb_um: Annotated[float, typer.Option(help="The flank wear measured.")],
    removed: Annotated[bool, typer.Option("--removed", help="It is of the edge that last came out.")] = False,
) -> None:
    """Correct a tool's wear with a microscope reading."""
    from daemon.cli.tool_actions import send_command

    print(send_command(path, command="wear_measured", tool=tool, vb_um=vb_um, removed=removed))


@app.command()
def acknowledge(path: ConfigPath, alert_id: Annotated[str, typer.Argument(help="From `tool list`.")]) -> None:
    """Close an alert."""
    from daemon.cli.tool_actions import send_command

    print(send_command(path, command="alert_acknowledged", alert_id=alert_id))


@app.command("list")
def list_tools(path: ConfigPath) -> None:
    """Show each tool's wear and remaining life, and the open alerts."""
    from daemon.cli.tool_actions import describe_tools

    print("\n".join(describe_tools(path)))


@app.command()
def history(
    path: ConfigPath,
    tool: Annotated[str | None, typer.Argument(help="Only the tools of this one's type.")] = None,
    out: Annotated[Path | None, typer.Option(help="The file to write. Default: standard output.")] = None,
) -> None:
    """Export the stored history as the table that `learn` and `track` read."""
    from daemon.cli.tool_actions import export_history

    export_history(path, tool, out)
