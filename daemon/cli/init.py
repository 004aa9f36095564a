"""`flankwatch init`."""

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import RateHz
from daemon.core.errors import RunError
from drivers.errors import InputError


def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("flankwatch.toml"),
    origin: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="FILE_OR_URL",
            help="Choose the signals of this recording, MTConnect agent (http://) or OPC UA server (opc.tcp://).",
        ),
    ] = None,
    rate_hz: RateHz = None,
    device: Annotated[str | None, typer.Option(help="The agent's device, if it has several.")] = None,
    username: Annotated[str | None, typer.Option(help="The OPC UA user.")] = None,
    password_env: Annotated[str | None, typer.Option(help="The variable that holds its password.")] = None,
    security: Annotated[str | None, typer.Option(help="The OPC UA policy, as Basic256Sha256.")] = None,
) -> None:
    """Write a configuration: for your machine with --from, and otherwise one that runs the virtual machine."""
    if path.exists():
        raise InputError(f"{path} exists already; remove it, or name another file")
    given = {"username": username, "password_env": password_env, "security": security}
    login = {key: value for key, value in given.items() if value}
    if origin is None:
        if login or device or rate_hz:
            raise InputError("these options describe a source; name it with --from")
        _write(path, files("daemon.config").joinpath("sample.toml").read_text(encoding="utf-8"))
        print(f"wrote {path}; edit it, then: flankwatch check {path}")
        return
    from daemon.discovery.proposal import propose
    from drivers.devices.device import DeviceError

    try:
        proposal = propose(origin, path.parent, rate_hz, device, login)
    except DeviceError as error:
        raise RunError(str(error)) from None
    _write(path, proposal.toml())
    replay = ["replay", origin, "--config", str(path), *(["--rate-hz", f"{rate_hz:g}"] if rate_hz else [])]
    step = shlex.join(["flankwatch", *(["run", str(path)] if proposal.is_live else replay)])
    print(*proposal.lines(), f"wrote {path}; next: {step}", sep="\n")


def _write(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}); name another file") from None
