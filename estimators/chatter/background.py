"""Lines that are not the cut's: mains hum, and those of pumps, fans and drives."""

import numpy as np

from estimators.kernel import Flags, Floats

MAINS_HZ, MAINS_TOLERANCE = np.outer((50.0, 60.0), np.arange(1, 8)).ravel(), 0.004
PULLED_BINS = 0.25  # by which a neighbouring line can shift the estimate
KEPT_LINES = 32
SAME_LINE_SHARE = 0.005
LOUDER = 4.0  # in power; a line that exceeds its known level so is another one


def is_mains(hz: Floats, bin_hz: float) -> Flags:
    tolerances_hz = MAINS_TOLERANCE * MAINS_HZ + PULLED_BINS * bin_hz
    return np.asarray((np.abs(hz[:, np.newaxis] - MAINS_HZ) <= tolerances_hz).any(axis=1))


class KnownLines:
    """A bounded list of lines with their levels. The oldest gives way."""

    def __init__(self) -> None:
        self._hz, self._powers = np.empty(0), np.empty(0)

    def add(self, line_hz: float, power: float, bin_hz: float) -> None:
        if not self.has(line_hz, power, bin_hz):
            self._hz = np.append(self._hz, line_hz)[-KEPT_LINES:]
            self._powers = np.append(self._powers, power)[-KEPT_LINES:]

    def has(self, hz: Floats | float, powers: Floats | float, bin_hz: float) -> Flags:
        if not len(self._hz):
            return np.zeros(np.shape(hz), bool)
        hz, powers = np.expand_dims(hz, -1), np.expand_dims(powers, -1)
        is_near = np.abs(hz - self._hz) < bin_hz + SAME_LINE_SHARE * hz
        return np.asarray((is_near & (powers < LOUDER * self._powers)).any(axis=-1))
