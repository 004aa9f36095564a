"""Taylor's tool life: C is the speed at which a tool lasts one minute."""

import math

import numpy as np

from estimators.calibration.likelihood import log_likelihood, workspace
from estimators.calibration.model import Model
from estimators.calibration.noise import Noise
from estimators.kernel import Floats, kernel
from estimators.metropolis.priors import LogNormal, Parameter

LIFE_NOISE = Noise.unknown("lognormal", 0.15)


def taylor() -> Model:
    return Model(
        name="taylor",
        formula="T = (C/V)^(1/n)",
        inputs=("speed_m_min",),
        outputs=("life_min",),
        parameters=(
            Parameter("C", LogNormal(400, 2), log_scale=True),
            Parameter("n", LogNormal(0.25, 0.6), low=0),
        ),
        units={"C": "m/min"},
        noise=LIFE_NOISE,
        features=lambda conditions, output: np.log(conditions["speed_m_min"])[:, None],
        curve=_curve,
        log_density=_log_density,
    )


@kernel
def _curve(values: Floats, log_speeds: Floats, life_min: Floats) -> None:
    log_constant, exponent = math.log(values[0]), values[1]
    for row in range(life_min.size):
        life_min[row] = math.exp((log_constant - log_speeds[row, 0]) / exponent)


@kernel
def _log_density(values: Floats, data: Floats, block: int) -> float:
    _curve(values, *workspace(data))
    return log_likelihood(values, data)
