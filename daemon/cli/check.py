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
    fire: Annotated[
        str | None,
        typer.Option(metavar="ACTION", help="Really do this action, armed or not, and reset it after 2 s."),
    ] = None,
    tool: Annotated[str | None, typer.Option(help="The tool of the test alert for --fire.")] = None,
    notify: Annotated[bool, typer.Option("--notify", help="Send a test to each recipient.")] = False,
) -> None:
    """Validate a configuration, read each source for a moment, and try the connection of each action."""
    from daemon.cli import output_check
    from daemon.cli.axis_search import find_axes
    from daemon.cli.setup_check import check_setup
    from daemon.config import load_config
    from daemon.inputs.sources.recorded import ReplayDriver

    config = load_config(path)
    if tool is not None and fire is None:
        raise InputError("--tool is only for --fire; add that, or leave it out")
    if notify or fire is not None:
        if axes or recording:
            raise InputError("--fire and --notify do not go with --axes or --recording; run them apart")
        if notify:
            output_check.send_tests(config)
        if fire is not None:
            output_check.fire(config, fire, tool)
        return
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
