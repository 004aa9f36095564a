"""`flankwatch replay`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError


def replay(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings or folders, in order.")],
    config: Annotated[Path, typer.Option(help="The configuration file.")],
    speed: Annotated[
        float | None, typer.Option(help="Times real time. Default: as fast as possible.")
    ] = None,
    rate_hz: Annotated[float | None, typer.Option(help="Sample rate, for files that give none.")] = None,
    jsonl: Annotated[bool, typer.Option("--jsonl", help="Print every message as a line of JSON.")] = False,
    readings: Annotated[
        Path | None, typer.Option(help="Table of file and vb_um: the wear measured after each recording.")
    ] = None,
) -> None:
    """Run the pipeline on recordings. It publishes only with [mqtt], and stores only with [store]."""
    for option, value in (("--speed", speed), ("--rate-hz", rate_hz)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{option} is {value:g}; give a number above 0")
    from daemon.config import load_config
    from daemon.service.replay import replay_files

    replay_files(
        load_config(config), files, speed=speed, rate_hz=rate_hz, jsonl=jsonl, readings_path=readings
    )
