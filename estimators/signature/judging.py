"""Takes a visit's steps through the checks, and decides which of them can be judged and learned at all."""

import math
from typing import Any

import numpy as np

from estimators.kernel import kernel
from estimators.signature.band import SETTINGS_STATE, Band, band_at, reach_bins
from estimators.signature.departure import DEPARTURE_STATE, begin_cut, follow_departure
from estimators.signature.limits import (
    ENTRY_MM,
    LIMITS_STATE,
    LOST_SHARE,
    check_height,
    check_loss,
    least_load,
    restart_limits,
    upper_limit,
)
from estimators.signature.net_load import AIR_STATE
from estimators.signature.positions import FASTEST_PACE
from estimators.signature.records import OFF_PATH, PAUSED, Along, Records, Verdict, extremes, value_at

OFF_PATH_S = 0.5  # of load, after which the program is taken to be edited
MISFIT_S = 1.5  # of a load that does not fit, after which a place by time alone is not trusted
JUMP_S = 1.0
GAP_FRAMES = 2.5
SETTLING_S = 0.5  # after a pause or a jump
FRESH_STOCK_S, FRESH_STOCK_SHARE = 0.3, 0.5
CONFIRMING_S = 1.0  # a departure waits so long for the control to explain it
STEADY_SHARE, RATIO_LOAD_SHARE = 0.6, 0.25
RATIO_AFTER_S, RATIO_MEMORY_S = 3.0, 5.0

_LINE, _TIME = int(Along.LINE), int(Along.TIME)
_NONE, _LOST, _MISSING, _FAR_ABOVE, _ABOVE, _BELOW, _LEFT, _RECUT = (int(each) for each in Verdict)

VISIT_STATE = np.dtype(
    [
        ("settings", SETTINGS_STATE),
        ("air", AIR_STATE),
        ("limits", LIMITS_STATE),
        ("departure", DEPARTURE_STATE),
        ("time_s", np.float64),
        ("index", np.float64),
        ("furthest", np.float64),
        ("cut_until", np.float64),  # the stock up to this place may have been cut before
        ("has_skipped", np.bool_),  # so that there may be more stock than usual
        ("was_held", np.bool_),  # in the cut, and the load has not come back yet
        ("settled_s", np.float64),
        ("off_path_s", np.float64),
        ("misfit_s", np.float64),
        ("fresh_s", np.float64),
        ("recut_s", np.float64),
        ("recut_line", np.float64),
        ("pending", np.int64),  # a departure that waits to be confirmed
        ("pending_s", np.float64),
        ("found", np.uint8, len(Verdict)),
        ("measured", np.float64),  # the sums whose ratio is the wear indicator
        ("expected", np.float64),
        ("compared_s", np.float64),
    ]
)


@kernel
def _interrupt(state: Any, bins: Records, scales: Any, step: Any) -> None:
    """After a pause or an excursion, the tool may come back to where it has cut."""
    restart_limits(state.limits)
    state.departure.departed_s, state.pending, state.fresh_s = 0.0, _NONE, 0.0
    state.settled_s = step.time_s + SETTLING_S
    ahead = reach_bins(bins, scales, state.furthest, ENTRY_MM, 0.0) + 2 * SETTLING_S / scales.step_s
    state.cut_until = max(state.cut_until, math.inf if scales.along == _TIME else state.furthest + ahead)


@kernel
def _follow_place(state: Any, bins: Records, scales: Any, step: Any, place: Any, least: float) -> None:
    advanced_s = (place.index - state.index) * scales.step_s
    if abs(advanced_s) > FASTEST_PACE * (scales.interval_s + scales.step_s):
        restart_limits(state.limits)
    if advanced_s < -JUMP_S - 2 * scales.interval_s:
        _interrupt(state, bins, scales, step)
    elif advanced_s > JUMP_S + 4 * (scales.interval_s + scales.step_s):
        skipped = bins["median"][int(max(state.furthest, 0.0)) : int(place.index)]
        if np.count_nonzero(skipped > least) * scales.step_s > JUMP_S:
            _interrupt(state, bins, scales, step)
            state.cut_until, state.has_skipped = math.inf, True
    state.index, state.furthest = place.index, max(state.furthest, place.index)


@kernel
def _is_retracting(bins: Records, scales: Any, step: Any, place: Any) -> bool:
    """Whether the control has stopped feeding where it did not in earlier parts."""
    reach = 2 + 2 * scales.interval_s / scales.step_s
    return bool(
        step.cutting == 0 and extremes(bins["cutting"], place.first - reach, place.last + reach)[0] == 1
    )


@kernel
def _is_unplaced(state: Any, scales: Any) -> bool:
    """After a restart, a line does not tell how far into it the tool is, until the next begins in fresh stock."""
    return bool(scales.along == _LINE and state.recut_s > SETTLING_S)


@kernel
def _may_be_recut(state: Any, scales: Any, step: Any, band: Band, least: float) -> bool:
    if state.index > state.cut_until:
        state.was_held = False
        return False
    if band.lowest > least:
        is_fresh = band.net > FRESH_STOCK_SHARE * scales.lowest_gain * max(band.lowest, band.median)
        state.fresh_s = state.fresh_s + step.frame_s if is_fresh else 0.0
        if not is_fresh:
            state.recut_s, state.recut_line = state.recut_s + step.frame_s, step.line
        if _is_unplaced(state, scales):
            state.cut_until, state.fresh_s = math.inf, state.fresh_s * (step.line != state.recut_line)
        if state.fresh_s >= FRESH_STOCK_S:
            state.cut_until, state.was_held, state.recut_s, state.limits.has_cut = -math.inf, False, 0.0, True
    return True


@kernel
def _follow_ratio(state: Any, scales: Any, step: Any, band: Band) -> float:
    is_steady = band.lowest > STEADY_SHARE * band.highest and band.median > RATIO_LOAD_SHARE * scales.level
    if is_steady and state.limits.lost_s == 0:
        kept = math.exp(-step.frame_s / max(RATIO_MEMORY_S, scales.loaded_s / 2))
        state.measured = kept * state.measured + band.net * step.frame_s
        state.expected = kept * state.expected + band.median * step.frame_s
        state.compared_s += step.frame_s
    is_known = state.compared_s > min(RATIO_AFTER_S, scales.loaded_s / 5) and band.median > 0
    return state.measured / state.expected if is_known else math.nan


@kernel
def _check_departure(state: Any, scales: Any, step: Any, band: Band, place: Any) -> int:
    departure = state.departure
    follow_departure(departure, scales, step, band, place)
    if step.time_s < state.settings.changed_s + SETTLING_S or state.has_skipped:
        departure.departed_s, state.pending = 0.0, _NONE
    if step.cutting == 0:
        departure.departed_s = 0.0
    if state.pending == _NONE and abs(departure.departed_s) >= max(scales.change_s, 2.5 * step.frame_s):
        state.pending, state.pending_s = _ABOVE if departure.departed_s > 0 else _BELOW, step.time_s
    is_confirmed = step.time_s >= state.pending_s + max(CONFIRMING_S, 2 * scales.wait_s)
    return int(state.pending) if is_confirmed and state.limits.lost_s == 0 else _NONE


@kernel
def _judge(state: Any, bins: Records, scales: Any, step: Any, place: Any) -> int:
    least = least_load(scales, step)
    if 0 < state.time_s < step.time_s - GAP_FRAMES * step.frame_s:
        restart_limits(state.limits)
        state.departure.departed_s, state.settled_s = 0.0, step.time_s + SETTLING_S
    state.time_s = step.time_s
    if place.status == OFF_PATH:
        idle = value_at(bins["idle"], state.index) if math.isnan(step.idle) else step.idle
        state.off_path_s += step.frame_s * (step.load - idle > 2 * least and step.cutting != 0)
        _interrupt(state, bins, scales, step)
        return _LEFT if state.off_path_s > OFF_PATH_S + scales.interval_s else _NONE
    if place.status != PAUSED:
        _follow_place(state, bins, scales, step, place, least)
    band = band_at(state.settings, state.air, bins, scales, step, place)
    if place.status == PAUSED or _is_retracting(bins, scales, step, place):
        # A departure that ends where the signature pauses too is no feed hold, and still waits.
        if band.surely > least or state.limits.falling_s < math.inf:
            _interrupt(state, bins, scales, step)
            state.was_held = True
        state.limits.in_cut = False
        return _NONE
    place.net = band.net
    if math.isnan(band.net) or not band.is_known:
        place.learned = band.net / band.factor if state.index > state.cut_until else math.nan
        restart_limits(state.limits)
        state.departure.departed_s, state.pending = 0.0, _NONE
        return _NONE
    gain = state.departure.gain if state.compared_s > 0 else scales.lowest_gain
    limit = upper_limit(scales, step, band, gain)
    place.low, place.high = gain * band.lowest, limit
    if scales.along == _TIME:
        is_misfit = band.net > limit or (band.surely > least and band.net < LOST_SHARE * gain * band.surely)
        state.misfit_s += step.frame_s * is_misfit
    verdict = _NONE
    # By line, a restart in a light stretch shows only when the load comes later than its place says.
    may_run_ahead = scales.along == _LINE and state.was_held
    if not (state.has_skipped or scales.along == _TIME or may_run_ahead or _is_unplaced(state, scales)):
        verdict = check_height(state.limits, scales, step, band, limit)
    if _may_be_recut(state, scales, step, band, least):
        if scales.along == _TIME and state.was_held and state.recut_s > 2 * SETTLING_S:
            return _LEFT
        return _RECUT if verdict == _NONE and state.recut_s > SETTLING_S else verdict
    if not state.limits.in_cut:
        begin_cut(state.departure, scales)
    if state.misfit_s < MISFIT_S:
        verdict = verdict or check_loss(state.limits, bins, scales, step, place.index, band, gain)
    if step.time_s >= state.settled_s:
        departure = _check_departure(state, scales, step, band, place)
        verdict = departure if verdict == _NONE or state.found[verdict] else verdict
        if step.time_s >= state.settings.changed_s + SETTLING_S and state.settings.other_s == 0:
            place.learned, place.ratio = band.net / band.factor, _follow_ratio(state, scales, step, band)
    return verdict


@kernel
def judge(states: Records, bins: Records, scales: Records, steps: Records, places: Records) -> None:
    """Fills in the loads, the bands and the verdicts of `places`. Each verdict is given once in a visit."""
    state = states[0]
    for row in range(len(steps)):
        place = places[row]
        place.net = place.learned = place.low = place.high = place.ratio = math.nan
        verdict = _NONE if state.found[_LEFT] else _judge(state, bins, scales[0], steps[row], place)
        place.verdict = _NONE if state.found[verdict] else verdict
        state.found[verdict] = 1
        began_s = state.limits.rising_s if verdict == _FAR_ABOVE else state.limits.falling_s
        place.since_s = min(state.pending_s if verdict in (_ABOVE, _BELOW) else began_s, steps[row].time_s)
