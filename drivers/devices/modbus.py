"""A power meter on Modbus RTU or Modbus TCP."""

import math
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from drivers.devices.device import DeviceError
from drivers.devices.held import HeldValues, held_stream
from drivers.devices.modbus_links import RequestError, TcpAddress, serial_bus, tcp_link
from drivers.devices.serial_port import SerialPort
from drivers.samples import Source

FORMATS = {"float32": "f", "int32": "i", "uint32": "I", "int16": "h", "uint16": "H"}
# By custom, a meter that has no reading sends the integer at the end of its range.
_NO_READING = {"int32": -(1 << 31), "uint32": (1 << 32) - 1, "int16": -(1 << 15), "uint16": (1 << 16) - 1}
TRIES = 3  # Interference from a nearby drive corrupts a frame now and then.


@dataclass(frozen=True)
class Register:
    """The register that holds a meter's power. `address` is as on the wire; `scale` converts to watts."""

    address: int
    function: int = 3
    type: str = "float32"
    low_word_first: bool = False
    scale: float = 1.0

    @property
    def words(self) -> int:
        return struct.calcsize(f">{FORMATS[self.type]}") // 2

    def decode(self, words: list[int]) -> float:
        raw = struct.pack(f">{self.words}H", *(words[::-1] if self.low_word_first else words))
        (number,) = struct.unpack(f">{FORMATS[self.type]}", raw)
        return math.nan if number == _NO_READING.get(self.type) else self.scale * float(number)


# Each preset is the register of that meter's total active power.
PRESETS = {
    "sdm630": Register(52, function=4),
    "iem3000": Register(3059, scale=1000.0),
    "pac2200": Register(65, function=4),
    "pac3200": Register(65),
}


class ModbusMeter:
    def __init__(
        self,
        port: SerialPort | TcpAddress,
        unit_id: int,
        register: Register,
        signal: str,
        poll_s: float = 0.1,
    ) -> None:
        self._port, self._unit_id, self._register = port, unit_id, register
        self._signal, self._poll_s = signal, poll_s
        self.label = f"the meter {unit_id} on {port.name}"
        self.warnings: list[str] = []
        self.lacking: list[str] = []

    @contextmanager
    def connect(self) -> Iterator[Source]:
        register, due_s = self._register, 0.0

        def poll() -> None:
            nonlocal due_s
            time.sleep(max(0.0, due_s - time.monotonic()))
            due_s = time.monotonic() + self._poll_s
            for _ in range(TRIES):
                try:
                    words = read(self._unit_id, register.function, register.address, register.words)
                    return held.put(self._signal, register.decode(words))
                except RequestError as error:
                    cause = str(error)
            raise DeviceError(f"{self.label} {cause}")

        with tcp_link(self._port) if isinstance(self._port, TcpAddress) else serial_bus(self._port) as read:
            held = HeldValues(held_stream({self._signal: "W"}), poll)
            yield held
