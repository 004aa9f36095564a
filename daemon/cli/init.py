"""`flankwatch init`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError


def init(path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("flankwatch.toml")) -> None:
    """Write a commented configuration. As it stands, it runs the virtual machine."""
    sample = files("daemon.config").joinpath("sample.toml").read_text(encoding="utf-8")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(sample)
    except FileExistsError:
        raise InputError(f"{path} exists already; remove it, or name another file") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}); name another file") from None
    print(f"wrote {path}; edit it, then: flankwatch check {path}")
