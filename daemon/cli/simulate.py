"""`flankwatch simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import ConfigPath


def simulate(
    path: ConfigPath,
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
) -> None:
    """Serve emulated devices at the addresses of a configuration, to rehearse it without hardware."""
    from daemon.cli.emulated_devices import machine_or_recording, serve_devices
    from daemon.config import load_config

    serve_devices(
        load_config(path), machine_or_recording(scenario, life_s, recording, rate_hz), only or [], since
    )
