"""A serial port, with errors that say what to do."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from drivers.devices.device import DeviceError

if TYPE_CHECKING:
    from serial import Serial

# pyserial's own errors are OSErrors, but a port that has vanished also raises those of termios.
if sys.platform == "win32":
    FAILURES: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    FAILURES = (OSError, termios.error)

DEVICE_SERVER = "socket://"
_ABSENT = "plug it in, or correct port (on Linux, a name in /dev/serial/by-id stays the same)"
_IN_USE = "another program has it open; close that"
_REMEDIES = {
    errno.ENOENT: _ABSENT,
    errno.EACCES: "add this user to the port's group, often dialout",
    errno.EPERM: "add a DeviceAllow line for it to the service's unit, or pass it to the container",
    errno.EAGAIN: _IN_USE,
    errno.EBUSY: _IN_USE,
}
# On Windows, pyserial gives the cause only as text. A port that is in use is denied there.
_WINDOWS_REMEDIES = {"FileNotFoundError": _ABSENT, "PermissionError": _IN_USE}


@dataclass(frozen=True)
class SerialPort:
    """`name` may be socket://host:port, a device server that passes the bytes on unchanged."""

    name: str
    baud: int = 9600
    parity: str = "N"
    stop_bits: int = 1
    data_bits: int = 8

    @property
    def line(self) -> str:
        """The same for all names of one port."""
        return os.path.realpath(self.name) if os.sep == "/" and self.name.startswith("/") else self.name

    @contextmanager
    def open(self, timeout_s: float) -> Iterator["Serial"]:
        import serial

        opener: Any = serial.serial_for_url if self.name.startswith(DEVICE_SERVER) else serial.Serial
        settings = self.baud, self.data_bits, self.parity, self.stop_bits
        try:
            port = opener(self.name, *settings, timeout_s, write_timeout=1, exclusive=True)
            try:
                yield port
            finally:
                with suppress(*FAILURES):
                    port.close()
        except FAILURES as error:
            raise self.explain(error) from None

    def explain(self, error: Exception) -> DeviceError:
        remedy = "check its cable and settings, and that nothing else uses it"
        if self.name.startswith(DEVICE_SERVER):
            remedy = (
                "check the device server's address, that it is in raw TCP mode, and that nothing else uses it"
            )
        remedy = next((text for name, text in _WINDOWS_REMEDIES.items() if name in str(error)), remedy)
        remedy = _REMEDIES.get(getattr(error, "errno", 0), remedy)
        return DeviceError(f"the serial port {self.name} failed ({error}); {remedy}")
