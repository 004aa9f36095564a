"""From a reduced window to what the fit sees of it: its harmonics, and how far each can be trusted."""

import math
from typing import Any

import numpy as np

from estimators.force.angular import bin_revolution, power
from estimators.force.fit.spectrum import Reduction
from estimators.force.identify.records import FITTED_HARMONICS
from estimators.kernel import Floats, kernel

# Errors as shares of the whole force.
_MEAN_ERROR = 0.01
_SHAPE_ERROR = 0.01
_AXIAL_ERROR_FACTOR = 4.0
_CHANGE_ERROR = 0.1  # of the change within the window
# Errors as shares of a harmonic's own amplitude. The second two are of the gain error that ringing would cause.
_LEAST_GAIN_ERROR = 0.015
_SHARED_GAIN_ERROR = 0.3
_UNSHARED_GAIN_ERROR = 0.12
_HIGHEST_RINGING = 2.0
_PLUNGE_RATIO = 0.2  # of the force in the plane to that along the tool


@kernel
def observe(window: Reduction, noise: float, change_n: float, knows_response: bool, seen: Any) -> None:
    """`noise` is the variance of one axis's mean, and `change_n` how far the mean force moved in the window."""
    forces, gain_errors = window.forces, window.gain_errors
    force = 0.0
    for harmonic in range(2):
        force += (power(forces[harmonic, 0]) + power(forces[harmonic, 1])) / (
            1.0 + gain_errors[harmonic]
        ) ** 2
    seen.force_n, seen.harmonics = math.sqrt(force), 0
    for harmonic in range(FITTED_HARMONICS):
        gain_error = gain_errors[harmonic]
        if not gain_error < (_HIGHEST_RINGING if harmonic > 1 else math.inf):
            break
        seen.harmonics += 1
        for axis in range(3):
            seen.forces[harmonic, axis] = forces[harmonic, axis]
        seen.ringing[harmonic] = 0.0 if knows_response else gain_error
        floor = force * (_SHAPE_ERROR if harmonic else _MEAN_ERROR) ** 2 * (1.0 + gain_error**2)
        floor += noise + (_CHANGE_ERROR * change_n) ** 2
        planar = power(forces[harmonic, 0]) + power(forces[harmonic, 1])
        across = floor + (_UNSHARED_GAIN_ERROR * gain_error) ** 2 * planar
        shared = _SHARED_GAIN_ERROR * gain_error + _LEAST_GAIN_ERROR * (harmonic > 0)
        seen.across_sd[harmonic], seen.along_sd[harmonic] = (
            math.sqrt(across),
            math.sqrt(across + shared**2 * planar),
        )
        axial = _AXIAL_ERROR_FACTOR**2 * floor + (gain_error**2 + _LEAST_GAIN_ERROR**2) * power(
            forces[harmonic, 2]
        )
        seen.axial_sd[harmonic] = math.sqrt(axial) if window.measured[0, 2] != 0 else math.inf


@kernel
def is_plunge(seen: Any) -> bool:
    """All teeth cut all the way round, so their forces in the plane cancel."""
    return bool(seen.force_n < _PLUNGE_RATIO * abs(seen.forces[0, 2].real))


@kernel
def planar_change_n(forces: Floats, start: float, stop: float, revolutions: int) -> float:
    """How far the mean force in the plane moves over a window, judged by its first and last revolution."""
    period, means = (stop - start) / revolutions, np.empty((2, 3, 1))
    for end in range(2):
        offset = start - int(start) + end * (revolutions - 1) * period
        bin_revolution(forces, int(start), offset, period, means[end])
    change_n = math.hypot(means[1, 0, 0] - means[0, 0, 0], means[1, 1, 0] - means[0, 1, 0])
    return change_n * revolutions / max(revolutions - 1, 1)
