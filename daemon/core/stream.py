"""One stream of signals, placed on the run's time axis."""

import math
from dataclasses import dataclass

from drivers.errors import InputError
from drivers.samples import Stream


@dataclass(eq=False)
class TimedStream:
    """`start_s` is the run time of sample 0. For a device, it follows the drift of the device's clock.

    `control_delay_s` is how late its settings may come, where that is stated or has been measured.
    """

    name: str
    signals: Stream
    start_s: float = 0.0
    is_device: bool = False
    control_delay_s: float | None = None

    @property
    def rate_hz(self) -> float:
        return self.signals.rate_hz

    def time_s(self, sample: float) -> float:
        return self.start_s + sample / self.rate_hz

    def sample_at(self, time_s: float) -> int:
        """Returns the first sample at or after this time."""
        return math.ceil((time_s - self.start_s) * self.rate_hz - 1e-6)

    def row(self, signal: str) -> int | None:
        return self.signals.names.index(signal) if signal in self.signals.names else None

    def rows(self, signals: list[str]) -> list[int] | None:
        """Returns the rows of signals that must share a clock, or None if this stream has none of them."""
        found = [row for signal in signals if (row := self.row(signal)) is not None]
        if 0 < len(found) < len(signals):
            raise InputError(f"{self.name} has only some of {', '.join(signals)}; read them from one source")
        if texts := [signal for signal in signals if signal in self.signals.labels]:
            raise InputError(f"{self.name}: the signal {texts[0]} holds text; name one that holds numbers")
        return found or None
