"""The posterior of an edge's coefficients, which is carried from window to window by a Kalman filter."""

import math
from typing import Any

import numpy as np

from estimators.force.fit.error_model import CoefficientPrior
from estimators.force.fit.posterior import factorise, invert
from estimators.force.identify.records import BELIEF, CARRIED, CARRIED_COUNT
from estimators.kernel import kernel

# A dynamometer rings at about 1900 Hz, and seldom below 900. A filter in the amplifier makes the number negative.
_RINGING_MEAN, _RINGING_SD, _RINGING_CORRELATION = 0.6, 1.0, 0.7
_CURVATURE_MEAN, _CURVATURE_SD = 0.4, 0.4
# What wear adds to the six coefficients over a life, as shares of their sizes. It rubs, so edge forces rise most.
_WEAR_SHARES = np.array([0.03, 0.5, 0.03, 1.0, 0.03, 0.5])
_WEAR_CORRELATION = 0.7
_UNKNOWN_ANGLE_SD = 0.2
_LIFE_SHARE = 0.15  # of the variance that a life's wear would give a random walk; a steady drift needs less


def usual_belief(edge_chip_mm: float, prior: CoefficientPrior | None = None) -> Any:
    """What holds for any metal at a Ktc of 1, from sharp to worn, unless a calibrated `prior` says more.

    `edge_chip_mm` is the chip whose cutting force is as large as a usual edge force.
    """
    per_edge = np.array([1, edge_chip_mm] * 3)
    mean = per_edge * [1.0, 1.2, 0.3, 1.4, 0.0, 0.0]
    worn = per_edge * [0.0, 0.5, 0.02, 1.1, 0.0, 0.3]
    sds = per_edge * [0.0, 0.7, 0.1, 0.8, 0.3, 2.0]
    covariance = np.outer(mean, mean) + np.outer(worn, worn) + np.diag(sds**2)
    belief = np.zeros(1, BELIEF)
    belief["mean"][0] = [
        *(prior.mean if prior else mean),
        _CURVATURE_MEAN * (not prior),
        _RINGING_MEAN,
        _RINGING_MEAN,
    ]
    belief["covariance"][0, :6, :6] = prior.covariance if prior else covariance
    belief["covariance"][0, 6, 6] = _CURVATURE_SD**2
    belief["covariance"][0, 7:, 7:] = _RINGING_SD**2 * np.where(np.eye(2), 1.0, _RINGING_CORRELATION)
    belief["angle_sd"] = _UNKNOWN_ANGLE_SD
    belief["precision"][0] = np.linalg.inv(belief["covariance"][0])
    return belief


@kernel
def copy_belief(source: Any, scale: float, target: Any) -> None:
    """Copies a belief, with the coefficients times `scale`."""
    for row in range(CARRIED_COUNT):
        target.mean[row] = source.mean[row] * (scale if row < 6 else 1.0)
        for column in range(CARRIED_COUNT):
            both = (scale if row < 6 else 1.0) * (scale if column < 6 else 1.0)
            target.covariance[row, column] = source.covariance[row, column] * both
            target.precision[row, column] = source.precision[row, column] / both
    target.support_s, target.angle_sd, target.misfit = source.support_s, source.angle_sd, source.misfit


@kernel
def allow_for_wear(belief: Any, lives: float, edge_chip_mm: float) -> None:
    """Widens the belief by what cutting for this share of the edge's life may have changed."""
    cutting = math.hypot(belief.mean[0], belief.mean[2])
    edge = max(abs(belief.mean[1]), edge_chip_mm * cutting)
    factor = np.empty((CARRIED_COUNT, CARRIED_COUNT))
    belief.covariance[6, 6] += _LIFE_SHARE * lives * _CURVATURE_SD**2
    for row in range(CARRIED_COUNT):
        for column in range(CARRIED_COUNT):
            if row < 6 and column < 6:
                sizes = (edge if row % 2 else cutting) * (edge if column % 2 else cutting)
                shares = (
                    _WEAR_SHARES[row] * _WEAR_SHARES[column] * (1.0 if row == column else _WEAR_CORRELATION)
                )
                belief.covariance[row, column] += _LIFE_SHARE * lives * sizes * shares
            factor[row, column] = belief.covariance[row, column]
    factorise(factor)
    invert(factor, belief.precision)
    belief.angle_sd = min(math.sqrt(belief.angle_sd**2 + lives * _UNKNOWN_ANGLE_SD**2), _UNKNOWN_ANGLE_SD)


@kernel
def allow_for_turn(belief: Any, heading_sd: float, weight: float) -> None:
    """Lets the coefficients turn together while a better feed direction takes hold. It acts from the next window on.

    A Gaussian cannot bend, so without this it would keep the angle at which it had learned their size.
    """
    for row in range(4):
        for column in range(4):
            turns = (
                belief.mean[(row + 2) % 4]
                * belief.mean[(column + 2) % 4]
                * (1 if row // 2 == column // 2 else -1)
            )
            belief.covariance[row, column] += weight * min(belief.angle_sd, _UNKNOWN_ANGLE_SD) ** 2 * turns
    belief.angle_sd += weight * min(heading_sd - belief.angle_sd, 0.0)


@kernel
def absorb(belief: Any, trial: Any, weight: float) -> None:
    """Takes in a fitted window. Neighbouring windows share their errors, so each counts for `weight` of one."""
    factor, pull = np.empty((CARRIED_COUNT, CARRIED_COUNT)), np.zeros(CARRIED_COUNT)
    for row in range(CARRIED_COUNT):
        for column in range(CARRIED_COUNT):
            # The last block of a Cholesky factor is that of the marginal precision.
            posterior = 0.0
            for inner in range(CARRIED, CARRIED + min(row, column) + 1):
                posterior += trial.factor[CARRIED + row, inner] * trial.factor[CARRIED + column, inner]
            pull[row] += weight * posterior * (trial.parameters[CARRIED + column] - belief.mean[column])
            belief.precision[row, column] += weight * (posterior - belief.precision[row, column])
            factor[row, column] = belief.precision[row, column]
    factorise(factor)
    invert(factor, belief.covariance)
    for row in range(CARRIED_COUNT):
        for column in range(CARRIED_COUNT):
            belief.mean[row] += belief.covariance[row, column] * pull[column]
