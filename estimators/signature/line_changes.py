"""Finds a line that has changed against the others from one part to the next, as a damaged tooth makes it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.kernel import Floats
from estimators.signature.lines import line_near, strongest_lines

MOST_LINES, FEWEST_LINES = 8, 2
WEAKEST_SHARE = 0.05  # of the strongest line's amplitude
LEAST_RATIO = 1.5
SCATTERS = 2.0  # and so many times as far as any of the earlier parts has strayed


class LineChange(NamedTuple):
    frequency_hz: float
    ratio: float  # to earlier parts, once the change that all lines share is taken out


def typical_powers(spectra: Sequence[Floats]) -> Floats:
    """Returns the geometric mean of the middle half. A median would leap between a path's light and heavy cuts."""
    ordered = np.sort(spectra, axis=0)[len(spectra) // 4 : len(spectra) - len(spectra) // 4]
    return np.asarray(np.exp(np.log(np.maximum(ordered, np.finfo(np.float64).tiny)).mean(axis=0)))


def changed_line(powers: Floats, earlier: Sequence[Floats], resolution_hz: float) -> LineChange | None:
    """Wear and hardness raise all lines alike, so only a line's change against the others counts."""
    usual = np.median(earlier, axis=0)
    lines = strongest_lines(np.maximum(usual, powers), resolution_hz, MOST_LINES)
    frequencies_hz = [
        line.frequency_hz for line in lines if line.amplitude >= WEAKEST_SHARE * lines[0].amplitude
    ]
    found = [[line_near(each, resolution_hz, hz) for hz in frequencies_hz] for each in (*earlier, powers)]
    amplitudes = np.array([[line.amplitude if line else 0.0 for line in row] for row in found])
    kept = (amplitudes > 0).all(axis=0)
    if np.count_nonzero(kept) < FEWEST_LINES:
        return None
    logs = np.log(amplitudes[:, kept])
    logs -= np.median(logs[:-1], axis=0)
    # A line must change by itself too, or one that stays the same, like that of the mains, would seem to.
    alone = logs - np.median(logs, axis=1, keepdims=True)
    changes = np.where(alone * logs > 0, np.sign(logs) * np.minimum(np.abs(alone), np.abs(logs)), 0.0)
    limits = np.maximum(math.log(LEAST_RATIO), SCATTERS * np.quantile(np.abs(changes[:-1]), 0.75, axis=0))
    worst = int(np.argmax(np.abs(changes[-1]) / limits))
    if abs(changes[-1, worst]) <= limits[worst]:
        return None
    return LineChange(np.array(frequencies_hz)[kept][worst].item(), math.exp(changes[-1, worst]))
