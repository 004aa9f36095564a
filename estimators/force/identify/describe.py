"""From the best trial of a window to what is reported of it."""

import math
from typing import Any

import numpy as np

from estimators.force.angular import Complexes, phasor, power
from estimators.force.fit.posterior import invert
from estimators.force.fit.spectrum import Reduction
from estimators.force.identify.arc_force import fill_model, has_free_entry, has_free_exit, locate
from estimators.force.identify.arcs import (
    CHIP_AREA,
    CURVED_LENGTH,
    CURVED_POWER,
    EDGE_LENGTH,
    ENTRY,
    EXIT,
    HARMONICS,
    LOADS,
)
from estimators.force.identify.records import (
    CARRIED,
    CURVATURE,
    ENTRY_ANGLE,
    EXIT_ANGLE,
    HEADING,
    KINDS,
    LOG_SCALE,
    PARAMETERS,
    PHASE,
)
from estimators.kernel import Floats, Ints, inner_kernel, kernel, vector_kernel

# What the model leaves out is the same in every window, so no number of them averages it away.
_LEAST_SHARE_SD = 0.02
_LEAST_WIDTH_SD = 0.005


@inner_kernel
def _load(loads: Floats, trial: Any, kind: int) -> float:
    (entry, past_entry), (leave, past_exit) = (
        locate(trial.parameters[ENTRY_ANGLE]),
        locate(trial.parameters[EXIT_ANGLE]),
    )
    at_exit = (1 - past_exit) * loads[EXIT, leave, kind] + past_exit * loads[EXIT, leave + 1, kind]
    return float(
        at_exit - (1 - past_entry) * loads[ENTRY, entry, kind] - past_entry * loads[ENTRY, entry + 1, kind]
    )


@inner_kernel
def _edge_load(loads: Floats, trial: Any, feed_ratio: float, first: int) -> float:
    """The length in contact, or from `first` = LOADS its torque, with the curved share weighed by its chip."""
    curved = feed_ratio**CURVED_POWER * _load(loads, trial, first + CURVED_LENGTH)
    straight = _load(loads, trial, first + EDGE_LENGTH)
    return float(straight + trial.parameters[CURVATURE] * (curved - straight))


@kernel
def effective_coefficient(loads: Floats, trial: Any, feed_ratio: float, direction: int) -> float:
    """Kt,eff for direction 0 and Kr,eff for 1, before the window's own scale."""
    per_area = _edge_load(loads, trial, feed_ratio, 0) / (feed_ratio * _load(loads, trial, CHIP_AREA))
    return float(
        trial.parameters[CARRIED + 2 * direction] + trial.parameters[CARRIED + 2 * direction + 1] * per_area
    )


@kernel
def describe(loads: Floats, trial: Any, feed_ratio: float, angle_sd: float, found: Any) -> None:
    """`angle_sd` is by how much the feed direction and the angle of the force on the edge may trade off."""
    values, covariance = trial.parameters, np.empty((PARAMETERS, PARAMETERS))
    invert(trial.factor, covariance)
    scale, entry, leave = math.exp(values[LOG_SCALE]), values[ENTRY_ANGLE], values[EXIT_ANGLE]
    found.kind, found.entry_rad, found.exit_rad = trial.kind, entry, leave
    found.width = (math.cos(entry) - math.cos(leave)) / 2
    per_entry = -math.sin(entry) / 2 * has_free_entry(trial.kind)
    per_exit = math.sin(leave) / 2 * has_free_exit(trial.kind)
    variance = _variance(covariance, ENTRY_ANGLE, per_entry, EXIT_ANGLE, per_exit, 0.0)
    found.width_sd = math.sqrt(variance + _LEAST_WIDTH_SD**2 + (_LEAST_SHARE_SD * found.width) ** 2)
    found.heading_rad, found.heading_sd = (
        values[HEADING] % (2 * math.pi),
        math.sqrt(covariance[HEADING, HEADING] + angle_sd**2),
    )
    found.mean_chip_mm = feed_ratio * _load(loads, trial, CHIP_AREA) / _load(loads, trial, EDGE_LENGTH)
    # Cutting and edge coefficients are reported as the tangent to the curved law at this arc's mean chip.
    edge_share = _edge_load(loads, trial, feed_ratio, 0) / _load(loads, trial, EDGE_LENGTH)
    sloped_share = CURVED_POWER * (edge_share - 1 + values[CURVATURE])
    found.law[6] = values[CURVATURE]
    for column in range(6):
        cutting = CARRIED + column - column % 2
        per_cutting = 0.0 if column % 2 else 1.0
        per_edge = edge_share - sloped_share if column % 2 else sloped_share / found.mean_chip_mm
        value = per_cutting * values[cutting] + per_edge * values[cutting + 1]
        found.law[column], found.coefficients[column] = scale * values[CARRIED + column], scale * value
        variance = _variance(covariance, cutting, per_cutting, cutting + 1, per_edge, value)
        variance += (angle_sd * values[CARRIED + (column + 2) % 4]) ** 2 if column < 4 else 0.0
        found.coefficient_sds[column] = scale * math.sqrt(variance + (_LEAST_SHARE_SD * value) ** 2)
    for direction in range(2):
        value, cutting = effective_coefficient(loads, trial, feed_ratio, direction), CARRIED + 2 * direction
        found.effective[direction] = scale * value
        variance = _variance(covariance, cutting, 1.0, cutting + 1, edge_share / found.mean_chip_mm, value)
        variance += (angle_sd * effective_coefficient(loads, trial, feed_ratio, 1 - direction)) ** 2
        found.effective_sds[direction] = scale * math.sqrt(variance + (_LEAST_SHARE_SD * value) ** 2)
    found.torque_n_m = found.law[0] * feed_ratio * _load(loads, trial, LOADS + CHIP_AREA)
    found.torque_n_m += found.law[1] * _edge_load(loads, trial, feed_ratio, LOADS)


@kernel
def allow_for_other_kinds(trials: Any, found: Any) -> None:
    """Widens the width's deviation by the kinds of arc that fit nearly as well."""
    least, total, squares = math.inf, 0.0, 0.0
    for kind in range(KINDS):
        least = min(least, trials[kind].cost)
    for kind in range(KINDS):
        if trials[kind].cost < math.inf:
            values, weight = trials[kind].parameters, math.exp((least - trials[kind].cost) / 2)
            width = (math.cos(values[ENTRY_ANGLE]) - math.cos(values[EXIT_ANGLE])) / 2
            total, squares = total + weight, squares + weight * (width - found.width) ** 2
    found.width_sd = math.sqrt(found.width_sd**2 + squares / total)


@inner_kernel
def _variance(
    covariance: Floats, first: int, per_first: float, second: int, per_second: float, per_scale: float
) -> float:
    """The variance of a weighted sum of two parameters and the scale."""
    total = per_first**2 * covariance[first, first] + per_second**2 * covariance[second, second]
    total += (
        2 * per_first * per_second * covariance[first, second]
        + per_scale**2 * covariance[LOG_SCALE, LOG_SCALE]
    )
    return float(
        total
        + 2
        * per_scale
        * (per_first * covariance[first, LOG_SCALE] + per_second * covariance[second, LOG_SCALE])
    )


@vector_kernel
def predict(forces: Complexes, trial: Any, feed_ratio: float, orders: Ints, fitted: Complexes) -> None:
    """Fills `fitted` (orders, 3) along the machine's axes: all teeth at the harmonics, and one at the side orders."""
    values = trial.parameters
    fill_model(forces, trial, feed_ratio, len(orders))
    heading, scale = phasor(values[HEADING]), math.exp(values[LOG_SCALE])
    for row in range(len(orders)):
        turn = scale * phasor(orders[row] * values[PHASE] / orders[1])
        for axis in range(3):
            fitted[row, axis] = turn * trial.model[row, LOG_SCALE, axis]
        x, y = fitted[row, 0], fitted[row, 1]
        fitted[row, 0], fitted[row, 1] = (
            heading.real * x - heading.imag * y,
            heading.imag * x + heading.real * y,
        )


@vector_kernel
def explained_square(window: Reduction, fitted: Complexes) -> float:
    """The mean square of the measured force, less that of the residual."""
    total = 0.0
    for row in range(HARMONICS):
        for axis in range(3 if window.measured[0, 2] != 0 else 2):
            measured = window.measured[row, axis]
            residual = measured - fitted[row, axis] * window.gains[row, axis]
            total += (2.0 if row else 1.0) * (power(measured) - power(residual))
    return total
