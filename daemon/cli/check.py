"""`flankwatch check`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import ConfigPath
from drivers.errors import InputError

log = logging.getLogger(__name__)


def check(
    path: ConfigPath,
    axes: Annotated[
        bool, typer.Option("--axes", help="Find the axes' order and signs from a test cut.")
    ] = False,
    recording: Annotated[
        Path | None, typer.Option(help="Find them from this file instead of the sources.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(min=0.1, max=600, help="How long to listen for the test cut.")
    ] = 20.0,
    rate_hz: Annotated[
        float | None, typer.Option(min=0.001, max=1e9, help="The recording's rate, if it gives none.")
    ] = None,
) -> None:
    """Validate a configuration, read each source for a moment and print what it gives."""
    from daemon.cli.axis_search import find_axes
    from daemon.cli.setup_check import check_setup
    from daemon.config import load_config
    from daemon.inputs.sources.recorded import ReplayDriver

    config = load_config(path)
    if recording:
        print(
            *find_axes(
                config, {"recording": ReplayDriver(files=[recording], rate_hz=rate_hz, speed=None)}, seconds
            ),
            sep="\n",
        )
        return
    check_setup(config)
    if axes and not config.sources:
        raise InputError(f"{path} has no [sources] for a test cut; add them, or give --recording")
    if axes:
        log.info("listening for %g s; make the cut of [cut] now, starting in the air", seconds)
        print(*find_axes(config, config.sources, seconds), sep="\n")
