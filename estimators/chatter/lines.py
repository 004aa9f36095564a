"""The lines in the spectrum of a short window of signal."""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernel import Flags, Floats, kernel, vector_kernel
from estimators.spectrum import bin_powers

MOST_LINES = 32
FIRST_BIN = 3  # a drift or an entry fills those below
FLOOR_BINS, SKIRT_BINS = 32, 4
# Of a bin's power over the lower quartile around it. Noise passes this in about one bin of 10,000.
LEAST_PROMINENCE = 40.0
WEAKEST_LINE = 1e-5  # of the strongest one's power
_LEAST_FLOOR = 1e-154


class Lines(NamedTuple):
    """Strongest first. Powers are mean squares, summed over the signals."""

    frequencies_hz: Floats
    powers: Floats
    prominences: Floats  # of each line's peak over the floor around it
    bin_powers: Floats
    total_power: float  # of the whole oscillation, noise included
    bin_hz: float
    rate_hz: float

    def without(self, dropped: Flags) -> "Lines":
        """The spectrum with these lines taken out, and their skirts too."""
        kept, left = ~dropped, self.bin_powers.copy()
        for centre in np.rint(self.frequencies_hz[dropped] / self.bin_hz).astype(int).tolist():
            left[max(0, centre - SKIRT_BINS) : centre + SKIRT_BINS + 1] = 0.0
        total_power = max(left[FIRST_BIN:].sum(), self.powers[kept].sum())
        lines = (self.frequencies_hz[kept], self.powers[kept], self.prominences[kept])
        return Lines(*lines, left, float(total_power), self.bin_hz, self.rate_hz)


def find_lines(window: Floats, rate_hz: float) -> Lines:
    """`window` has shape (signals, samples). Frequencies are interpolated to a small part of a bin."""
    power, found, bin_hz = bin_powers(window), np.empty((3, MOST_LINES + 1)), rate_hz / window.shape[1]
    middle = power[FIRST_BIN:-1]
    bins, powers, prominences = found[:, : _pick_lines(power, WEAKEST_LINE * middle.max(), found)]
    return Lines(bins * bin_hz, powers, prominences, power, float(middle.sum()), bin_hz, rate_hz)


@vector_kernel
def _count_below(power: Floats, block: int, level: float) -> int:
    values, count = power[block * FLOOR_BINS : (block + 1) * FLOOR_BINS], 0
    for index in range(len(values)):
        count += values[index] < level
    return count


@kernel
def _floor(power: Floats, block: int) -> float:
    """The lower quartile of a block of bins, which a comb of lines hardly raises."""
    quartile = 0.0
    for index in range(block * FLOOR_BINS, (block + 1) * FLOOR_BINS):
        if power[index] > quartile and _count_below(power, block, power[index]) <= FLOOR_BINS // 4:
            quartile = power[index]
    return quartile + _LEAST_FLOOR


@kernel
def _pick_lines(power: Floats, weakest: float, found: Floats) -> int:
    """Fills the rows of `found` with each line's bin, power and prominence, strongest first; returns their number."""
    count, last_block = 0, len(power) // FLOOR_BINS - 1
    for peak in range(FIRST_BIN, len(power) - 1 if last_block >= 0 else 0):
        if not (power[peak] > weakest and power[peak - 1] < power[peak] >= power[peak + 1]):
            continue
        whole = power[peak - 1] + power[peak] + power[peak + 1]
        if count == MOST_LINES and whole <= found[1, count - 1]:
            continue
        place = min(max(peak / FLOOR_BINS - 0.5, 0.0), last_block)
        left, level = int(place), power[peak] / LEAST_PROMINENCE
        right = min(left + 1, last_block)
        if max(_count_below(power, left, level), _count_below(power, right, level)) <= FLOOR_BINS // 4:
            continue  # as most peaks of noise do, without the cost of the floor
        floor = _floor(power, left) ** (1 + left - place) * _floor(power, right) ** (place - left)
        if level <= floor:
            continue
        rank, count = count, min(count + 1, MOST_LINES)
        while rank and found[1, rank - 1] < whole:
            for row in range(3):
                found[row, rank] = found[row, rank - 1]
            rank -= 1
        # This ratio is exact for a steady sine under a Hann taper.
        below, at, above = math.sqrt(power[peak - 1]), math.sqrt(power[peak]), math.sqrt(power[peak + 1])
        found[0, rank] = peak + 2 * (above - below) / (below + 2 * at + above)
        found[1, rank], found[2, rank] = whole, power[peak] / floor
    return count
