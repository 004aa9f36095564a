"""A serial port, with errors that say what to do."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from drivers.devices.device import DeviceError

if TYPE_CHECKING:
    from serial import Serial

# pyserial's own errors are OSErrors, but a port that has vanished also raises those of termios.
if sys.platform == "win32":
    _FAILURES: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    _FAILURES = (OSError, termios.error)

_REMEDIES = {
    errno.ENOENT: "plug it in, or correct port (on Linux, a name in /dev/serial/by-id stays the same)",
    errno.EACCES: "add this user to the port's group, often dialout",
    errno.EAGAIN: "another program has it open; close that",
    errno.EBUSY: "another program has it open; close that",
}


@dataclass(frozen=True)
class SerialPort:
    name: str
    baud: int = 9600
    parity: str = "N"
    stop_bits: int = 1
    data_bits: int = 8

    @contextmanager
    def open(self, timeout_s: float) -> Iterator["Serial"]:
        import serial

        try:
            port = serial.Serial(
                self.name,
                self.baud,
                self.data_bits,
                self.parity,
                self.stop_bits,
                timeout_s,
                write_timeout=1,
                exclusive=True,
            )
            try:
                yield port
            finally:
                with suppress(*_FAILURES):
                    port.close()
        except _FAILURES as error:
            remedy = _REMEDIES.get(
                getattr(error, "errno", 0), "check its cable and settings, and that nothing else uses it"
            )
            raise DeviceError(f"the serial port {self.name} failed ({error}); {remedy}") from None
