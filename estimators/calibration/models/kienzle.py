"""Kienzle's cutting force: K is the force on a chip 1 mm wide and 1 mm thick, c the size effect."""

import math

import numpy as np

from estimators.calibration.likelihood import log_likelihood, workspace
from estimators.calibration.model import Model
from estimators.calibration.noise import Noise
from estimators.kernel import Floats, kernel
from estimators.metropolis.priors import LogNormal, Normal, Parameter

FORCE_NOISE = Noise.unknown("relative", 0.04)


def kienzle(lead_angle_deg: float = 90.0) -> Model:
    """Builds the model F = K·b·h^(1−c).

    A cutting edge at less than 90° to the feed makes the chip thinner than the feed and wider than the depth.
    """
    sine = math.sin(math.radians(lead_angle_deg))
    return Model(
        name="kienzle",
        formula="F = K·b·h^(1−c)",
        inputs=("feed_mm_rev", "width_mm"),
        outputs=("force_n",),
        parameters=(
            Parameter("K", LogNormal(1200, 1.2), log_scale=True),
            Parameter("c", Normal(0.25, 0.25), high=1),
        ),
        units={"K": "N/mm²"},
        noise=FORCE_NOISE,
        features=lambda conditions, output: np.column_stack(
            [np.log(conditions["feed_mm_rev"] * sine), conditions["width_mm"] / sine]
        ),
        curve=_curve,
        log_density=_log_density,
    )


@kernel
def _curve(values: Floats, chips: Floats, force_n: Floats) -> None:
    for row in range(force_n.size):
        log_thickness, width_mm = chips[row, 0], chips[row, 1]
        force_n[row] = values[0] * width_mm * math.exp((1 - values[1]) * log_thickness)


@kernel
def _log_density(values: Floats, data: Floats, block: int) -> float:
    _curve(values, *workspace(data))
    return log_likelihood(values, data)
