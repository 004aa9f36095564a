"""Finds a lasting local departure from the signature, once this part's own level is taken out.

A Kalman filter follows load = offset + gain · median. Wear and hardness move the gain and friction the offset, both
slowly, so only what they cannot explain is a departure.
"""

import math
from typing import Any

import numpy as np

from estimators.kernel import kernel
from estimators.signature.band import Band

START_GAIN_SD, START_OFFSET_SD = 0.4, 0.1  # the offset is in shares of the usual load
GAIN_WALK_SHARE, OFFSET_WALK_SHARE = 0.1, 0.03  # of `level_share`: their sds over a second
GAIN_STEP_SHARE = 1 / 3  # of `level_share`: the gain's sd from one cut to the next, whose stock may differ
LOWEST_GAIN_SHARE, LARGEST_OFFSET = 0.6, 0.25
SCATTER_SDS, LEVEL_SDS = 4.0, 3.0
STEADY_LEVEL_SHARE = 0.2
WIDEST_BAND = 0.6
EVIDENCE_S = 0.1

DEPARTURE_STATE = np.dtype(
    [
        ("offset", np.float64),
        ("gain", np.float64),
        ("offset_variance", np.float64),
        ("gain_variance", np.float64),
        ("covariance", np.float64),
        ("median", np.float64),
        ("departed_s", np.float64),  # negative below the band
    ]
)


@kernel
def start_departure(state: Any, scales: Any) -> None:
    state.gain, state.gain_variance = scales.next_gain, (START_GAIN_SD * scales.next_gain) ** 2
    state.offset_variance = (START_OFFSET_SD * scales.level) ** 2


@kernel
def _step_variance(state: Any, scales: Any) -> float:
    return float((GAIN_STEP_SHARE * scales.level_share * state.gain) ** 2)


@kernel
def begin_cut(state: Any, scales: Any) -> None:
    state.gain_variance = max(state.gain_variance, _step_variance(state, scales))


@kernel
def follow_departure(state: Any, scales: Any, step: Any, band: Band, place: Any) -> None:
    """Adds the frame to `departed_s` or to the filter, and gives the place its band."""
    state.gain_variance += (GAIN_WALK_SHARE * scales.level_share * state.gain) ** 2 * step.frame_s
    # Wear does not raise light and heavy cuts alike, so the gain of one says less of the other.
    state.gain_variance += _step_variance(state, scales) * abs(band.median - state.median) / scales.level
    state.median = band.median
    state.offset_variance += (OFFSET_WALK_SHARE * scales.level_share * scales.level) ** 2 * step.frame_s
    with_offset = state.offset_variance + band.median * state.covariance
    with_gain = state.covariance + band.median * state.gain_variance
    variance = max(with_offset + band.median * with_gain, 0.0)
    share = scales.change_share * max(band.median, scales.light_share * scales.level)
    least = max(state.gain * max(share, SCATTER_SDS * scales.scatter), step.noise)
    tolerance = math.hypot(least, LEVEL_SDS * math.sqrt(variance))
    place.low = state.offset + state.gain * band.lowest - tolerance
    place.high = state.offset + state.gain * band.highest + tolerance
    if scales.level_share > STEADY_LEVEL_SHARE:
        # Such a level may swing back at any time, and a load like the last part's is no departure.
        place.low = min(place.low, scales.next_gain * band.lowest - least / 2)
        place.high = max(place.high, scales.next_gain * band.highest + least / 2)
    if band.net > place.high:
        state.departed_s = max(state.departed_s, 0.0) + step.frame_s
    elif max(band.net, 0.0) < place.low:  # less than none is a spindle that coasts or brakes
        state.departed_s = min(state.departed_s, 0.0) - step.frame_s
    else:
        state.departed_s = math.copysign(max(abs(state.departed_s) - step.frame_s, 0.0), state.departed_s)
        if band.highest - band.lowest > WIDEST_BAND * max(band.median, scales.level):
            return  # at an edge of the cut, the median says little of the load
        error = state.gain * max(scales.scatter, (band.highest - band.lowest) / 2, 0.02 * scales.level)
        innovation = band.net - state.offset - state.gain * band.median
        # One frame that is far off must not settle the gain.
        total = variance + (error**2 + innovation**2) * max(EVIDENCE_S / step.frame_s, 1.0)
        largest = LARGEST_OFFSET * scales.level
        state.offset = min(max(state.offset + with_offset / total * innovation, -largest), largest)
        gain = max(state.gain + with_gain / total * innovation, LOWEST_GAIN_SHARE * scales.lowest_gain)
        state.gain = min(gain, scales.margin * max(scales.next_gain, 1.0))
        state.offset_variance -= with_offset**2 / total
        state.gain_variance -= with_gain**2 / total
        state.covariance -= with_offset * with_gain / total
