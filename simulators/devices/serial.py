"""Serial devices on pseudo-terminals, which Windows does not have."""

import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from drivers.devices.modbus import Register
from drivers.errors import InputError
from simulators.devices.background import repeating
from simulators.devices.modbus import Meters, serve_meters


@contextmanager
def terminal(link: Path | None = None) -> Iterator[tuple[int, str]]:
    """Opens a pseudo-terminal, and yields the device's end and the port's name.

    `link`, if given, becomes a symbolic link to the port.
    """
    if sys.platform == "win32":
        raise InputError(
            "serial devices are emulated on Linux and macOS only; leave this source out with --only"
        )
    import tty

    # A link that a killed emulator left behind may be replaced. A real port may not.
    is_stale = (
        link is not None and link.is_symlink() and str(link.readlink()).startswith(("/dev/pts/", "/dev/ttys"))
    )
    if link and str(link).startswith("socket:"):
        raise InputError(
            'only Modbus meters are emulated behind a device server; rehearse with port = "meter.tty"'
        )
    if link and (link.absolute().is_relative_to("/dev") or (os.path.lexists(link) and not is_stale)):
        raise InputError(
            f'{link} is a real port or file; for the rehearsal, name a new one, as in port = "meter.tty"'
        )
    own, other = os.openpty()
    try:
        tty.setraw(other)
        os.set_blocking(own, False)
        if link:
            link.unlink(missing_ok=True)
            link.symlink_to(os.ttyname(other))
        yield own, str(link or os.ttyname(other))
    finally:
        os.close(own)
        os.close(other)
        if link:
            link.unlink(missing_ok=True)


def _write(end: int, data: bytes) -> None:
    with suppress(BlockingIOError):  # nobody is listening
        os.write(end, data)


@contextmanager
def line_instrument(link: Path, line: Callable[[], str]) -> Iterator[str]:
    with terminal(link) as (end, name), repeating(lambda: _write(end, f"{line()}\r\n".encode()), 0.05):
        yield name


@contextmanager
def amplifier(link: Path, reply: str, report: Callable[[str], object]) -> Iterator[str]:
    """Emulates a charge amplifier that sends `reply` to any command and changes no signal."""
    with terminal(link) as (end, name):

        def listen() -> None:
            if select.select([end], [], [], 0.05)[0]:
                report(f"amplifier: got {os.read(end, 1024).decode('latin-1')!r}")
                _write(end, reply.encode("latin-1"))

        with repeating(listen, 0):
            yield name


@contextmanager
def modbus_bus(link: Path, meters: Meters, *, echoes: bool = False) -> Iterator[str]:
    """Emulates power meters on one bus. Some RS-485 adapters hear each request that they send, as with `echoes`.

    pymodbus's server opens a port of its own, so bytes are relayed between two pseudo-terminals.
    """
    with terminal(link) as (near, name), terminal() as (far, far_name):

        def relay() -> None:
            for end in select.select([near, far], [], [], 0.05)[0]:
                data = os.read(end, 1024)
                if end == near and echoes:
                    _write(near, data)
                if end == far or data[0] in meters:  # a unit that is not there stays silent
                    _write(far if end == near else near, data)

        with repeating(relay, 0), serve_meters(meters, far_name):
            yield name


def modbus_meter(
    link: Path, unit_id: int, register: Register, power_w: Callable[[], float]
) -> AbstractContextManager[str]:
    return modbus_bus(link, {unit_id: (register, power_w)})
