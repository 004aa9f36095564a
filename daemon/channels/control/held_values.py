"""Finds the samples at which a control's signal takes a new value."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from estimators.kernel import Floats, Ints

SETTLING_S = 0.3
TOOL_DWELL_S = 0.1
TOOL_DWELL_SAMPLES = 2

# Measured values jitter. A setting changes when its signal leaves this band (relative, absolute).
DEADBANDS = {
    "spindle_rpm": (0.015, 1.0),
    "feed_mm_min": (0.03, 0.1),
    "feed_mm_rev": (0.03, 1e-5),
    "axial_depth_mm": (0.02, 1e-4),
    "radial_depth_mm": (0.02, 1e-4),
    "workpiece_diameter_mm": (0.02, 0.0),
    "feed_direction_deg": (0.0, 2.0),
    "x_mm": (0.0, 0.2),
    "y_mm": (0.0, 0.2),
}


@dataclass
class HeldValue:
    """One signal's held value. A value that is not finite, as from a stale source, changes nothing."""

    name: str
    row: int
    rate_hz: float
    held: float = math.nan
    read_again_at: float = math.inf

    def changes(self, samples: Ints, values: Floats) -> Iterator[tuple[int, float]]:
        relative, absolute = DEADBANDS.get(self.name.partition(" ")[0], (0.0, 0.0))
        while len(samples):
            moved = ~(np.abs(values - self.held) <= relative * abs(self.held) + absolute)
            due = (moved | (samples >= self.read_again_at)) & np.isfinite(values)
            index = int(due.argmax())
            if not due[index]:
                return
            # The last step of a ramp ends somewhere inside the band, so the value is read once more.
            settled_at = samples[index] + SETTLING_S * self.rate_hz
            self.read_again_at = settled_at if moved[index] and relative else math.inf
            self.held = float(values[index])
            yield int(samples[index]), self.held
            samples, values = samples[index + 1 :], values[index + 1 :]


@dataclass
class HeldFlag(HeldValue):
    """A signal that is on or off. From an analogue input, off is a little more or less than 0."""

    def changes(self, samples: Ints, values: Floats) -> Iterator[tuple[int, float]]:
        return super().changes(samples, np.where(np.isfinite(values), np.abs(values) >= 0.5, np.nan))


@dataclass
class HeldToolNumber(HeldValue):
    """A tool's number. An analogue one is noisy, and passes other numbers on its way, so it must dwell.

    `decimals` are the listed tools that have a fraction in their number. One decimal, as in 12.1, needs no listing.
    """

    decimals: Collection[float] = ()
    _is_analogue: bool = field(default=False, init=False)
    _next: float = field(default=math.nan, init=False)

    def changes(self, samples: Ints, values: Floats) -> Iterator[tuple[int, float]]:
        finite = np.isfinite(values)
        samples, values = samples[finite], np.abs(values[finite])
        numbers = np.where(np.abs(values - values.round(1)) < 1e-5, values.round(1), values.round())
        for decimal in self.decimals:
            numbers[np.isclose(values, decimal, rtol=1e-6)] = decimal
        analogue = np.logical_or.accumulate(values != values.round()) | self._is_analogue
        self._is_analogue = bool(analogue[-1]) if len(values) else self._is_analogue
        if self.read_again_at == math.inf and (numbers == self.held).all():
            return
        dwell = max(TOOL_DWELL_SAMPLES, TOOL_DWELL_S * self.rate_hz)
        for sample, number, must_dwell in zip(samples.tolist(), numbers.tolist(), analogue, strict=True):
            if number != self._next:
                self._next, self.read_again_at = number, sample + dwell * bool(must_dwell and self.held >= 0)
            if sample >= self.read_again_at:
                self.read_again_at = math.inf
                if number != self.held:
                    self.held = number
                    yield sample, number
