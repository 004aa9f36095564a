"""`flankwatch inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import RateHz


def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings or folders.")],
    rate_hz: RateHz = None,
) -> None:
    """Show a recording's format, channels, units, rate, duration, gaps and spindle frequency."""
    from daemon.cli.survey import Survey
    from drivers.files import natural_order, open_recording

    for number, path in enumerate(natural_order(files)):
        with open_recording(path, rate_hz=rate_hz) as recording:
            print(*[""][:number], *Survey(recording).lines(), sep="\n")
