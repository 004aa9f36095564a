"""The kernel that identifies the windows of a block in turn, and decides which of them to believe.

A force of the right shape and the wrong size means that the axial depth is not the stated one. Such windows
teach a second belief, which takes over once it has more support: the first may have been learned in a ramp.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from estimators.force.angular import Complexes
from estimators.force.fit.spectrum import Sensor, make_reduction, reduce_window
from estimators.force.identify.arcs import ArcTables
from estimators.force.identify.belief import absorb, allow_for_turn, allow_for_wear, copy_belief
from estimators.force.identify.choose import KNOWN_LEVEL_S, copy_start, expect, fit_window
from estimators.force.identify.describe import (
    allow_for_other_kinds,
    describe,
    explained_square,
    predict,
)
from estimators.force.identify.observe import is_plunge, observe, planar_change_n
from estimators.force.identify.records import (
    DOWN,
    ENTRY_ANGLE,
    EXIT_ANGLE,
    FITS,
    HEADING,
    LOG_FEED,
    LOG_SCALE,
    MISFIT,
    OTHER_LEVEL,
    SLOWED,
    UNSTEADY,
    UP,
)
from estimators.force.identify.refine import refine, wrapped
from estimators.kernel import Floats, kernel

INDEPENDENT_S = 0.5  # windows this far apart count as independent
SUPPORT_MEMORY_S = 60.0
FASTEST_CHANGE = 0.6
STEEPEST_SLOPE = 0.008
_ODD_MISFIT, _ODD_FACTOR = 0.08, 3.0  # against the usual misfit: the depth is uneven, or there are two arcs
_ALIASED_SHARE = 0.175
_SIDE_MEMORY_S = 3.0
# A machine slows down in a corner, whatever feed its control reports.
_SLOWED_DIAMETERS, _SLOWED_LOG_SD, _LEAST_SLOWING = 1.5, 0.4, 0.04
_USUAL_DISTORTION = 0.08  # a larger share of unexplained force repeats in each window, so they count for less
# Without z, a ramp shows as a slot whose force creeps, and a helix as one that keeps turning.
_WEDGE_DIAMETERS = 3.0
_RAMP_WIDTH, _HELIX_WIDTH = 0.85, 0.65  # the least widths that they pass for
_LEVEL_SLOT_DIAMETERS, _LEVEL_SLOT_SHARE, _LEVEL_SLOT_RAD = 0.75, 0.05, 0.35


class Settings(NamedTuple):
    revolutions: float
    diameter_mm: float
    life_s: float
    edge_chip_mm: float


@kernel
def follow(
    forces: Floats,
    bounds: Floats,
    zeros: Floats,
    hints: Any,
    sensor: Sensor,
    tables: ArcTables,
    settings: Settings,
    states: Any,
    trials: Any,
    results: Any,
    fitted: Complexes,
    side_orders: Complexes,
) -> None:
    """Fills the last three arguments: what is found, its spectrum, and the measured side orders."""
    state, window, machine_axes = states[0], make_reduction(sensor), np.eye(3)
    seen, revolutions = state.seen, int(settings.revolutions)
    for index in range(len(bounds)):
        start, stop, found, hint = bounds[index, 0], bounds[index, 1], results[index], hints[index]
        duration_s = (stop - start) / sensor.rate_hz
        period, mean_square, noise = reduce_window(
            forces, start, stop, revolutions, zeros[index], machine_axes, sensor, window
        )
        change_n = planar_change_n(forces, start, stop, revolutions)
        # Harmonics above half the sample rate fold back on those below.
        noise += mean_square * (_ALIASED_SHARE * sensor.orders[1] / period) ** 2
        observe(window, noise, change_n, len(sensor.response_hz) > 0, seen)
        _age(state.held, duration_s, settings)
        _age(state.rival, duration_s, settings)
        travel = hint.feed_mm_tooth * sensor.orders[1] * revolutions / settings.diameter_mm
        state.unfitted_diameters += travel if hint.entry == state.entry else math.inf
        state.entry = hint.entry
        state.past_ramp_diameters = (
            0.0 if abs(hint.slope) > STEEPEST_SLOPE else state.past_ramp_diameters + travel
        )
        found.verdict, found.change = UNSTEADY, change_n / seen.force_n
        if not found.change < FASTEST_CHANGE or abs(hint.slope) > STEEPEST_SLOPE or is_plunge(seen):
            state.slot_diameters = 0.0
            continue
        best = _judge(tables, state, hint, trials, found, duration_s, travel)
        if found.verdict != FITS:
            continue
        trial = trials[best]
        if trial.kind == UP or trial.kind == DOWN:
            state.up_share += min(duration_s / _SIDE_MEMORY_S, 0.3) * ((trial.kind == UP) - state.up_share)
        feed_ratio = seen.feed_ratio * math.exp(trial.parameters[LOG_FEED])
        found.feed_mm_tooth = feed_ratio * tables.feed_mm_tooth
        describe(tables.loads, trial, feed_ratio, min(state.held.angle_sd, state.heading_sd), found)
        allow_for_other_kinds(trials, found)
        predict(tables.forces, trial, feed_ratio, sensor.orders, fitted[index])
        found.period, found.r2 = period, explained_square(window, fitted[index]) / mean_square
        found.support_s, found.beliefs = state.held.support_s * _has_reported_feed(hint, trial), state.beliefs
        for column in range(len(found.carried)):
            found.carried[column] = state.held.mean[column]
        first = len(sensor.orders) - side_orders.shape[1]
        for side in range(side_orders.shape[1]):
            for axis in range(3):
                side_orders[index, side, axis] = window.forces[first + side, axis]


@kernel
def _judge(
    tables: ArcTables,
    state: Any,
    hint: Any,
    trials: Any,
    found: Any,
    duration_s: float,
    travel_diameters: float,
) -> int:
    """Fits a steady window, sets its verdict, lets a belief learn from it, and returns its best trial."""
    expect(state, hint, tables)
    best = fit_window(tables, state, state.held, hint, trials, found)
    trial, is_known = trials[best], state.held.support_s > KNOWN_LEVEL_S
    found.misfit, log_scale = trial.misfit, trial.parameters[LOG_SCALE]
    if found.verdict == MISFIT:
        return best
    is_ramp = _is_ramp(state, hint, trial, travel_diameters)
    if is_known and log_scale < -_LEAST_SLOWING and state.unfitted_diameters < _SLOWED_DIAMETERS:
        state.seen.feed_log_sd, slowed = _SLOWED_LOG_SD, trials[SLOWED]
        copy_start(trial, slowed)
        slowed.parameters[LOG_SCALE], slowed.parameters[LOG_FEED] = 0.0, log_scale
        refine(tables.forces, state.seen, state.held, slowed)
        if slowed.cost + 2 * math.log(_SLOWED_LOG_SD / hint.feed_log_sd) < trial.cost:
            found.verdict = FITS
            return SLOWED
        state.seen.feed_log_sd = hint.feed_log_sd
    if is_known and trial.misfit > _ODD_MISFIT + _ODD_FACTOR * state.held.misfit and found.verdict == FITS:
        found.verdict = UNSTEADY
    elif is_ramp:
        # A wide cut of the known size that follows a level one is a corner.
        is_level = state.unfitted_diameters < _SLOWED_DIAMETERS or not math.isnan(hint.slope)
        found.verdict = FITS if is_known and is_level and abs(log_scale) < _LEVEL_SLOT_SHARE else UNSTEADY
        state.unfitted_diameters -= travel_diameters * (found.verdict == FITS)
    elif found.verdict == FITS:
        if _has_reported_feed(hint, trial) or not is_known:
            _learn(state, state.held, trial, duration_s)
            state.unfitted_diameters = 0.0
    else:
        best = fit_window(tables, state, state.rival, hint, trials, found)
        if found.verdict == FITS:
            _learn(state, state.rival, trials[best], duration_s)
        else:
            state.rival.support_s = 0.0
        if state.rival.support_s > state.held.support_s:
            copy_belief(state.held, 1.0, state.fresh)
            copy_belief(state.rival, 1.0, state.held)
            copy_belief(state.fresh, 1.0, state.rival)
            state.beliefs, state.unfitted_diameters = state.beliefs + 1, 0.0
        else:
            found.verdict = OTHER_LEVEL
    return best


@kernel
def _has_reported_feed(hint: Any, trial: Any) -> bool:
    """Another feed can stand in for another size of force, so such a window says nothing of the edge."""
    return bool(abs(trial.parameters[LOG_FEED]) < hint.feed_log_sd + _LEAST_SLOWING)


@kernel
def _age(belief: Any, duration_s: float, settings: Settings) -> None:
    if belief.support_s > 0:
        belief.support_s *= math.exp(-duration_s / SUPPORT_MEMORY_S)
        allow_for_wear(belief, duration_s / settings.life_s, settings.edge_chip_mm)


@kernel
def _learn(state: Any, belief: Any, trial: Any, duration_s: float) -> None:
    if belief.support_s == 0:
        copy_belief(state.fresh, 1.0, belief)
    weight = min(duration_s / INDEPENDENT_S, 1.0) / (1.0 + (trial.unexplained / _USUAL_DISTORTION) ** 2)
    absorb(belief, trial, weight)
    if state.heading_sd < math.inf:
        allow_for_turn(belief, state.heading_sd, weight)
    belief.support_s += duration_s
    belief.misfit += (
        duration_s / min(belief.support_s, _SIDE_MEMORY_S + duration_s) * (trial.misfit - belief.misfit)
    )


@kernel
def _is_ramp(state: Any, hint: Any, trial: Any, travel_diameters: float) -> bool:
    """Whether this is a slot that has not yet held its force, and without z also its direction, for long enough.

    A ramp leaves a wedge, so until the size of the force is known, the cut that follows one must hold too.
    """
    values, force_n, has_z = trial.parameters, state.seen.force_n, not math.isnan(hint.slope)
    width = (math.cos(values[ENTRY_ANGLE]) - math.cos(values[EXIT_ANGLE])) / 2
    is_slot = width > (_RAMP_WIDTH if has_z else _HELIX_WIDTH)
    turns = is_slot and not has_z and abs(wrapped(values[HEADING] - state.slot_heading_rad)) > _LEVEL_SLOT_RAD
    is_suspect = is_slot or (state.held.support_s == 0 and state.past_ramp_diameters < _WEDGE_DIAMETERS)
    if is_suspect and not turns and abs(force_n - state.slot_force_n) < _LEVEL_SLOT_SHARE * force_n:
        state.slot_diameters += travel_diameters
    else:
        state.slot_force_n, state.slot_heading_rad, state.slot_diameters = force_n, values[HEADING], 0.0
    # A signal that starts in the cut may be short, and is most likely past its ramp.
    is_ramp = bool(is_suspect and hint.entry > 0 and state.slot_diameters < _LEVEL_SLOT_DIAMETERS)
    if is_ramp and is_slot:
        state.past_ramp_diameters = 0.0
    return is_ramp
