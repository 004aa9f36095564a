"""Extended Taylor tool life: a power law in speed, feed and, where it varies, depth of cut."""

import math

import numpy as np

from estimators.calibration.likelihood import log_likelihood, workspace
from estimators.calibration.model import Model
from estimators.calibration.models.taylor import LIFE_NOISE
from estimators.kernel import Floats, kernel
from estimators.metropolis.priors import LogNormal, Normal, Parameter

_EXPONENTS = (
    Parameter("p", Normal(3.5, 2)),
    Parameter("q", Normal(1.5, 1.5)),
    Parameter("r", Normal(0.7, 1)),
)


def extended_taylor(inputs: tuple[str, ...] = ("speed_m_min", "feed_mm_rev")) -> Model:
    """Builds the model V^p·f^q·T = C, with a factor a^r if the depth is an input.

    `inputs` name the speed, the feed (per revolution or per tooth) and optionally the depth.
    """
    return Model(
        name="extended_taylor",
        formula="V^p·f^q·a^r·T = C" if len(inputs) == 3 else "V^p·f^q·T = C",
        inputs=inputs,
        outputs=("life_min",),
        # C is sampled in its logarithm, in which its correlation with the exponents is linear.
        parameters=(Parameter("C", LogNormal(1e8, 20), log_scale=True), *_EXPONENTS[: len(inputs)]),
        units={},
        noise=LIFE_NOISE,
        features=lambda conditions, output: np.log(np.column_stack([conditions[name] for name in inputs])),
        curve=_curve,
        log_density=_log_density,
    )


@kernel
def _curve(values: Floats, log_inputs: Floats, life_min: Floats) -> None:
    for row in range(life_min.size):
        log_wear_rate = 0.0
        for column in range(log_inputs.shape[1]):
            log_wear_rate += values[1 + column] * log_inputs[row, column]
        life_min[row] = values[0] * math.exp(-log_wear_rate)


@kernel
def _log_density(values: Floats, data: Floats, block: int) -> float:
    _curve(values, *workspace(data))
    return log_likelihood(values, data)
