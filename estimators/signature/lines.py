"""The lines of a spectrum."""

import math
from operator import mul
from typing import NamedTuple

import numpy as np

from estimators.kernel import Floats

HALF_WIDTH_BINS = 2  # of a Hann window's main lobe
SPEED_DOUBT = 0.01
LOWEST_BIN = 4  # below it lie the changes of the load itself
PROMINENCE = 10.0  # of a line's power over the median around it
AROUND_BINS = 15


class Line(NamedTuple):
    frequency_hz: float
    amplitude: float  # its root mean square


def line_near(powers: Floats, resolution_hz: float, frequency_hz: float) -> Line | None:
    """Returns None if the rate does not show this frequency."""
    centre = frequency_hz / resolution_hz
    reach = HALF_WIDTH_BINS + SPEED_DOUBT * centre
    first, stop = round(centre - reach), round(centre + reach) + 1
    if first < LOWEST_BIN - HALF_WIDTH_BINS or stop > len(powers):
        return None
    near = powers[first:stop].tolist()
    total = sum(near)
    centroid = sum(map(mul, near, range(first, stop))) / total if total > 0 else centre
    return Line(centroid * resolution_hz, math.sqrt(total))


def strongest_lines(powers: Floats, resolution_hz: float, count: int) -> list[Line]:
    """Returns up to `count` peaks that stand out from their surroundings, the strongest first."""
    peaks = 1 + np.flatnonzero((powers[1:-1] > powers[:-2]) & (powers[1:-1] >= powers[2:]))
    peaks = peaks[peaks >= LOWEST_BIN]
    found: list[Line] = []
    for peak in peaks[np.argsort(-powers[peaks])][: 2 * count].tolist():
        around = np.sort(powers[max(peak - AROUND_BINS, 0) : peak + AROUND_BINS])
        apart_hz = 2 * (HALF_WIDTH_BINS + SPEED_DOUBT * peak) * resolution_hz
        is_apart = all(abs(peak * resolution_hz - each.frequency_hz) > apart_hz for each in found)
        stands_out = is_apart and powers[peak] > PROMINENCE * around[len(around) // 2]
        if stands_out and (line := line_near(powers, resolution_hz, peak * resolution_hz)):
            found.append(line)
    return sorted(found, key=lambda line: -line.amplitude)[:count]
