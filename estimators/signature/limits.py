"""The critical checks of a load against its signature: that it is lost, and that it is far above."""

import math
from typing import Any

import numpy as np

from estimators.kernel import kernel
from estimators.signature.band import Band, reach_bins
from estimators.signature.records import Along, Records, Verdict

FALLING_SHARE, LOST_SHARE = 0.7, 0.3  # of the lowest load that this place has had
NO_LOAD_SHARE = 0.04
RUBBING_SHARE = 0.15  # of the usual load
CUT_SHARE = 0.5  # of the usual load; where more is usual, a cut that has begun has not ended
HIGH_S = 0.15
FADING_S, UNPLACED_FADING_S = 0.15, 0.25  # where the feed is far off, and where time alone tells the place
LOST_FRAMES, LOST_S = 2, 0.06
# A cut that begins later than it did may have met less stock.
ENTRY_MM, ENTRY_S, FIRST_ENTRY_S = 2.0, 0.5, 1.0
LIGHT_RATIO = 3.0  # to the least load that is judged; the limit of a lighter cut is that of this one

_POSITION, _TIME = int(Along.POSITION), int(Along.TIME)
_NONE, _LOST, _MISSING, _FAR_ABOVE = (int(each) for each in list(Verdict)[:4])

LIMITS_STATE = np.dtype(
    [
        ("falling_s", np.float64),  # since when the load has been low; infinite while it is not
        ("lost_s", np.float64),  # for how long it has been lost where it was expected
        ("fading_s", np.float64),  # for how long it has been low, and not lost
        ("rising_s", np.float64),
        ("high_s", np.float64),  # for how long it has been over the limit since then
        ("in_cut", np.bool_),  # whether the present cut has shown its load
        ("has_cut", np.bool_),
    ]
)


@kernel
def least_load(scales: Any, step: Any) -> float:
    return float(max(scales.loaded_share * scales.level * scales.lowest_gain, 1.5 * step.noise))


@kernel
def restart_limits(state: Any) -> None:
    state.falling_s = state.rising_s = math.inf
    state.lost_s, state.fading_s, state.high_s, state.in_cut = 0.0, 0.0, 0.0, False


@kernel
def _has_gone_on(scales: Any, step: Any, since_s: float) -> bool:
    """Whether the control, however late, has had the time to report a feed hold or an override, and has not."""
    if step.cutting == 0 or (scales.shows_pauses and step.cutting == 1):
        return bool(step.cutting == 1 and step.time_s >= since_s + scales.wait_s)
    reported_s = step.moved_s if scales.along == _POSITION else step.reported_s
    return bool(scales.along != _TIME and reported_s >= since_s + scales.wait_s)


@kernel
def _lost_load(scales: Any, step: Any, expected: float, gain: float) -> float:
    """A thin chip's load is mostly rubbing, of which a fresh edge has next to none."""
    cutting = LOST_SHARE * gain * (expected - RUBBING_SHARE * scales.level)
    return float(
        max(cutting, min(NO_LOAD_SHARE * gain * expected + step.noise, LOST_SHARE * gain * expected))
    )


@kernel
def check_loss(
    state: Any, bins: Records, scales: Any, step: Any, index: float, band: Band, gain: float
) -> int:
    """`gain` is this part's so far."""
    expected, least = scales.lowest_gain * band.surely, least_load(scales, step)
    if expected < least:
        if band.net > least:
            state.falling_s, state.lost_s, state.in_cut = math.inf, 0.0, True
        elif state.in_cut and gain * band.median > CUT_SHARE * scales.level * scales.lowest_gain:
            state.falling_s = min(state.falling_s, step.time_s - step.frame_s / 2)
        elif state.lost_s == 0:
            state.falling_s, state.in_cut = math.inf, False
    elif band.net >= FALLING_SHARE * max(gain, scales.lowest_gain) * band.surely:
        state.falling_s, state.lost_s, state.in_cut, state.has_cut = math.inf, 0.0, True, True
        state.fading_s = 0.0
    elif band.net < _lost_load(scales, step, band.surely, max(gain, scales.lowest_gain)):
        state.falling_s = min(state.falling_s, step.time_s - step.frame_s / 2)
        state.lost_s += step.frame_s
    else:
        # A load that has been low for a while may yet end with a feed hold, so the wait begins anew.
        is_new = not step.time_s - scales.wait_s < state.falling_s < math.inf
        state.falling_s = step.time_s - step.frame_s / 2 if is_new else state.falling_s
        state.lost_s, state.in_cut, state.has_cut = 0.0, True, True
        state.fading_s += step.frame_s
    if state.fading_s > (
        FADING_S if band.is_slow else UNPLACED_FADING_S if scales.along == _TIME else math.inf
    ):
        return _NONE  # no snap takes so long, but the end of a ramp elsewhere on the path does
    needed_s = max((LOST_FRAMES - 0.5) * step.frame_s, LOST_S)
    if not state.in_cut:
        if scales.along == _TIME:
            return _NONE  # this may as well be an edited program
        needed_s += reach_bins(bins, scales, index, ENTRY_MM, ENTRY_S) * scales.step_s
        needed_s = needed_s if state.has_cut else max(needed_s, min(FIRST_ENTRY_S, scales.loaded_s / 2))
    if state.lost_s >= needed_s and not band.is_slowing and _has_gone_on(scales, step, state.falling_s):
        return _LOST if state.has_cut else _MISSING
    return _NONE


@kernel
def upper_limit(scales: Any, step: Any, band: Band, gain: float) -> float:
    """Where earlier parts had air, this one may have stock, so only more than the usual load is too much."""
    is_air = band.at_most < least_load(scales, step)
    light_share = min(LIGHT_RATIO * scales.loaded_share, 1.0)
    highest = max(band.at_most, scales.level * (1.0 if is_air else light_share) * max(band.factor, 1.0))
    return float(scales.margin * max(gain, scales.next_gain, 1.0) * highest + 2 * step.noise)


@kernel
def check_height(state: Any, scales: Any, step: Any, band: Band, limit: float) -> int:
    """The wait begins when the load passes the limit of its very place, and lasts through the dips of a corner."""
    share = min(max(band.highest / band.at_most, 0.5), 1.0) if band.at_most > 0 else 1.0
    if band.net <= share * limit:
        state.rising_s, state.high_s = math.inf, 0.0
        return _NONE
    state.rising_s = min(state.rising_s, step.time_s - step.frame_s / 2)
    state.high_s += step.frame_s * (band.net > limit)
    has_lasted = (
        state.high_s >= max(1.5 * step.frame_s, HIGH_S) and step.time_s >= state.rising_s + scales.wait_s
    )
    return _FAR_ABOVE if has_lasted and _has_gone_on(scales, step, state.rising_s) else _NONE
