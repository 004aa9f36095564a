"""Finds when a tool touches the work, and follows the charge amplifier's zero while it does not.

Each axis's zero and drift are a Kalman filter that is updated only by quiet frames in the air.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from estimators.kernel import Flags, Floats, kernel
from estimators.segmentation.expectation import ExpectedForce
from estimators.segmentation.frames import FrameStatistics

TOUCH_SHARE = 0.25  # of the least force of the programmed cut
LEFT_SHARE = 0.08  # of a cut's highest load: below it the tool has left, whatever still rubs or rings
LIGHTEST_SHARE = 0.02  # of a cut's highest ripple: where the engagement varies, a cut can get this light
THERMAL_SHARE = 0.02  # of a cut's highest load: how far its heat may move the zero
DRIFT_SD_N_S = 2.0
DRIFT_MEMORY_S = 600.0
_DELAY_FRAMES = 3  # a frame counts for the zero once this many more were quiet, so a first touch never does

_STATE = np.dtype(
    [
        ("frames", np.int64),
        ("zero_known", np.bool_),
        ("in_cut", np.bool_),
        ("time_s", np.float64),
        ("zero_time_s", np.float64),
        ("zero_variance", np.float64),
        ("cross_variance", np.float64),
        ("drift_variance", np.float64),
        ("air_ripple", np.float64),
        ("peak_load", np.float64),
        ("peak_ripple", np.float64),
        ("quiet_frames", np.int64),
        ("zero_n", np.float64, 3),
        ("drift_n_s", np.float64, 3),
        ("waiting_n", np.float64, (_DELAY_FRAMES, 3)),
        ("waiting_s", np.float64, _DELAY_FRAMES),
    ]
)


class Contact(NamedTuple):
    in_cut: Flags  # (frames,)
    load: Floats  # (frames,) RMS force net of the zero and of the noise in the air
    zeros: Floats  # (frames, 3)


class ForceZero:
    """Until it has seen air, the zero is that of the amplifier: a cut is never zeroed on itself."""

    def __init__(self, *, always_cutting: bool = False) -> None:
        self._state, self._always_cutting = np.zeros(1, _STATE), always_cutting

    def update(self, frames: FrameStatistics, times_s: Floats, expected: ExpectedForce) -> Contact:
        """`frames` has three channels and is finite."""
        count = len(times_s)
        means, ripple, smoothness = frames
        if self._always_cutting:
            load = np.hypot(np.linalg.norm(means, axis=1), ripple)
            return Contact(np.ones(count, np.bool_), load, np.zeros((count, 3)))
        contact = Contact(np.empty(count, np.bool_), np.empty(count), np.empty((count, 3)))
        _follow(self._state, means, ripple, smoothness, times_s, *expected, *contact)
        return contact


@kernel
def _follow(
    states: Any,
    means: Floats,
    ripple: Floats,
    smoothness: Floats,
    times_s: Floats,
    least_n: float,
    ripples: bool,
    smooth_n: float,
    in_cut: Flags,
    load: Floats,
    zeros: Floats,
) -> None:
    state = states[0]
    for i in range(len(times_s)):
        if not state.frames:
            _start(state, means[i], ripple[i], smoothness[i], times_s[i], least_n, ripples, smooth_n)
        elif (
            state.frames < _DELAY_FRAMES
            and smoothness[i] > 0.6
            and min(ripple[i], state.air_ripple) > 0.4 * least_n
        ):
            # What passed for noisy air was a cut whose first frame rang.
            state.in_cut, state.zero_known, state.air_ripple = True, False, 0.0
            state.zero_n[:] = 0.0
        state.frames += 1
        _extrapolate_zero(state, times_s[i], zeros[i])
        shift = _distance(means[i], zeros[i])
        cut_ripple = math.sqrt(max(0.0, ripple[i] ** 2 - state.air_ripple**2))
        load[i] = math.hypot(shift, cut_ripple)
        touch_n = max(1.5 * state.air_ripple, TOUCH_SHARE * least_n)
        # Where teeth must show, a step without ripple is the amplifier's doing, however large.
        activity, peak = (cut_ripple, state.peak_ripple) if ripples else (load[i], state.peak_load)
        left_share = LIGHTEST_SHARE if smooth_n else LEFT_SHARE
        presses = smooth_n > 0 and shift > max(TOUCH_SHARE * smooth_n, touch_n, LEFT_SHARE * state.peak_load)
        if state.in_cut:
            went_quiet = cut_ripple < 0.25 * state.peak_ripple and load[i] < 0.5 * state.peak_load
            if smooth_n:  # a lighter cut is quieter too, but its teeth still show
                went_quiet &= smoothness[i] < 0.4 or ripple[i] < 0.4 * least_n
            found_air = went_quiet and not state.zero_known
            state.in_cut = (presses or activity > max(0.7 * touch_n, left_share * peak)) and not found_air
            if found_air:
                _set_zero(state, means[i], ripple[i], times_s[i])
        else:
            state.in_cut = presses or activity > max(touch_n, 1.5 * left_share * peak)
        if state.in_cut:
            # Slow enough that one knock does not set the scale of the whole cut.
            state.peak_load += 0.2 * max(0.0, min(load[i], 3 * state.peak_load + touch_n) - state.peak_load)
            state.peak_ripple += 0.2 * max(
                0.0, min(cut_ripple, 3 * state.peak_ripple + touch_n) - state.peak_ripple
            )
            state.quiet_frames = 0
        else:
            _take_air(state, means[i], ripple[i], times_s[i], least_n)
        in_cut[i], state.time_s = state.in_cut, times_s[i]


@kernel
def _distance(first: Floats, second: Floats) -> float:
    total = 0.0
    for axis in range(3):
        total += (first[axis] - second[axis]) ** 2
    return math.sqrt(total)


@kernel
def _start(
    state: Any,
    mean: Floats,
    ripple: float,
    smoothness: float,
    time_s: float,
    least_n: float,
    ripples: bool,
    smooth_n: float,
) -> None:
    teeth_show, shift = ripple > 0.4 * least_n and smoothness > 0.4, _distance(mean, state.zero_n)
    # Even a slot's force is not as still as an amplifier's offset.
    presses = 0 < smooth_n < shift and smoothness > 0.4 and ripple > 0.1 * least_n
    state.in_cut = teeth_show or presses or (not ripples and shift > least_n)
    state.time_s = time_s
    if not state.in_cut:
        _set_zero(state, mean, ripple, time_s)


@kernel
def _set_zero(state: Any, mean: Floats, ripple: float, time_s: float) -> None:
    for axis in range(3):
        state.zero_n[axis] = mean[axis]
    state.zero_known, state.zero_time_s, state.air_ripple = True, time_s, ripple
    state.zero_variance, state.cross_variance, state.drift_variance = ripple**2, 0.0, DRIFT_SD_N_S**2


@kernel
def _extrapolate_zero(state: Any, time_s: float, zero: Floats) -> None:
    for axis in range(3):
        drift = state.drift_n_s[axis]
        # A drift that the air has not proved would do more harm over a long cut than none.
        proved = drift**2 > 9 * state.drift_variance
        zero[axis] = state.zero_n[axis] + (drift * (time_s - state.zero_time_s) if proved else 0.0)


@kernel
def _take_air(state: Any, mean: Floats, ripple: float, time_s: float, least_n: float) -> None:
    if not state.zero_known:
        _set_zero(state, mean, ripple, time_s)
    floor_n = 0.01 * least_n
    slot = state.quiet_frames % _DELAY_FRAMES
    previous = state.waiting_n[(state.quiet_frames - 1) % _DELAY_FRAMES]
    level = state.quiet_frames == 0 or _distance(mean, previous) < state.air_ripple + floor_n
    quiet = level and ripple < 1.5 * state.air_ripple + floor_n
    # The air's noise falls at once but rises over seconds, which no entry or exit outlasts.
    weight = 0.3 if ripple < state.air_ripple else min((time_s - state.time_s) / 3.0, 0.1)
    state.air_ripple += weight * (min(ripple, 3 * state.air_ripple + floor_n) - state.air_ripple)
    if not quiet:
        state.quiet_frames = 0
        return
    if state.quiet_frames >= _DELAY_FRAMES:
        _update_zero(state, state.waiting_n[slot], state.waiting_s[slot], 0.3 * state.air_ripple + floor_n)
    for axis in range(3):
        state.waiting_n[slot, axis] = mean[axis]
    state.waiting_s[slot] = time_s
    state.quiet_frames += 1


@kernel
def _update_zero(state: Any, mean: Floats, time_s: float, noise_n: float) -> None:
    step_s = max(0.0, time_s - state.zero_time_s)
    for axis in range(3):
        state.zero_n[axis] += state.drift_n_s[axis] * step_s
    state.zero_variance += step_s * (2 * state.cross_variance + step_s * state.drift_variance)
    state.zero_variance += 0.1 * noise_n**2 * step_s + (THERMAL_SHARE * state.peak_load) ** 2
    state.cross_variance += step_s * state.drift_variance
    state.drift_variance += step_s / DRIFT_MEMORY_S * min(state.drift_variance + 1e-6, DRIFT_SD_N_S**2)
    surprise = _distance(mean, state.zero_n)
    if surprise**2 > 25 * (state.zero_variance + noise_n**2):
        state.zero_variance += surprise**2  # a reset of the amplifier moves the zero, not the drift
    total = state.zero_variance + noise_n**2
    zero_gain, drift_gain = state.zero_variance / total, state.cross_variance / total
    for axis in range(3):
        error = mean[axis] - state.zero_n[axis]
        state.zero_n[axis] += zero_gain * error
        state.drift_n_s[axis] += drift_gain * error
    state.drift_variance -= drift_gain * state.cross_variance
    state.cross_variance *= 1 - zero_gain
    state.zero_variance *= 1 - zero_gain
    state.zero_time_s, state.peak_load, state.peak_ripple = time_s, 0.0, 0.0
