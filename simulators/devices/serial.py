"""Serial devices on pseudo-terminals, which Windows does not have."""

import os
import select
import struct
import sys
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Any

from drivers.devices.modbus import FORMATS, Register
from drivers.errors import InputError
from simulators.devices.background import in_background, repeating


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
def modbus_meter(link: Path, unit_id: int, register: Register, power_w: Callable[[], float]) -> Iterator[str]:
    """Emulates a power meter with pymodbus's server.

    The server opens a port of its own, so bytes are relayed between two pseudo-terminals.
    """
    with terminal(link) as (near, name), terminal() as (far, far_name):

        def relay() -> None:
            for end in select.select([near, far], [], [], 0.05)[0]:
                _write(far if end == near else near, os.read(end, 1024))

        with repeating(relay, 0), in_background(_modbus_server(far_name, unit_id, register, power_w)):
            yield name


@asynccontextmanager
async def _modbus_server(
    port: str, unit_id: int, register: Register, power_w: Callable[[], float]
) -> AsyncIterator[None]:
    from pymodbus.constants import ExcCodes
    from pymodbus.server import ModbusSerialServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    async def refresh(
        function: int, start: int, address: int, count: int, words: list[int], written: Any
    ) -> Any:
        if function != register.function:
            return ExcCodes.ILLEGAL_FUNCTION
        value = power_w() / register.scale
        whole = (
            round(max(value, 0) if register.type.startswith("u") else value)
            if "int" in register.type
            else value
        )
        fresh = struct.unpack(f">{register.words}H", struct.pack(f">{FORMATS[register.type]}", whole))
        place = register.address - start
        words[place : place + register.words] = fresh[::-1] if register.low_word_first else fresh
        return None

    block = SimData(register.address, count=register.words, datatype=DataType.REGISTERS)
    server = ModbusSerialServer(SimDevice(unit_id, [block], action=refresh), port=port)
    await server.serve_forever(background=True)
    yield
    await server.shutdown()  # type: ignore[no-untyped-call]
