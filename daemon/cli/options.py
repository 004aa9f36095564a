"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The configuration file.")]
BrokerPort = Annotated[
    int | None,
    typer.Option(min=0, max=65535, help="Port of the embedded broker. Default: 1883, or any free one."),
]
PagePort = Annotated[
    int | None, typer.Option(min=0, max=65535, help="Port of the dashboard. Default: 8765, or any free one.")
]
RateHz = Annotated[float | None, typer.Option(help="Sample rate, for files that give none.")]
