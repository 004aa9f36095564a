"""Spindle power with flank wear (Akhavan Niaki, Ulutan and Mears 2015), and wear read back from power."""

import math
from collections.abc import Mapping

import numpy as np

from estimators.calibration.likelihood import log_likelihood, workspace
from estimators.calibration.model import Model
from estimators.calibration.noise import Noise
from estimators.calibration.predictions import Predictor
from estimators.errors import ModelError
from estimators.kernel import Floats, kernel
from estimators.metropolis.priors import LogNormal, Normal, Parameter

_USUAL_EXPONENT = 0.8
LARGEST_WEAR_UM = 1000.0


def power(output: str = "power_w", feed: str = "feed_mm_rev", typical_per_rpm: float = 1.0) -> Model:
    """Builds the model P = K1·N·f^K2 + K3·N·VB.

    K1 and K3 are in the unit of `output`, with VB in mm. `typical_per_rpm` centres the default priors.
    """
    return Model(
        name="power",
        formula="P = K1·N·f^K2 + K3·N·VB",
        inputs=(feed, "spindle_rpm", "vb_um"),
        outputs=(output,),
        parameters=(
            Parameter("K1", LogNormal(4 * typical_per_rpm, 2)),
            Parameter("K2", Normal(_USUAL_EXPONENT, 0.5)),
            # 0.3 mm of wear adds between a twelfth of the power and four times the power.
            Parameter("K3", LogNormal(2 * typical_per_rpm, 1.2)),
        ),
        units={},
        noise=Noise.unknown("lognormal", 0.05),
        features=lambda cuts, _: np.column_stack(
            [np.log(cuts[feed]), cuts["spindle_rpm"], cuts["vb_um"] / 1000]
        ),
        curve=_curve,
        log_density=_log_density,
    )


def sharp_and_rise(predictor: Predictor, conditions: Mapping[str, float]) -> tuple[Floats, Floats]:
    """Per draw, the sharp tool's power and what a µm of wear adds to it."""
    pair = {name: np.full(2, value) for name, value in conditions.items()} | {"vb_um": np.arange(2.0)}
    sharp, worn = predictor.expected(pair).T
    return sharp, worn - sharp


def wear_from_power(predictor: Predictor, conditions: Mapping[str, float], measured: float) -> Floats:
    """Returns evenly spaced posterior quantiles of VB in µm, given a measured power.

    The posterior is computed on a grid, with a uniform prior up to `LARGEST_WEAR_UM`.

    Solving the formula for VB instead would divide by a K3 that may be near zero.
    """
    sharp, rise = sharp_and_rise(predictor, conditions)
    bin_bounds_um = np.linspace(0, LARGEST_WEAR_UM, 501)
    expected = sharp[:, None] + rise[:, None] * (bin_bounds_um[1:] + bin_bounds_um[:-1]) / 2
    sd = predictor.sd(np.full((len(sharp), 1), measured))
    if predictor.noise_kind == "lognormal":
        scores = np.log(np.maximum(expected, 1e-300) / measured) * measured / sd
    else:
        scores = (expected - measured) / sd
    if np.abs(scores).min() > 5:
        raise ModelError(
            f"no wear up to {LARGEST_WEAR_UM:g} µm explains a power of {measured:g}, where a sharp tool "
            f"takes {np.median(sharp):.3g}; check its unit and the conditions"
        )
    cumulative = np.r_[0, np.cumsum((np.exp(-0.5 * scores**2) / sd).mean(axis=0))]
    return np.interp((np.arange(1000) + 0.5) / 1000, cumulative / cumulative[-1], bin_bounds_um)


@kernel
def _curve(values: Floats, cuts: Floats, predicted: Floats) -> None:
    for row in range(predicted.size):
        log_feed, spindle_rpm, wear_mm = cuts[row, 0], cuts[row, 1], cuts[row, 2]
        predicted[row] = spindle_rpm * (values[0] * math.exp(values[1] * log_feed) + values[2] * wear_mm)


@kernel
def _log_density(values: Floats, data: Floats, block: int) -> float:
    _curve(values, *workspace(data))
    return log_likelihood(values, data)
