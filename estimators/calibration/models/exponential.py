"""Wear that grows exponentially once the edge has broken in (Salehi 2019, 6.3)."""

import math

import numpy as np

from estimators.calibration.likelihood import log_likelihood, workspace
from estimators.calibration.model import Model
from estimators.calibration.noise import Noise
from estimators.kernel import Floats, kernel
from estimators.metropolis.priors import LogNormal, Normal, Parameter


def exponential(time: str, wear: str, duration: float, typical_wear: float) -> Model:
    """Builds the model VB = b·e^(a·t).

    Parameters are in the units of the columns `time` and `wear`; `duration` and `typical_wear` scale their
    priors.
    """
    return Model(
        name="exponential",
        formula="VB = b·e^(a·t)",
        inputs=(time,),
        outputs=(wear,),
        parameters=(
            Parameter("a", Normal(1 / duration, 4 / duration)),
            Parameter("b", LogNormal(typical_wear / 2, 2), log_scale=True),
        ),
        units={},
        noise=Noise.unknown("absolute", 0.05 * typical_wear),
        features=lambda conditions, output: conditions[time][:, None],
        curve=_curve,
        log_density=_log_density,
    )


def exponential_time_to(limit: float, draws: Floats) -> Floats:
    """Returns each draw's time to the wear `limit`, which is infinite if the curve never reaches it."""
    rate, initial = draws.T
    return np.where(initial >= limit, 0.0, np.where(rate > 0, np.log(limit / initial) / rate, np.inf))


@kernel
def _curve(values: Floats, times: Floats, wear: Floats) -> None:
    for row in range(wear.size):
        wear[row] = values[1] * math.exp(values[0] * times[row, 0])


@kernel
def _log_density(values: Floats, data: Floats, block: int) -> float:
    _curve(values, *workspace(data))
    return log_likelihood(values, data)
