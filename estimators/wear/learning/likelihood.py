"""How likely each tool's readings are, given the population, with all that is the tool's own integrated out.

An iterated extended Kalman filter does the integral. Its state is the tool's age, its log pace, the wander
of that pace, the log height of its curve, the wear that no load shows, and the mean log pace over the step.
"""

import math

import numpy as np

from estimators.kernel import Floats, kernel, vector_kernel
from estimators.metropolis.packing import unpack
from estimators.wear.curves import segment_of, tabulate
from estimators.wear.tracking.evidence import reading_error_scale

# The order of the parameters. Wear is in shares of the wear scale. Exponents follow, then the curve's own.
(LOG_LIFE, START, LIFE_SD, HEIGHT_SD, WANDER_SD, WANDER_SPAN) = range(6)
(USED_SHARE, START_SD, DRIFT_SD, READING_SD, EXPONENTS) = range(6, 11)
# A step is a row: its duration, the reading at its end or NaN, then its factors.
DURATION, READING_SHARE, STEP_FACTORS = range(3)

_AGE, _PACE, _WANDER, _HEIGHT, _UNSEEN, _MEAN_PACE = range(6)
_USED_AGE, _USED_AGE_SD = 0.3, 0.22
_ITERATIONS = 4
# The curve's slope is taken over this much age, which keeps the likelihood smooth across its knots.
_SECANT = 0.03
# Readings beyond this many sd count as by Laplace's distribution, so that one slip cannot set the spreads.
_OUTLIER_SDS = 2.5


@kernel
def _curve_at(ages: Floats, heights: Floats, age: float) -> float:
    knot = segment_of(ages, age)
    return float(
        heights[knot]
        + (heights[knot + 1] - heights[knot]) * (age - ages[knot]) / (ages[knot + 1] - ages[knot])
    )


@vector_kernel
def _predict(mean: Floats, cover: Floats, values: Floats, step: float) -> None:
    """Let the wander and the unseen wear run on over `step` of the typical tool's age."""
    travel = step * math.exp(mean[_PACE] + mean[_WANDER])
    spans, variance = max(travel / values[WANDER_SPAN], 1e-4), values[WANDER_SD] ** 2
    kept = math.exp(-spans)
    mean_kept = (1 - kept) / spans
    fresh_mean = variance * max(2 * (1 - mean_kept) / spans - mean_kept**2, 0.0)
    # A tool spends most of its time where its pace is slow, so over time the log pace lies below its mean.
    mean[_MEAN_PACE] = mean[_PACE] + mean_kept * mean[_WANDER] - (fresh_mean + variance * mean_kept**2) / 2
    mean[_WANDER] *= kept
    for other in range(6):
        cover[_MEAN_PACE, other] = cover[_PACE, other] + mean_kept * cover[_WANDER, other]
        cover[_WANDER, other] *= kept
    for other in range(6):
        cover[other, _MEAN_PACE] = cover[other, _PACE] + mean_kept * cover[other, _WANDER]
        cover[other, _WANDER] *= kept
    cover[_MEAN_PACE, _MEAN_PACE] += fresh_mean
    cover[_WANDER, _WANDER] += variance * (1 - kept**2)
    cover[_WANDER, _MEAN_PACE] += variance * mean_kept * (1 - kept)
    cover[_MEAN_PACE, _WANDER] = cover[_WANDER, _MEAN_PACE]
    cover[_UNSEEN, _UNSEEN] += values[DRIFT_SD] ** 2 * travel


@vector_kernel
def _correct(
    work: Floats, values: Floats, ages: Floats, heights: Floats, step: float, reading: float
) -> float:
    """Take in one reading and age the tool by `step`. Returns the reading's log density."""
    cover, mean, mode, gain = work[:6], work[6], work[7], work[8]
    for state in range(6):
        mode[state] = mean[state]
    noise = (values[READING_SD] * reading_error_scale(reading)) ** 2
    travel = anchor = surprise = variance = 0.0
    for iteration in range(_ITERATIONS):
        anchor = mode[_MEAN_PACE]
        travel = step * math.exp(anchor)
        age, height = mode[_AGE] + travel, (1 - values[START]) * math.exp(mode[_HEIGHT])
        worn = height * _curve_at(ages, heights, age)
        slope = _curve_at(ages, heights, age + _SECANT) - _curve_at(ages, heights, age - _SECANT)
        slope *= height / (2 * _SECANT)
        for state in range(6):
            by_age = cover[state, _AGE] + travel * cover[state, _MEAN_PACE]
            gain[state] = slope * by_age + worn * cover[state, _HEIGHT] + cover[state, _UNSEEN]
        variance = (
            slope * (gain[_AGE] + travel * gain[_MEAN_PACE]) + worn * gain[_HEIGHT] + gain[_UNSEEN] + noise
        )
        surprise = reading - values[START] - worn - mean[_UNSEEN] + worn * (mode[_HEIGHT] - mean[_HEIGHT])
        surprise += slope * (mode[_AGE] - mean[_AGE] + travel * (anchor - mean[_MEAN_PACE]))
        # A full step from the plateau would overshoot far into the steep part.
        leap = abs(mean[_MEAN_PACE] + gain[_MEAN_PACE] * surprise / variance - anchor)
        damping = 1.0 if iteration == _ITERATIONS - 1 else 1.0 / math.sqrt(1.0 + 4.0 * leap * leap)
        for state in range(6):
            mode[state] += damping * (mean[state] + gain[state] * surprise / variance - mode[state])

    for state in range(6):
        mean[state] = mode[state]
        for other in range(6):
            cover[state, other] -= gain[state] * gain[other] / variance
    mean[_AGE] += travel * (1 + mean[_MEAN_PACE] - anchor)
    for other in range(6):
        cover[_AGE, other] += travel * cover[_MEAN_PACE, other]
    for other in range(6):
        cover[other, _AGE] += travel * cover[other, _MEAN_PACE]
    sds = abs(surprise) / math.sqrt(variance)
    misfit = sds * sds / 2 if sds < _OUTLIER_SDS else _OUTLIER_SDS * (sds - _OUTLIER_SDS / 2)
    return -misfit - 0.5 * math.log(variance)


@kernel
def _tool_density(
    work: Floats, values: Floats, ages: Floats, heights: Floats, steps: Floats, used: float
) -> float:
    """Log density of one tool's readings, if it started new (`used` 0) or had cut before (1)."""
    cover, mean = work[:6], work[6]
    for row in range(7):
        for state in range(6):
            work[row, state] = 0.0
    mean[_AGE], cover[_AGE, _AGE] = used * _USED_AGE, used * _USED_AGE_SD**2
    cover[_PACE, _PACE], cover[_WANDER, _WANDER] = values[LIFE_SD] ** 2, values[WANDER_SD] ** 2
    cover[_HEIGHT, _HEIGHT], cover[_UNSEEN, _UNSEEN] = values[HEIGHT_SD] ** 2, values[START_SD] ** 2
    total = step = 0.0
    for row in range(steps.shape[0]):
        log_pace = -values[LOG_LIFE]
        for factor in range(steps.shape[1] - STEP_FACTORS):
            log_pace += values[EXPONENTS + factor] * steps[row, STEP_FACTORS + factor]
        step += steps[row, DURATION] * math.exp(log_pace)
        if not math.isnan(steps[row, READING_SHARE]):
            _predict(mean, cover, values, step)
            total += _correct(work, values, ages, heights, step, steps[row, READING_SHARE])
            step = 0.0
    return total


@kernel
def log_density(values: Floats, data: Floats, block: int) -> float:
    """`data` packs (curve code, factor count), the curve's ages, the steps, and for each tool its first
    step, the step after its last, and whether its first reading is early and high enough for a used tool."""
    header, ages = unpack(data, 0), unpack(data, 1)
    factors = int(header[1])
    steps, tools = unpack(data, 2).reshape((-1, STEP_FACTORS + factors)), unpack(data, 3).reshape((-1, 3))
    heights, work = np.empty(ages.size), np.empty((9, 6))
    tabulate(int(header[0]), values[EXPONENTS + factors :], ages, heights)
    total = 0.0
    for tool in range(tools.shape[0]):
        own = steps[int(tools[tool, 0]) : int(tools[tool, 1])]
        density = _tool_density(work, values, ages, heights, own, 0.0) + math.log(1 - values[USED_SHARE])
        if tools[tool, 2]:
            used = _tool_density(work, values, ages, heights, own, 1.0) + math.log(values[USED_SHARE])
            density = max(density, used) + math.log1p(math.exp(-abs(density - used)))
        total += density
    return total
