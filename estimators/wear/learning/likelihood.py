"""How likely each tool's readings are, given the population, with all that is the tool's own integrated out.

An extended Kalman filter does the integral. Its state is the tool's age, its log pace, the wander
of that pace, the log height of its curve, the hidden wear, and the mean log pace over the step. Its update is not
iterated: on readings that jump, that makes the likelihood rough, and Metropolis chains then fail to meet.
"""

import math
from typing import Any

import numpy as np

from estimators.kernel import Floats, inner_kernel, kernel, vector_kernel
from estimators.metropolis.packing import unpack
from estimators.wear.curves import segment_of, tabulate
from estimators.wear.learning.endings import ending_log_density
from estimators.wear.readings import OUTLIER_SDS, reading_error_scale
from estimators.wear.tracking.evidence import Records


def _record(*names: str) -> np.dtype[Any]:
    return np.dtype([(name, np.float64) for name in names])


# The first parameters of a draw; the pace exponents follow, then the curve's own. Shares are of the wear scale.
POPULATION = _record(
    "log_life_s",
    "start_share",
    "life_log_sd",
    "height_log_sd",
    "wander_sd",
    "wander_span",
    "used_share",
    "start_sd_share",
    "drift_sd_share",
    "reading_sd_share",
)
FIRST_EXPONENT = len(POPULATION.names or ())
HEADER = _record("curve_code", "factor_count")
# Cutting at one set of conditions, and the reading at its end or NaN.
STEP = _record("duration_s", "reading_share")
# A tool's range of steps, and whether its first reading is early and high enough for a tool that had cut before.
TOOL = _record("first_step", "stop_step", "may_be_used")
# The range of steps of an edge that broke or was removed unmeasured, and the power on its likelihood.
ENDING = _record("first_step", "stop_step", "broken", "weight")

# The Kalman filter's state vector.
_AGE, _PACE, _WANDER, _HEIGHT, _HIDDEN, _MEAN_PACE, _STATES = range(7)
_KALMAN = np.dtype(
    [
        ("covariance", np.float64, (_STATES, _STATES)),
        *((name, np.float64, (_STATES,)) for name in ("mean", "gain")),
    ]
)
_USED_AGE, _USED_AGE_SD = 0.3, 0.22
# The curve's slope is taken over the sd of the age, and at least this much. A tangent would give the likelihood
# false peaks wherever a reading could be put on the steep break-in.
_SECANT = 0.03


_ending_log_density = kernel(ending_log_density)


@inner_kernel
def _curve_at(ages: Floats, heights: Floats, age: float) -> float:
    knot = segment_of(ages, age)
    return float(
        heights[knot]
        + (heights[knot + 1] - heights[knot]) * (age - ages[knot]) / (ages[knot + 1] - ages[knot])
    )


@inner_kernel
def _predict(kalman: Any, population: Any, step: float) -> None:
    """The Kalman prediction: advance the wander and the hidden wear by `step` of the typical tool's age."""
    covariance, mean = kalman.covariance, kalman.mean
    travel = step * math.exp(mean[_PACE] + mean[_WANDER])
    spans, variance = max(travel / population.wander_span, 1e-4), population.wander_sd**2
    kept = math.exp(-spans)
    mean_kept = (1 - kept) / spans
    fresh_mean = variance * max(2 * (1 - mean_kept) / spans - mean_kept**2, 0.0)
    # A tool spends most of its time where its pace is slow, so over time the log pace lies below its mean.
    mean[_MEAN_PACE] = mean[_PACE] + mean_kept * mean[_WANDER] - (fresh_mean + variance * mean_kept**2) / 2
    mean[_WANDER] *= kept
    for other in range(_STATES):
        covariance[_MEAN_PACE, other] = covariance[_PACE, other] + mean_kept * covariance[_WANDER, other]
        covariance[_WANDER, other] *= kept
    for other in range(_STATES):
        covariance[other, _MEAN_PACE] = covariance[other, _PACE] + mean_kept * covariance[other, _WANDER]
        covariance[other, _WANDER] *= kept
    covariance[_MEAN_PACE, _MEAN_PACE] += fresh_mean
    covariance[_WANDER, _WANDER] += variance * (1 - kept**2)
    covariance[_WANDER, _MEAN_PACE] += variance * mean_kept * (1 - kept)
    covariance[_MEAN_PACE, _WANDER] = covariance[_WANDER, _MEAN_PACE]
    covariance[_HIDDEN, _HIDDEN] += population.drift_sd_share**2 * travel


@inner_kernel
def _correct(
    kalman: Any, population: Any, ages: Floats, heights: Floats, step: float, reading: float
) -> float:
    """The Kalman update: age the tool by `step`, use one reading, and return its log density."""
    covariance, mean, gain = kalman.covariance, kalman.mean, kalman.gain
    noise = (population.reading_sd_share * reading_error_scale(reading)) ** 2
    travel = step * math.exp(mean[_MEAN_PACE])
    secant = math.sqrt(_SECANT**2 + covariance[_AGE, _AGE] + travel**2 * covariance[_MEAN_PACE, _MEAN_PACE])
    age, height = mean[_AGE] + travel, (1 - population.start_share) * math.exp(mean[_HEIGHT])
    worn = height * _curve_at(ages, heights, age)
    slope = _curve_at(ages, heights, age + secant) - _curve_at(ages, heights, age - secant)
    slope *= height / (2 * secant)
    for state in range(_STATES):
        by_age = covariance[state, _AGE] + travel * covariance[state, _MEAN_PACE]
        gain[state] = slope * by_age + worn * covariance[state, _HEIGHT] + covariance[state, _HIDDEN]
    variance = slope * (gain[_AGE] + travel * gain[_MEAN_PACE]) + worn * gain[_HEIGHT] + gain[_HIDDEN] + noise
    innovation = reading - population.start_share - worn - mean[_HIDDEN]

    for state in range(_STATES):
        mean[state] += gain[state] * innovation / variance
        for other in range(_STATES):
            covariance[state, other] -= gain[state] * gain[other] / variance
    mean[_AGE] += travel * (1 + gain[_MEAN_PACE] * innovation / variance)
    for other in range(_STATES):
        covariance[_AGE, other] += travel * covariance[_MEAN_PACE, other]
    for other in range(_STATES):
        covariance[other, _AGE] += travel * covariance[other, _MEAN_PACE]
    sds = abs(innovation) / math.sqrt(variance)
    misfit: float = sds * sds / 2 if sds < OUTLIER_SDS else OUTLIER_SDS * (sds - OUTLIER_SDS / 2)
    return -misfit - 0.5 * math.log(variance)


@inner_kernel
def _age_of_step(population: Any, exponents: Floats, steps: Records, factors: Floats, row: int) -> float:
    """By how much the typical tool ages in one step, by the extended Taylor law."""
    log_pace = -population.log_life_s
    for factor in range(exponents.size):
        log_pace += exponents[factor] * factors[row, factor]
    return float(steps[row].duration_s * math.exp(log_pace))


@vector_kernel
def _tool_density(
    kalman: Any,
    population: Any,
    ages: Floats,
    heights: Floats,
    exponents: Floats,
    steps: Records,
    factors: Floats,
    used: float,
) -> float:
    """Log density of one tool's readings, if it started new (`used` 0) or had cut before (1)."""
    covariance, mean = kalman.covariance, kalman.mean
    for state in range(_STATES):
        mean[state] = 0.0
        for other in range(_STATES):
            covariance[state, other] = 0.0
    mean[_AGE], covariance[_AGE, _AGE] = used * _USED_AGE, used * _USED_AGE_SD**2
    covariance[_PACE, _PACE], covariance[_WANDER, _WANDER] = (
        population.life_log_sd**2,
        population.wander_sd**2,
    )
    covariance[_HEIGHT, _HEIGHT], covariance[_HIDDEN, _HIDDEN] = (
        population.height_log_sd**2,
        population.start_sd_share**2,
    )
    total = step = 0.0
    for row in range(steps.shape[0]):
        step += _age_of_step(population, exponents, steps, factors, row)
        if not math.isnan(steps[row].reading_share):
            _predict(kalman, population, step)
            total += _correct(kalman, population, ages, heights, step, steps[row].reading_share)
            step = 0.0
    return total


@kernel
def log_density(values: Floats, data: Floats, block: int) -> float:
    """The log likelihood of all tools.

    `data` packs a `HEADER`, the curve's ages, `STEP`s, their factors, `TOOL`s and `ENDING`s.
    """
    header, ages = unpack(data, 0).view(HEADER)[0], unpack(data, 1)
    count, steps, tools = int(header.factor_count), unpack(data, 2).view(STEP), unpack(data, 4).view(TOOL)
    factors = unpack(data, 3).reshape((steps.size, count))
    population, exponents = (
        values[:FIRST_EXPONENT].view(POPULATION)[0],
        values[FIRST_EXPONENT : FIRST_EXPONENT + count],
    )
    heights, kalman = np.empty(ages.size), np.empty(1, _KALMAN)[0]
    tabulate(int(header.curve_code), values[FIRST_EXPONENT + count :], ages, heights)
    total = 0.0
    for tool in tools:
        first, stop = int(tool.first_step), int(tool.stop_step)
        own = (kalman, population, ages, heights, exponents, steps[first:stop], factors[first:stop])
        density = _tool_density(*own, 0.0) + math.log(1 - population.used_share)
        if tool.may_be_used:
            used = _tool_density(*own, 1.0) + math.log(population.used_share)
            density = max(density, used) + math.log1p(math.exp(-abs(density - used)))
        total += density
    for ending in unpack(data, 5).view(ENDING):
        age = 0.0
        for row in range(int(ending.first_step), int(ending.stop_step)):
            age += _age_of_step(population, exponents, steps, factors, row)
        total += ending.weight * _ending_log_density(math.log(age), population.life_log_sd, ending.broken > 0)
    return total
