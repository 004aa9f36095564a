"""Weighs the ensemble's members by their errors on held-out tools: stacking, regularised towards a prior."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from estimators.kernel import Floats

# A tool's error changes over its life, so each held-out tool counts as several independent errors. The first
# tools count little: members that were fitted to one other tool say little of those that are fitted to all.
_ERRORS_PER_TOOL, _FIRST_TOOLS, _FEWEST_ERRORS = 5.0, 2, 2.0
# Sensors keep their prior weight if they divide the clocks' held-out error by this. Short of it, their weight
# falls by this power for each tool, because among many members some fit a few tools by chance.
_CLEAR_GAIN, _DOUBT_PER_TOOL = 1.25, 3.0
_ITERATIONS = 200
_LONGEST_STEP = 0.1


def earned_prior(errors_um: Sequence[Floats], prior: Floats, sensed: NDArray[np.bool_]) -> Floats:
    """Lower the prior of the `sensed` members, unless together they plainly beat the others on held-out tools."""
    if len(errors_um) < 2:
        return prior
    clocks_um, sensors_um = (
        np.mean([np.sqrt(np.mean((each @ part / part.sum()) ** 2)) for each in errors_um])
        for part in (prior * ~sensed, prior * sensed)
    )
    shortfall = min(float(clocks_um) / max(_CLEAR_GAIN * float(sensors_um), 1e-9), 1.0)
    return np.where(sensed, prior * max(shortfall ** (_DOUBT_PER_TOOL * (len(errors_um) - 1)), 1e-9), prior)


def stacking_weights(errors_um: Sequence[Floats], prior: Floats) -> Floats:
    """Minimise n · log(mean RMSE of the weighted mean) + KL(weights ‖ prior), by mirror descent.

    `errors_um` holds each held-out tool's errors, (readings, members), and n is their number of independent
    errors. So with one or two tools the prior decides, and with many the errors do.
    """
    weights: Floats = prior / prior.sum()
    if not errors_um:
        return weights
    products = np.array([each.T @ each / len(each) for each in errors_um])
    count = max(_ERRORS_PER_TOOL * (len(errors_um) - _FIRST_TOOLS), _FEWEST_ERRORS)
    log_prior = np.log(weights)
    log_weights, step = log_prior.copy(), min(_LONGEST_STEP, 1 / count)
    for _ in range(_ITERATIONS):
        covariances = products @ weights
        rmses_um = np.sqrt(np.maximum(covariances @ weights, 1e-12))
        gradient = (1 / rmses_um) @ covariances / rmses_um.sum()
        # A member that errs a hundred times as much as the mean would otherwise make the steps oscillate.
        log_weights += np.clip(step * (log_prior - count * (gradient - 1) - log_weights), -1.0, 1.0)
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
    return weights
