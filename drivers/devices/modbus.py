"""A power meter on Modbus RTU."""

import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from drivers.devices.device import DeviceError
from drivers.devices.held import HeldValues, held_stream
from drivers.devices.serial_port import SerialPort
from drivers.samples import Source

FORMATS = {"float32": "f", "int32": "i", "uint32": "I", "int16": "h", "uint16": "H"}
REPLY_TIMEOUT_S = 0.5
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
        return self.scale * float(struct.unpack(f">{FORMATS[self.type]}", raw)[0])


# Each preset is the register of that meter's total active power.
PRESETS = {
    "sdm630": Register(52, function=4),
    "iem3000": Register(3059, scale=1000.0),
    "pac2200": Register(65, function=4),
    "pac3200": Register(65),
}


class ModbusMeter:
    def __init__(
        self, port: SerialPort, unit_id: int, register: Register, signal: str, poll_s: float = 0.1
    ) -> None:
        self._port, self._unit_id, self._register = port, unit_id, register
        self._signal, self._poll_s = signal, poll_s
        self.label = f"the meter {unit_id} on {port.name}"
        self.warnings: list[str] = []
        self.lacking: list[str] = []

    @contextmanager
    def connect(self) -> Iterator[Source]:
        import minimalmodbus

        register, due_s = self._register, 0.0

        def poll() -> None:
            nonlocal due_s
            time.sleep(max(0.0, due_s - time.monotonic()))
            due_s = time.monotonic() + self._poll_s
            for _ in range(TRIES):
                try:
                    words = meter.read_registers(register.address, register.words, register.function)
                    return held.put(self._signal, register.decode(words))
                except minimalmodbus.NoResponseError:
                    cause = "does not answer; check its power, the A and B wires, unit_id, baud and parity"
                except minimalmodbus.SlaveReportedException as error:
                    cause = f"refuses register {register.address} ({error}); check the preset, or address and function"
                except minimalmodbus.ModbusException:
                    cause = "answers with garbled frames; check baud, parity, the shield and the terminating resistor"
            raise DeviceError(f"{self.label} {cause}")

        with self._port.open(REPLY_TIMEOUT_S) as port:
            meter = minimalmodbus.Instrument(port, self._unit_id)
            held = HeldValues(held_stream({self._signal: "W"}), poll)
            yield held
