"""`flankwatch replay`, and the options that `report` shares with it."""

import logging
import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daemon.cli.options import RateHz
from drivers.errors import InputError

if TYPE_CHECKING:
    from daemon.replay.pairing import Pairing


class Alignment(StrEnum):
    TIME = "time"
    LOAD = "load"


Readings = Annotated[
    Path | None, typer.Option(help="Table of file and vb_um: the wear measured after each recording.")
]
Traces = Annotated[
    list[Path] | None,
    typer.Option("--with", help="A control's trace of the same cut: one for all files, or one for each."),
]
Align = Annotated[
    Alignment | None, typer.Option(help="Place the files in the trace by this. Default: time, else load.")
]
OffsetS = Annotated[float | None, typer.Option(help="Or the time in the trace at which the file begins.")]
LoadSignal = Annotated[
    str | None, typer.Option(help="The trace's signal to align by. Default: spindle power.")
]
PartPerFile = Annotated[bool, typer.Option("--part-per-file", help="Count each file as one part.")]
AlwaysCutting = Annotated[bool, typer.Option("--always-cutting", help="The files hold no air.")]


def replay(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings or folders, in order.")],
    config: Annotated[Path, typer.Option(help="The configuration file.")],
    speed: Annotated[
        float | None, typer.Option(help="Times real time. Default: as fast as possible.")
    ] = None,
    rate_hz: RateHz = None,
    jsonl: Annotated[bool, typer.Option("--jsonl", help="Print every message as a line of JSON.")] = False,
    readings: Readings = None,
    traces: Traces = None,
    align: Align = None,
    offset_s: OffsetS = None,
    load_signal: LoadSignal = None,
    part_per_file: PartPerFile = False,
    always_cutting: AlwaysCutting = False,
) -> None:
    """Run the pipeline on recordings. It publishes only with [mqtt], and stores only with [store]."""
    for option, value in (("--speed", speed), ("--rate-hz", rate_hz)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{option} is {value:g}; give a number above 0")
    from daemon.config import load_config
    from daemon.outputs.console import Console, JsonLines
    from daemon.replay.session import Replay

    session = Replay(
        load_config(config).always_cutting() if always_cutting else load_config(config),
        speed,
        rate_hz,
        readings,
        pairing_of(traces, align, offset_s, load_signal),
        part_per_file=part_per_file,
    )
    if jsonl:
        session.outputs = [JsonLines(session.config.machine.id)]
        if partial := session.play(files).partial:
            logging.getLogger(__name__).warning("%s", partial)
    else:
        session.outputs = [Console()]
        print(*session.play(files).lines(), sep="\n")


def pairing_of(
    traces: list[Path] | None, align: Alignment | None, offset_s: float | None, load_signal: str | None
) -> "Pairing":
    from daemon.replay.pairing import Pairing
    from drivers.files import natural_order

    if not traces and (align or load_signal or offset_s is not None):
        raise InputError("there is no trace to align with; name it with --with")
    if offset_s is not None and (align or load_signal):
        raise InputError("--offset-s leaves nothing to align; give it alone, or leave it out")
    return Pairing(
        natural_order(traces or []), align or (Alignment.LOAD if load_signal else None), offset_s, load_signal
    )
