"""`flankwatch simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError


def simulate(
    path: Annotated[
        Path | None, typer.Argument(metavar="CONFIG", help="The configuration file, unless --write is given.")
    ] = None,
    scenario: Annotated[str, typer.Option(help="What the virtual machine cuts.")] = "demo",
    recording: Annotated[Path | None, typer.Option(help="Play this file again and again instead.")] = None,
    rate_hz: Annotated[float | None, typer.Option(help="The recording's rate, if it gives none.")] = None,
    life_s: Annotated[
        float | None, typer.Option(min=1, help="The virtual tools' life, to see an alert sooner.")
    ] = None,
    only: Annotated[list[str] | None, typer.Option(help="Serve this source alone; may be repeated.")] = None,
    since: Annotated[
        float | None, typer.Option(help="Unix time of the program's start, to keep runs in step.")
    ] = None,
    write: Annotated[
        Path | None, typer.Option(help="Write the scenario to this .tdms or .csv file, and serve nothing.")
    ] = None,
    parts: Annotated[int | None, typer.Option(min=1, help="How many parts to write. Default: 1.")] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND@SECONDS",
            help="A fault to write: missing_tool, breakage, chipping, overload or chatter; may be repeated.",
        ),
    ] = None,
) -> None:
    """Serve emulated devices at the addresses of a configuration, or write a simulated recording."""
    if write:
        if path or recording or rate_hz or only or since is not None:
            raise InputError(
                "--write serves no devices; give only --scenario, --parts, --life-s and --fault with it"
            )
        from daemon.cli.simulated_recording import write_scenario

        write_scenario(write, scenario, parts or 1, life_s, fault or [])
        return
    if parts or fault:
        raise InputError("--parts and --fault are for a recording; add --write FILE")
    if path is None:
        raise InputError("there is nothing to simulate; give a configuration to serve, or --write FILE")
    from daemon.cli.emulated_devices import machine_or_recording, serve_devices
    from daemon.config import load_config

    serve_devices(
        load_config(path), machine_or_recording(scenario, life_s, recording, rate_hz), only or [], since
    )
