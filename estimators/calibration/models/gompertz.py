"""Gompertz wear (Salehi 2019, 6.4): it levels off at a for b, c < 1, and runs away for b, c > 1.

Near c = 1 the posterior of a, b and c is a thin hyperbola. The chains therefore move in the log wear at the
start and at the end of the test, and in the bend between them, which the readings fix almost independently.
"""

import math

import numpy as np

from estimators.calibration.likelihood import log_likelihood, log_priors, workspace
from estimators.calibration.model import Coordinates, Model
from estimators.calibration.noise import Noise
from estimators.kernel import Floats, kernel
from estimators.metropolis.priors import LogNormal, Parameter


def gompertz(time: str, wear: str, duration: float, typical_wear: float) -> Model:
    """Builds the model VB = a·b^(c^t).

    Parameters are in the units of the columns `time` and `wear`; `duration` and `typical_wear` scale their
    priors.
    """

    def from_values(values: Floats) -> Floats:
        log_a, log_b, log_c = np.log(values)
        bend = log_c * duration
        return np.array([log_a + log_b, log_a + log_b * np.exp(bend), bend])

    def to_values(points: Floats) -> Floats:
        first, last, bend = np.moveaxis(points, -1, 0)
        log_b = (last - first) / np.expm1(bend)
        return np.asarray(np.exp(np.stack([first - log_b, log_b, bend / duration], axis=-1)))

    return Model(
        name="gompertz",
        formula="VB = a·b^(c^t)",
        inputs=(time,),
        outputs=(wear,),
        parameters=(
            Parameter("a", LogNormal(typical_wear, 4), log_scale=True),
            Parameter("b", LogNormal(1, 4), log_scale=True),
            Parameter("c", LogNormal(1, 3 / duration), log_scale=True),
        ),
        units={},
        noise=Noise.unknown("absolute", 0.05 * typical_wear),
        features=lambda conditions, output: np.column_stack(np.broadcast_arrays(conditions[time], duration)),
        curve=_curve,
        log_density=_log_density,
        starts=(
            (2 * typical_wear, 0.2, math.exp(-1 / duration)),
            (typical_wear / 4, 2, math.exp(1 / duration)),
        ),
        coordinates=Coordinates(from_values, to_values),
    )


def gompertz_time_to(limit: float, draws: Floats) -> Floats:
    """Returns each draw's time to the wear `limit`, which is infinite if the curve never reaches it."""
    log_a, log_b, log_c = np.log(draws.T)
    with np.errstate(invalid="ignore"):
        times = np.log((math.log(limit) - log_a) / log_b) / log_c
    return np.where(log_a + log_b >= math.log(limit), 0.0, np.where(times > 0, times, np.inf))


@kernel
def _curve(values: Floats, times: Floats, wear: Floats) -> None:
    log_b, log_c = math.log(values[1]), math.log(values[2])
    for row in range(wear.size):
        wear[row] = values[0] * math.exp(log_b * math.exp(log_c * times[row, 0]))


@kernel
def _log_density(point: Floats, data: Floats, block: int) -> float:
    times, wear = workspace(data)
    first, last, bend = point[0], point[1], point[2]
    log_b = (last - first) / math.expm1(bend)
    values = point.copy()
    values[0], values[1], values[2] = math.exp(first - log_b), math.exp(log_b), math.exp(bend / times[0, 1])
    _curve(values, times, wear)
    return log_likelihood(values, data) + log_priors(values, 3, data) - math.log(abs(math.expm1(bend)))
