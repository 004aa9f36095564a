"""`flankwatch unit`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import ConfigPath, RateHz

app = typer.Typer(
    help="Learn, diagnose and follow an auxiliary unit, such as the hydraulic one.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

CyclesPath = Annotated[
    Path, typer.Argument(metavar="CYCLES", help="A row for each sample, with a column cycle.")
]
UnitName = Annotated[str, typer.Argument(metavar="UNIT", help="As in [units.NAME].")]


@app.command()
def learn(
    path: CyclesPath,
    labels: Annotated[Path, typer.Option(help="A row for each cycle, and a column for each component.")],
    out: Annotated[Path, typer.Option(help="The model to write.")],
    order: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=SOUND,…,FAILED", help="A component's states; may be repeated."),
    ] = None,
    rate_hz: RateHz = None,
) -> None:
    """Learn to diagnose each component from labelled cycles."""
    from daemon.core.output_file import refuse_overwriting
    from daemon.units import learn

    refuse_overwriting(out, [path, labels])
    print(*learn.learn(path, labels, out, order or [], rate_hz), sep="\n")


@app.command()
def diagnose(
    path: CyclesPath, model: Annotated[Path, typer.Option(help="From `unit learn`.")], rate_hz: RateHz = None
) -> None:
    """Print each cycle's states and their probabilities, as CSV."""
    from daemon.units import diagnose

    diagnose.diagnose(path, model, rate_hz, sys.stdout)


@app.command()
def simulate(
    out: Annotated[Path, typer.Argument(metavar="CYCLES", help="The file to write.")],
    labels: Annotated[Path, typer.Option(help="The file for their labels.")],
    mixed: Annotated[bool, typer.Option("--mixed", help="Mix heavy and light work in each cycle.")] = False,
    parameters: Annotated[
        Path | None, typer.Option(help="A TOML file with [parameters] of another unit.")
    ] = None,
    repeats: Annotated[int, typer.Option(min=1, max=20, help="Of each combination and kind of cycle.")] = 2,
    seed: Annotated[int, typer.Option(min=0, help="Of the noise.")] = 0,
) -> None:
    """Write the hydraulic twin's cycles for every combination of faults."""
    from daemon.units.twin_files import write_twin

    print(write_twin(out, labels, parameters, repeats, seed, mixed=mixed))


@app.command()
def status(
    path: ConfigPath, as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False
) -> None:
    """Show each component's health and remaining life, and the repairs."""
    from daemon.cli.unit_status import describe_units

    print(describe_units(path, as_json=as_json))


@app.command()
def repair(
    path: ConfigPath, unit: UnitName, component: Annotated[str, typer.Argument(metavar="COMPONENT")]
) -> None:
    """A component has been repaired or replaced: close its alerts, and judge it afresh."""
    from daemon.cli.tool_commands import send_command

    print(send_command(path, command="unit_repaired", unit=unit, component=component))


@app.command()
def undo(
    path: ConfigPath,
    unit: UnitName,
    entry: Annotated[int | None, typer.Option(help="From `unit status`.")] = None,
) -> None:
    """Withdraw the unit's latest repair, or another."""
    from daemon.cli.tool_commands import send_command

    print(send_command(path, command="unit_undo", unit=unit, entry=entry))
