"""Merchant's orthogonal cutting: forces and chip from shear angle, friction angle and shear stress."""

import math

import numpy as np

from estimators.calibration.likelihood import log_likelihood, workspace
from estimators.calibration.model import Conditions, Model
from estimators.calibration.models.kienzle import FORCE_NOISE
from estimators.kernel import Floats, kernel
from estimators.metropolis.priors import LogNormal, Normal, Parameter

_CUTTING, _FEED, _CHIP = range(3)


def merchant() -> Model:
    """Builds Merchant's model of the cutting force, the feed force and the chip thickness.

    Forces alone cannot tell the shear angle from the stress; a measured chip thickness does.
    """
    return Model(
        name="merchant",
        formula="Ft, Ff = τ·b·h·(cos, sin)(β − α) / (sin φ·cos(φ + β − α))",
        inputs=("feed_mm_rev", "width_mm", "rake_deg"),
        outputs=("cutting_force_n", "feed_force_n", "chip_thickness_mm"),
        parameters=(
            Parameter("phi", Normal(25, 12), low=1, high=60),
            Parameter("beta", Normal(30, 15), low=0, high=80),
            Parameter("tau", LogNormal(500, 0.8), log_scale=True),
        ),
        units={"phi": "°", "beta": "°", "tau": "N/mm²", "Kt": "N/mm²", "Kf": "N/mm²"},
        noise=FORCE_NOISE,
        features=_features,
        curve=_curve,
        log_density=_log_density,
        derived=_coefficients,
    )


def _features(conditions: Conditions, output: int) -> Floats:
    thickness_mm, rake = conditions["feed_mm_rev"], np.radians(conditions["rake_deg"])
    size = thickness_mm if output == _CHIP else thickness_mm * conditions["width_mm"]
    return np.column_stack([size, rake, np.full(rake.size, output)])


def _coefficients(draws: Floats, tests: Conditions) -> dict[str, Floats]:
    """The forces on a square millimetre of chip, where all tests share a rake angle."""
    if np.ptp(tests["rake_deg"]) > 0:
        return {}
    unit_chip = {"feed_mm_rev": np.ones(1), "width_mm": np.ones(1), "rake_deg": tests["rake_deg"][:1]}
    return {
        name: merchant().predict(draws, unit_chip, output)[:, 0] for output, name in enumerate(("Kt", "Kf"))
    }


@kernel
def _curve(values: Floats, cuts: Floats, predicted: Floats) -> None:
    shear, friction, stress = math.radians(values[0]), math.radians(values[1]), values[2]
    for row in range(predicted.size):
        size, rake, output = cuts[row, 0], cuts[row, 1], cuts[row, 2]
        if output == _CHIP:
            predicted[row] = size * math.cos(shear - rake) / math.sin(shear)
        else:
            resultant = stress * size / (math.sin(shear) * max(math.cos(shear + friction - rake), 1e-9))
            predicted[row] = resultant * (
                math.sin(friction - rake) if output == _FEED else math.cos(friction - rake)
            )


@kernel
def _log_density(values: Floats, data: Floats, block: int) -> float:
    _curve(values, *workspace(data))
    return log_likelihood(values, data)
