"""A charge amplifier's remote control. Its commands differ by model, so the user states them."""

import time
from dataclasses import dataclass

from drivers.devices.device import DeviceError
from drivers.devices.serial_port import SerialPort

REPLY_TIMEOUT_S = 1.0


@dataclass(frozen=True)
class ChargeAmplifier:
    """A charge amplifier that is reset over a serial port.

    The commands include their line ending. `reply`, if given, must be part of the answer to each.
    """

    port: SerialPort
    reset_command: str
    measure_command: str
    reply: str = ""
    reset_s: float = 0.2

    def measure(self) -> None:
        self._send(self.measure_command)

    def zero(self) -> None:
        """Drains the charge, and measures again even if the reset seems to have failed."""
        try:
            self._send(self.reset_command)
            time.sleep(self.reset_s)
        finally:
            self.measure()

    def _send(self, command: str) -> None:
        with self.port.open(REPLY_TIMEOUT_S) as port:
            port.write(command.encode("latin-1"))
            port.flush()
            expected = self.reply.encode("latin-1")
            if expected and expected not in (answer := port.read_until(expected)):
                raise DeviceError(
                    f"the amplifier on {self.port.name} answers {answer.decode('latin-1')!r} to {command!r}; "
                    "check the commands and port settings against its manual, and that it is set to remote"
                )
