"""The spindle's true speed, from the lines around one that may be chatter.

A speed that is 1.5% off moves the 33rd order half-way to the next, so the stated speed cannot decide. Forced lines
lie at multiples of the true speed. A vibration of its own has sidebands at those distances, because the teeth
interrupt it. Each trial speed gets the likelihood of the other lines under a mixture of these places, and the best
speed that makes the line an order is compared with the best one of all.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernel import Flags, Floats

SPEED_TOLERANCE = 0.04  # of the stated speed
# The factors by which an unreported override, or another job's speed, may miss it. Half the speed is left out,
# because it would explain the common chatter that repeats at every second tooth.
WRONG_SPEEDS = (0.55, 4.0)
UNSTATED_SPEEDS_HZ = (10.0, 1000.0)
USUAL_TEETH = np.arange(1.0, 9.0)
FITTED_LINES, PROPOSING_LINES = 16, 8  # the strongest
SIDEBAND_TEETH, SIDEBAND_SHARE = (
    2.5,
    0.3,
)  # they reach this far, in tooth-passing frequencies or of the line's

# The mixture's shares of the other lines. The line's lesser sidebands are as likely as the lesser orders.
STRAY, AT_TOOTH_HARMONIC, AT_TOOTH_SIDEBAND, AT_ORDER = 0.4, 0.2, 0.1, 0.15
SCATTER_BINS, SCATTER_SHARE = 0.12, 2e-4  # of a line's frequency about its place
LEAST_SCATTER_BINS = 0.015
# Logarithms of the odds that a strong line is forced, before any other line is considered.
ODDS_AT_LIKELY_ORDER, ODDS_AT_ORDER, ODDS_AT_WRONG_SPEED = 5.0, 1.0, -3.0
ODDS_FOR_STATED_SPEED = 3.0  # that it is exact
LIKELY_HARMONICS = (
    8  # of the teeth or of the spindle; beyond them, the speed's tolerance covers most frequencies
)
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


def distance_hz(hz: Floats, spacing_hz: Floats | float) -> Floats:
    """From the nearest multiple of the spacing."""
    return np.asarray(np.abs(hz - spacing_hz * np.rint(hz / spacing_hz)))


def sideband_offsets_hz(hz: Floats, line_hz: float) -> Floats:
    """From the line or the nearest of its multiples, which appear once the tool jumps out of the cut."""
    return np.asarray(np.abs(hz - line_hz * np.maximum(1, np.rint(hz / line_hz))))


def is_likely_order(orders: Floats, teeth: Floats | int, rotation: Rotation) -> Flags:
    """Whether it is no surprise if this order is the strongest line."""
    is_low = orders <= (LIKELY_HARMONICS if rotation.speed_hz else LIKELY_ORDERS_WITHOUT_SPEED)
    return np.asarray(is_low | ((orders % teeth == 0) & (orders <= LIKELY_HARMONICS * teeth)))


def fit_speed(others_hz: Floats, line_hz: float, rotation: Rotation, bin_hz: float) -> SpeedFit:
    """`others_hz` are the other lines, strongest first."""
    hz, stated_hz = others_hz[:FITTED_LINES], rotation.speed_hz
    all_teeth = USUAL_TEETH if rotation.teeth is None else np.array([float(rotation.teeth)])
    offsets_hz = sideband_offsets_hz(hz, line_hz)
    if stated_hz:  # a line too far off for a sideband can only be an order
        reach_hz = max(SIDEBAND_TEETH * all_teeth[-1] * stated_hz, SIDEBAND_SHARE * line_hz)
        offsets_hz = np.where(offsets_hz < reach_hz, offsets_hz, hz)
    proposed_hz = np.concatenate((hz[:PROPOSING_LINES], offsets_hz[:PROPOSING_LINES]))
    if not len(speeds_hz := _trial_speeds(proposed_hz, stated_hz, all_teeth)):
        return SpeedFit(line_hz, 1, 0.0, 0.0, makes_an_order=True, stated_fits=False)
    orders, odds = _forcing_orders(line_hz, rotation, all_teeth)
    all_speeds_hz = np.concatenate((speeds_hz, line_hz / orders))
    likelihoods = _log_likelihoods(hz, offsets_hz, line_hz, all_speeds_hz, all_teeth, bin_hz)
    free, forced = likelihoods[:, : len(speeds_hz)], likelihoods[:, len(speeds_hz) :] + odds
    best_teeth, best_speed = np.unravel_index(free.argmax(), free.shape)
    speed_hz, scatter_hz, error_hz = _refined(hz, offsets_hz, float(speeds_hz[best_speed]), bin_hz)
    return SpeedFit(
        speed_hz=speed_hz,
        teeth=int(all_teeth[best_teeth]),
        scatter_hz=scatter_hz,
        error_hz=error_hz,
        makes_an_order=bool(forced.max(initial=-math.inf) >= free.max()),
        stated_fits=bool(stated_hz and free[:, 0].max() + ODDS_FOR_STATED_SPEED > free.max()),
    )


def _trial_speeds(multiples_hz: Floats, stated_hz: float | None, all_teeth: Floats) -> Floats:
    """The stated speed, and those of which one of these frequencies is a multiple."""
    if stated_hz is None:
        speeds_hz = np.outer(multiples_hz, 1 / all_teeth).ravel()
        return speeds_hz[(speeds_hz > UNSTATED_SPEEDS_HZ[0]) & (speeds_hz < UNSTATED_SPEEDS_HZ[1])]
    column_hz = multiples_hz[:, np.newaxis]
    speeds_hz = (column_hz / np.maximum(1, np.rint(column_hz / stated_hz) + np.arange(-2, 3))).ravel()
    return np.append(stated_hz, speeds_hz[np.abs(speeds_hz / stated_hz - 1) < SPEED_TOLERANCE])


def _forcing_orders(line_hz: float, rotation: Rotation, all_teeth: Floats) -> tuple[Floats, Floats]:
    """The orders that the line might be, and the prior odds of each, by number of teeth."""
    stated_hz = rotation.speed_hz
    slowest_hz, fastest_hz = np.multiply(WRONG_SPEEDS, stated_hz) if stated_hz else UNSTATED_SPEEDS_HZ
    orders = np.arange(math.ceil(line_hz / fastest_hz), line_hz / slowest_hz)
    is_likely = is_likely_order(orders, all_teeth[:, np.newaxis], rotation)
    if stated_hz is None:
        return orders, np.where(is_likely, ODDS_AT_LIKELY_ORDER, ODDS_AT_WRONG_SPEED)
    is_near = np.abs(line_hz / orders / stated_hz - 1) < SPEED_TOLERANCE
    return orders, np.where(
        is_near, np.where(is_likely, ODDS_AT_LIKELY_ORDER, ODDS_AT_ORDER), ODDS_AT_WRONG_SPEED
    )


def _log_likelihoods(
    hz: Floats, offsets_hz: Floats, line_hz: float, speeds_hz: Floats, all_teeth: Floats, bin_hz: float
) -> Floats:
    """Of lines at `hz`, over that of lines at random places. The shape is (teeth, speeds)."""
    scatter_hz = SCATTER_BINS * bin_hz + SCATTER_SHARE * hz

    def density(missed_hz: Floats) -> Floats:
        """Student's t with three degrees of freedom, because a few lines are bent by a neighbour."""
        return 2 / (math.pi * math.sqrt(3) * scatter_hz) / (1 + (missed_hz / scatter_hz) ** 2 / 3) ** 2

    speed_hz = speeds_hz[:, np.newaxis]
    passing_hz = all_teeth[:, np.newaxis, np.newaxis] * speed_hz
    of_orders = density(np.minimum(distance_hz(hz, speed_hz), distance_hz(offsets_hz, speed_hz)))
    # The two nearest sidebands on each side share a band of twice the line's frequency.
    from_sideband_hz = np.minimum(np.abs(offsets_hz - passing_hz), np.abs(offsets_hz - 2 * passing_hz))
    of_teeth = np.maximum(
        passing_hz * AT_TOOTH_HARMONIC * density(distance_hz(hz, passing_hz)),
        np.maximum(line_hz / 2, passing_hz) * AT_TOOTH_SIDEBAND * density(from_sideband_hz),
    )
    return np.asarray(np.log(STRAY + speed_hz * AT_ORDER * of_orders + of_teeth).sum(axis=2))


def _refined(hz: Floats, offsets_hz: Floats, speed_hz: float, bin_hz: float) -> tuple[float, float, float]:
    """The least-squares speed from the lines that fit it, their scatter, and its standard error."""
    multiples_hz = np.where(distance_hz(hz, speed_hz) <= distance_hz(offsets_hz, speed_hz), hz, offsets_hz)
    fits = (distance_hz(multiples_hz, speed_hz) < 0.5 * bin_hz) & (multiples_hz > speed_hz / 2)
    if not len(multiples_hz := multiples_hz[fits]):
        return speed_hz, 0.0, 0.0
    orders = np.rint(multiples_hz / speed_hz)
    speed_hz = float(orders @ multiples_hz / (orders @ orders))
    scatter_hz = math.sqrt(np.mean((multiples_hz - orders * speed_hz) ** 2)) + LEAST_SCATTER_BINS * bin_hz
    return speed_hz, scatter_hz, scatter_hz / math.sqrt(orders @ orders)
