"""One stream of signals, placed on the run's time axis."""

import math
from dataclasses import dataclass

from drivers.errors import InputError
from drivers.samples import Stream


@dataclass(eq=False)
class Feed:
    """A device's `start_s` follows the drift of its clock, and where it gives no value it has none."""

    name: str
    stream: Stream
    start_s: float = 0.0
    is_device: bool = False

    @property
    def rate_hz(self) -> float:
        return self.stream.rate_hz

    def time_s(self, sample: float) -> float:
        return self.start_s + sample / self.rate_hz

    def sample_at(self, time_s: float) -> int:
        """The first sample at or after this time."""
        return math.ceil((time_s - self.start_s) * self.rate_hz - 1e-6)

    def row(self, signal: str) -> int | None:
        return self.stream.names.index(signal) if signal in self.stream.names else None

    def rows(self, signals: list[str]) -> list[int] | None:
        """The rows of signals that must share a clock; None if this feed has none of them."""
        found = [row for signal in signals if (row := self.row(signal)) is not None]
        if 0 < len(found) < len(signals):
            raise InputError(f"{self.name} has only some of {', '.join(signals)}; read them from one source")
        if texts := [signal for signal in signals if signal in self.stream.labels]:
            raise InputError(f"{self.name}: the signal {texts[0]} holds text; name one that holds numbers")
        return found or None
