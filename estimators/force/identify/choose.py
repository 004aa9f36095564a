"""Fits each kind of arc that the search finds promising to one window, and chooses by their evidence."""

import math
from typing import Any

from estimators.force.fit.error_model import is_plausible_force_ratio
from estimators.force.identify.arcs import ArcTables
from estimators.force.identify.belief import copy_belief
from estimators.force.identify.describe import (
    effective_coefficient,
)
from estimators.force.identify.records import (
    ALONG_AXIS,
    CENTRED,
    DOWN,
    FITS,
    HEADING,
    KINDS,
    LOG_SCALE,
    MISFIT,
    OTHER_LEVEL,
    SLOT,
    UP,
)
from estimators.force.identify.refine import refine, wrapped
from estimators.force.identify.search import search
from estimators.kernel import kernel

_WORST_MISFIT = 0.2
_LEVEL_TOLERANCE = 0.1  # in the logarithm
_SEARCH_MARGIN = 12.0
_CENTRED_COST, _SLOT_COST = 12.0, 0.0
_SIDE_DOUBT, _STATED_SIDE_DOUBT = 0.05, 0.002  # the least probability of the other side
# The force alone cannot tell a turn of the path from one of the coefficients. Most straight cuts follow an axis.
_AXIS_SHARE, _AXIS_SD_RAD, _AXIS_REACH_RAD, _STRAIGHT_RAD = 0.6, 0.01, 0.6, 0.03
_NEAR_AXIS_SD_RAD = 0.05  # a cut at a small angle to an axis passes for one along it
_AXIS_COST = -2 * math.log(_AXIS_SHARE / 4 / (1 - _AXIS_SHARE) * math.sqrt(2 * math.pi) / _AXIS_SD_RAD)
KNOWN_LEVEL_S = 1.0  # of support, after which a belief knows the size of the force


@kernel
def expect(state: Any, hint: Any, tables: ArcTables) -> None:
    seen, is_stated = state.seen, not math.isnan(hint.up_share)
    doubt = _STATED_SIDE_DOUBT if is_stated else _SIDE_DOUBT
    up_share = doubt + (1 - 2 * doubt) * (hint.up_share if is_stated else state.up_share)
    seen.feed_ratio, seen.feed_log_sd = hint.feed_mm_tooth / tables.feed_mm_tooth, hint.feed_log_sd
    seen.width, seen.width_log_sd = hint.width, hint.width_log_sd
    seen.kind_costs[DOWN], seen.kind_costs[UP] = -2 * math.log(1 - up_share), -2 * math.log(up_share)
    seen.kind_costs[SLOT], seen.kind_costs[CENTRED] = (
        _SLOT_COST,
        math.inf if tables.is_stepover else _CENTRED_COST,
    )


@kernel
def fit_window(tables: ArcTables, state: Any, belief: Any, hint: Any, trials: Any, found: Any) -> int:
    """Sets the verdict, and returns the best kind. A feed direction that does not fit is given up."""
    seen, best = state.seen, 0
    for attempt in range(2 if hint.heading_sd < math.inf else 1):
        seen.heading_rad, seen.heading_sd = hint.heading_rad, math.inf if attempt else hint.heading_sd
        if belief.support_s == 0:
            search(tables.forces, seen, state.usual, math.inf, trials)
            scale = 1.0 if state.is_calibrated else math.exp(trials[_cheapest(trials)].parameters[LOG_SCALE])
            copy_belief(state.usual, scale, state.fresh)
        prior = belief if belief.support_s > 0 else state.fresh
        search(tables.forces, seen, prior, 0.06 if belief.support_s > KNOWN_LEVEL_S else 0.4, trials)
        bound = 1.5 * trials[_cheapest(trials)].cost + _SEARCH_MARGIN
        for kind in range(KINDS):
            if trials[kind].cost < bound:
                refine(tables.forces, seen, prior, trials[kind])
            else:
                trials[kind].cost = math.inf
        best = _cheapest(trials)
        state.heading_sd = seen.heading_sd
        if seen.heading_sd == math.inf and trials[best].cost < math.inf:
            best = _try_axis(tables, state, prior, trials, best)
        trial = trials[best]
        tangential = effective_coefficient(tables.loads, trial, seen.feed_ratio, 0)
        radial = effective_coefficient(tables.loads, trial, seen.feed_ratio, 1)
        found.contradicts_heading = attempt > 0
        if (
            trial.cost < math.inf
            and trial.misfit < _WORST_MISFIT
            and is_plausible_force_ratio(tangential, radial)
        ):
            found.verdict = FITS if abs(trial.parameters[LOG_SCALE]) < _LEVEL_TOLERANCE else OTHER_LEVEL
            return best
    found.verdict = MISFIT
    return best


@kernel
def _try_axis(tables: ArcTables, state: Any, prior: Any, trials: Any, best: int) -> int:
    """Fits a straight cut again along the nearest axis, and returns the likelier of the two."""
    seen, free, along = state.seen, trials[best], trials[ALONG_AXIS]
    heading_rad, before_rad = free.parameters[HEADING], state.heading_rad
    state.heading_rad, axis_rad = heading_rad, round(heading_rad / (math.pi / 2)) * (math.pi / 2)
    if (
        abs(wrapped(heading_rad - before_rad)) > _STRAIGHT_RAD
        or abs(heading_rad - axis_rad) > _AXIS_REACH_RAD
    ):
        return best
    seen.heading_rad, seen.heading_sd = axis_rad, _AXIS_SD_RAD
    copy_start(free, along)
    refine(tables.forces, seen, prior, along)
    if along.cost + _AXIS_COST < free.cost:
        state.heading_sd = _NEAR_AXIS_SD_RAD
        return ALONG_AXIS
    seen.heading_sd = math.inf
    return best


@kernel
def _cheapest(trials: Any) -> int:
    best = 0
    for kind in range(1, KINDS):
        if trials[kind].cost < trials[best].cost or math.isnan(trials[best].cost):
            best = kind
    return best


@kernel
def copy_start(source: Any, target: Any) -> None:
    target.kind, target.unexplained = source.kind, source.unexplained
    for index in range(len(source.parameters)):
        target.parameters[index] = source.parameters[index]
