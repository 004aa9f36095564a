"""An instrument that sends its readings as lines of text."""

import math
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from drivers.devices.device import DeviceError
from drivers.devices.held import HeldValues, held_stream
from drivers.devices.serial_port import SerialPort
from drivers.samples import Source

if TYPE_CHECKING:
    from serial import Serial

_LONGEST_LINE = 4096
_POLL_S = 0.05
# Digits that end a word, as in "P1=" or "L2:", are a name.
_NUMBER = r"(?<![A-Za-z_\d.])[-+]?(?:\d+(?:{0}\d*)?|{0}\d+)(?:[eE][-+]?\d+)?"
# These stand in a reading's place when it is over range or missing. Followed by = or :, they are names.
_NO_READING = (
    r"(?<![A-Za-z_\d.])[-+]?(?i:inf(?:inity)?|nan|o\.?l|over(?:load|flow)?|ovld|-{{3,}})(?![\w-]|\s*[=:])"
)
_LARGEST_READING = 7e11  # instruments write no reading as 9.91E+37, 9.9E+37 or 777.77E+9


@dataclass(frozen=True)
class Field:
    place: int = 1  # This is the position among the numbers of a line, counted from 1.
    scale: float = 1.0
    unit: str = ""


class SerialLines:
    """Reads numbers from an instrument's lines of text.

    `request`, if given, is sent for each reading. After `silence_s` without a reading, the instrument counts
    as lost.
    """

    def __init__(
        self,
        port: SerialPort,
        fields: Mapping[str, Field],
        request: str = "",
        silence_s: float = 3.0,
        decimal_comma: bool = False,
    ) -> None:
        self._port, self._fields, self._request, self._silence_s = port, fields, request, silence_s
        self._number = re.compile(f"{_NO_READING}|{_NUMBER}".format("," if decimal_comma else r"\."))
        self.label = f"the instrument on {port.name}"
        self.warnings: list[str] = []
        self.lacking: list[str] = []

    @contextmanager
    def connect(self) -> Iterator[Source]:
        with self._port.open(_POLL_S) as port:
            lines = self._lines(port)

            def poll() -> None:
                deadline_s, last_line = time.monotonic() + self._silence_s, ""
                while time.monotonic() < deadline_s:
                    batch = next(lines)
                    last_line = batch[-1] if batch else last_line
                    if sum(self._take(line, held) for line in batch):
                        return
                if last_line:
                    raise DeviceError(
                        f"{self.label} sends {last_line[:60]!r}, with too few numbers; check baud and each place"
                    )
                raise DeviceError(
                    f"{self.label} sent no line for {self._silence_s:g} s; check its cable, power and baud"
                )

            held = HeldValues(held_stream({name: field.unit for name, field in self._fields.items()}), poll)
            yield held

    def _lines(self, port: "Serial") -> Iterator[list[str]]:
        """Yields the complete lines that arrive during each short read of the port."""
        # An instrument that sends without a request may be in mid-line, so its first line is dropped.
        pending, is_fragment, ask_at_s = b"", not self._request, 0.0
        while True:
            if self._request and time.monotonic() >= ask_at_s:
                port.write(self._request.encode("latin-1", "replace"))
                ask_at_s = time.monotonic() + 1.0
            *whole, pending = re.split(rb"[\r\n]", pending + port.read(_LONGEST_LINE))
            if whole:
                whole, is_fragment, ask_at_s = whole[is_fragment:], False, 0.0
            if len(pending) > _LONGEST_LINE:
                pending, is_fragment = b"", True
            yield [line.decode("latin-1") for line in whole if line]

    def _take(self, line: str, held: HeldValues) -> bool:
        numbers = self._number.findall(line)
        if len(numbers) < max(field.place for field in self._fields.values()):
            return False
        for name, field in self._fields.items():
            held.put(name, field.scale * _reading(numbers[field.place - 1]))
        return True


def _reading(text: str) -> float:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return number if abs(number) < _LARGEST_READING else math.nan
