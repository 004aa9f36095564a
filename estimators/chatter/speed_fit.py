"""The spindle's true speed, from the lines around one that may be chatter.

A speed that is 1.5% off moves the 33rd order half-way to the next, so the stated speed cannot decide. Forced lines
lie at multiples of the true speed. A vibration of its own has sidebands at those distances, because the teeth
interrupt it. Each trial speed gets the likelihood of the other lines under a mixture of these places, and the best
speed that makes the line an order is compared with the best one of all.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from estimators.kernel import Floats, kernel

Frequencies = TypeVar("Frequencies", float, Floats)

SPEED_TOLERANCE = 0.04  # of the stated speed
# The factors by which an unreported override, or another job's speed, may miss it. Half the speed is left out,
# because it would explain the common chatter that repeats at every second tooth.
WRONG_SPEEDS = (0.55, 4.0)
UNSTATED_SPEEDS_HZ = (10.0, 1000.0)
MOST_USUAL_TEETH = 8
FITTED_LINES, PROPOSING_LINES = 16, 8  # the strongest
# Sidebands reach this far, in tooth-passing frequencies or as a share of the line's own.
SIDEBAND_TEETH, SIDEBAND_SHARE = 2.5, 0.3

# The mixture's shares of the other lines. The line's lesser sidebands are as likely as the lesser orders.
STRAY, AT_TOOTH_HARMONIC, AT_TOOTH_SIDEBAND, AT_ORDER = 0.4, 0.2, 0.1, 0.15
SCATTER_BINS, SCATTER_SHARE = 0.12, 2e-4  # of a line's frequency about its place
LEAST_SCATTER_BINS = 0.015
# Logarithms of the odds that a strong line is forced, before any other line is considered.
ODDS_AT_LIKELY_ORDER, ODDS_AT_ORDER, ODDS_AT_WRONG_SPEED = 5.0, 1.0, -3.0
ODDS_FOR_STATED_SPEED = 3.0  # that it is exact
# Of the teeth or of the spindle. Beyond them, the speed's tolerance covers most frequencies.
LIKELY_HARMONICS = 8
LIKELY_ORDERS_WITHOUT_SPEED = 24


class Rotation(NamedTuple):
    speed_hz: float | None
    teeth: int | None  # 1 for a turning tool


class SpeedFit(NamedTuple):
    speed_hz: float
    teeth: int
    scatter_hz: float  # of the lines about their places
    error_hz: float  # the speed's standard error
    makes_an_order: bool  # whether some speed at which the line is an order is more likely still
    stated_fits: bool  # whether the stated speed may be exact


def distance_hz(hz: Frequencies, spacing_hz: float) -> Frequencies:
    """From the nearest multiple of the spacing."""
    distances: Frequencies = np.abs(hz - spacing_hz * np.rint(hz / spacing_hz))
    return distances


def sideband_offsets_hz(hz: Frequencies, line_hz: float) -> Frequencies:
    """From the line or the nearest of its multiples, which appear once the tool jumps out of the cut."""
    offsets: Frequencies = np.abs(hz - line_hz * np.maximum(1.0, np.rint(hz / line_hz)))
    return offsets


_distance_hz, _sideband_offset_hz = kernel(distance_hz), kernel(sideband_offsets_hz)


@kernel
def is_likely_order(order: int, teeth: int, knows_speed: bool) -> bool:
    """Whether it is no surprise if this order is the strongest line."""
    is_low = order <= (LIKELY_HARMONICS if knows_speed else LIKELY_ORDERS_WITHOUT_SPEED)
    return is_low or (order % teeth == 0 and order <= LIKELY_HARMONICS * teeth)


def fit_speed(others_hz: Floats, line_hz: float, rotation: Rotation, bin_hz: float) -> SpeedFit:
    """`others_hz` are the other lines, strongest first."""
    teeth = rotation.teeth or 1, rotation.teeth or MOST_USUAL_TEETH
    return SpeedFit(*_fit(others_hz[:FITTED_LINES], line_hz, rotation.speed_hz or 0.0, *teeth, bin_hz))


@kernel
def _fit(
    hz: Floats, line_hz: float, stated_hz: float, fewest_teeth: int, most_teeth: int, bin_hz: float
) -> tuple[float, int, float, float, bool, bool]:
    """Returns the fields of a `SpeedFit`. `stated_hz` is 0 where no speed is stated."""
    offsets_hz = np.empty(len(hz))
    reach_hz = (
        max(SIDEBAND_TEETH * most_teeth * stated_hz, SIDEBAND_SHARE * line_hz) if stated_hz else math.inf
    )
    for line in range(len(hz)):
        offset_hz = _sideband_offset_hz(hz[line], line_hz)
        # A line too far off for a sideband can only be an order.
        offsets_hz[line] = offset_hz if offset_hz < reach_hz else hz[line]
    speeds_hz = _trial_speeds(hz, offsets_hz, stated_hz, fewest_teeth, most_teeth)
    if not len(speeds_hz):
        return line_hz, 1, 0.0, 0.0, True, False
    slowest_hz, fastest_hz = UNSTATED_SPEEDS_HZ
    if stated_hz:
        slowest_hz, fastest_hz = WRONG_SPEEDS[0] * stated_hz, WRONG_SPEEDS[1] * stated_hz
    free = forced = as_stated = -math.inf
    best_hz, best_teeth = speeds_hz[0], fewest_teeth
    for teeth in range(fewest_teeth, most_teeth + 1):
        for speed_hz in speeds_hz:
            likelihood = _log_likelihood(hz, offsets_hz, line_hz, speed_hz, teeth, bin_hz)
            if likelihood > free:
                free, best_hz, best_teeth = likelihood, speed_hz, teeth
            if speed_hz == stated_hz:
                as_stated = max(as_stated, likelihood)
        for order in range(math.ceil(line_hz / fastest_hz), math.ceil(line_hz / slowest_hz)):
            likelihood = _log_likelihood(hz, offsets_hz, line_hz, line_hz / order, teeth, bin_hz)
            forced = max(forced, likelihood + _odds_of_order(order, teeth, line_hz, stated_hz))
    speed_hz, scatter_hz, error_hz = _refined(hz, offsets_hz, best_hz, bin_hz)
    return (
        speed_hz,
        best_teeth,
        scatter_hz,
        error_hz,
        forced >= free,
        as_stated + ODDS_FOR_STATED_SPEED > free,
    )


@kernel
def _trial_speeds(
    hz: Floats, offsets_hz: Floats, stated_hz: float, fewest_teeth: int, most_teeth: int
) -> Floats:
    """The stated speed, and those of which a strong line or its offset is a multiple."""
    lines = min(len(hz), PROPOSING_LINES)
    speeds_hz, count = np.empty(1 + 2 * lines * MOST_USUAL_TEETH), int(stated_hz > 0)
    speeds_hz[0] = stated_hz
    for place in range(2 * lines):
        multiple_hz = hz[place] if place < lines else offsets_hz[place - lines]
        first, last, (slowest_hz, fastest_hz) = fewest_teeth, most_teeth, UNSTATED_SPEEDS_HZ
        if stated_hz:
            nearest = round(multiple_hz / stated_hz)
            first, last = max(1, nearest - 2), nearest + 2
            slowest_hz, fastest_hz = (1 - SPEED_TOLERANCE) * stated_hz, (1 + SPEED_TOLERANCE) * stated_hz
        for order in range(first, last + 1):
            if slowest_hz < multiple_hz / order < fastest_hz:
                speeds_hz[count], count = multiple_hz / order, count + 1
    return speeds_hz[:count]


@kernel
def _odds_of_order(order: int, teeth: int, line_hz: float, stated_hz: float) -> float:
    """The prior odds that the line is this order of the spindle."""
    if stated_hz and abs(line_hz / order / stated_hz - 1) >= SPEED_TOLERANCE:
        return ODDS_AT_WRONG_SPEED
    if is_likely_order(order, teeth, stated_hz > 0):
        return ODDS_AT_LIKELY_ORDER
    return ODDS_AT_ORDER if stated_hz else ODDS_AT_WRONG_SPEED


@kernel
def _density(missed_hz: float, scatter_hz: float) -> float:
    """Student's t with three degrees of freedom, because a few lines are bent by a neighbour."""
    return 2 / (math.pi * math.sqrt(3) * scatter_hz * (1 + (missed_hz / scatter_hz) ** 2 / 3) ** 2)


@kernel
def _log_likelihood(
    hz: Floats, offsets_hz: Floats, line_hz: float, speed_hz: float, teeth: int, bin_hz: float
) -> float:
    """Of lines at `hz`, over that of lines at random places."""
    passing_hz, product = teeth * speed_hz, 1.0
    for line in range(len(hz)):
        at_hz, offset_hz = hz[line], offsets_hz[line]
        scatter_hz = SCATTER_BINS * bin_hz + SCATTER_SHARE * at_hz
        from_order_hz = min(_distance_hz(at_hz, speed_hz), _distance_hz(offset_hz, speed_hz))
        # The two nearest sidebands on each side share a band of twice the line's frequency.
        from_sideband_hz = min(abs(offset_hz - passing_hz), abs(offset_hz - 2 * passing_hz))
        of_teeth = max(
            passing_hz * AT_TOOTH_HARMONIC * _density(_distance_hz(at_hz, passing_hz), scatter_hz),
            max(line_hz / 2, passing_hz) * AT_TOOTH_SIDEBAND * _density(from_sideband_hz, scatter_hz),
        )
        product *= STRAY + speed_hz * AT_ORDER * _density(from_order_hz, scatter_hz) + of_teeth
    return math.log(product)


@kernel
def _refined(hz: Floats, offsets_hz: Floats, speed_hz: float, bin_hz: float) -> tuple[float, float, float]:
    """The least-squares speed from the lines that fit it, their scatter, and its standard error."""
    count, orders_squared, products, misses_squared = 0, 0.0, 0.0, 0.0
    for line in range(len(hz)):
        is_order = _distance_hz(hz[line], speed_hz) <= _distance_hz(offsets_hz[line], speed_hz)
        multiple_hz = hz[line] if is_order else offsets_hz[line]
        order = np.rint(multiple_hz / speed_hz)
        missed_hz = multiple_hz - order * speed_hz
        if order and abs(missed_hz) < 0.5 * bin_hz:
            count, orders_squared = count + 1, orders_squared + order**2
            products, misses_squared = products + order * missed_hz, misses_squared + missed_hz**2
    if not count:
        return speed_hz, 0.0, 0.0
    residual = max(misses_squared - products**2 / orders_squared, 0.0)
    scatter_hz = math.sqrt(residual / count) + LEAST_SCATTER_BINS * bin_hz
    return speed_hz + products / orders_squared, scatter_hz, scatter_hz / math.sqrt(orders_squared)
