"""Each revolution's force as a few orders of the spindle speed, and its peak."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from estimators.force.angular import Complexes, bin_revolution, fourier_basis, transform
from estimators.kernel import Floats, kernel

_MOST_ORDERS = 17


class Profiles(NamedTuple):
    spectra: Complexes  # (revolutions, orders + 1, 3); order 0 is the mean, net of the zero
    peaks_n: Floats  # (revolutions,) of the resultant, averaged over a few degrees
    periods: Floats  # (revolutions,) in samples


def profile_revolutions(forces: Floats, bounds: Floats, zeros: Floats, teeth: int) -> Profiles:
    """Revolution i lies between the fractional samples `bounds[i]` and `bounds[i + 1]` of `forces` (3, n)."""
    basis, count = _basis(min(teeth + 1, _MOST_ORDERS)), len(bounds) - 1
    profiles = Profiles(np.empty((count, len(basis), 3), complex), np.empty(count), bounds[1:] - bounds[:-1])
    _profile(forces, bounds, zeros, basis, profiles.spectra, profiles.peaks_n)
    return profiles


@cache
def _basis(orders: int) -> Floats:
    return fourier_basis(np.arange(orders + 1), max(8 * orders, 32))


@kernel
def _profile(
    forces: Floats, bounds: Floats, zeros: Floats, basis: Floats, spectra: Complexes, peaks_n: Floats
) -> None:
    binned = np.empty((3, basis.shape[2]))
    for index in range(len(peaks_n)):
        start = bounds[index]
        bin_revolution(forces, int(start), start - int(start), bounds[index + 1] - start, binned)
        peak = 0.0
        for place in range(binned.shape[1]):
            square = 0.0
            for axis in range(3):
                binned[axis, place] -= zeros[index, axis]
                square += binned[axis, place] ** 2
            peak = max(peak, square)
        transform(binned, basis, spectra[index])
        peaks_n[index] = math.sqrt(peak)
