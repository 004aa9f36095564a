"""Tells a steady cut from its entry and exit by the course of the load."""

import math
from enum import IntEnum
from typing import Any

import numpy as np

from estimators.kernel import Flags, Floats, Ints, kernel


class Phase(IntEnum):
    AIR = 0
    ENTRY = 1  # also any later rise of the load
    STEADY = 2
    EXIT = 3  # also any fall of the load


_AIR, _ENTRY, _STEADY, _EXIT = (int(phase) for phase in Phase)

PLATEAU_TOLERANCE = 0.025  # two neighbouring spans differ by less than this share on a plateau
STEADY_TOLERANCE = 0.08  # a steady load stays within this share of its recent level
_LONGEST_SPAN_FRAMES = 1000
_KEPT_FRAMES = 2 * _LONGEST_SPAN_FRAMES + 1

_STATE = np.dtype(
    [
        ("phase", np.int64),
        ("frames_in_cut", np.int64),
        ("frames_in_phase", np.int64),
        ("entry_seen", np.bool_),
        ("level", np.float64),
        ("scatter", np.float64),
        ("last_load", np.float64),
        ("last_step", np.float64),
    ]
)


def plateau_frames(entry_s: float, frame_s: float) -> int:
    """Returns the frames over which a load must be level. With a sixth of the entry, it is so as the entry ends."""
    return min(max(2, round(min(entry_s / 6, 3.0) / frame_s)), _LONGEST_SPAN_FRAMES)


class PhaseTracker:
    def __init__(self) -> None:
        self._state = np.zeros(1, _STATE)
        self._running_sums = np.zeros(_KEPT_FRAMES)

    def restart(self) -> None:
        """Forgets the phase, because after a gap the next frame may be anywhere in a cut."""
        self._state = np.zeros(1, _STATE)

    def update(self, in_cut: Flags, load: Floats, span_frames: int) -> Ints:
        """Returns the `Phase` of each frame. `load` is net of the level in the air."""
        phases = np.empty(len(load), np.int64)
        _follow(self._state, self._running_sums, in_cut, load, span_frames, phases)
        return phases

    def step(self, in_cut: bool, load: float, span_frames: int) -> int:
        """As `update`, for one frame."""
        return _step(self._state, self._running_sums, in_cut, load, span_frames)


@kernel
def _mean_load(sums: Floats, end: int, frames: int) -> float:
    return float(sums[end % _KEPT_FRAMES] - sums[(end - frames) % _KEPT_FRAMES]) / frames


@kernel
def _follow(states: Any, sums: Floats, in_cut: Flags, load: Floats, span: int, phases: Ints) -> None:
    for i in range(len(load)):
        phases[i] = _step(states, sums, in_cut[i], load[i], span)


@kernel
def _step(states: Any, sums: Floats, in_cut: bool, load: float, span: int) -> int:
    state = states[0]
    if in_cut:
        _take_load(state, sums, load)
        phase = _next_phase(state, sums, span)
    else:
        state.frames_in_cut, state.entry_seen, phase = 0, True, _AIR
    state.frames_in_phase = state.frames_in_phase + 1 if phase == state.phase else 1
    state.phase = phase
    return phase


@kernel
def _take_load(state: Any, sums: Floats, load: float) -> None:
    count = state.frames_in_cut
    if count == 0:
        sums[0] = state.scatter = 0.0
    sums[(count + 1) % _KEPT_FRAMES] = sums[count % _KEPT_FRAMES] + load
    step = load - state.last_load
    if count >= 2:
        # Second differences see the scatter and not the ramp; the cap keeps one jump from passing for scatter.
        scatter = min(abs(step - state.last_step) / 2, 0.1 * abs(load), 3 * state.scatter + 0.01 * abs(load))
        state.scatter += (scatter - state.scatter) / min(count - 1, 20)
    state.frames_in_cut, state.last_load, state.last_step = count + 1, load, step


@kernel
def _next_phase(state: Any, sums: Floats, span: int) -> int:
    count = state.frames_in_cut
    if state.phase == _STEADY:
        recent_frames = min(max(1, span // 4), count)
        change = _mean_load(sums, count, recent_frames) - state.level
        if abs(change) > STEADY_TOLERANCE * state.level + 3 * state.scatter / math.sqrt(recent_frames):
            return _ENTRY if change > 0 else _EXIT
        state.level += (state.last_load - state.level) / (8 * span)
        return _STEADY
    if not state.entry_seen and state.phase != _EXIT:
        # A signal that starts in the cut may be short, and is most likely past its entry.
        span = min(span, max(2, count // 2))
    if count < 2 * span or state.frames_in_phase < span:
        return _ENTRY if count == 1 else int(state.phase)
    level = _mean_load(sums, count, span)
    change = level - _mean_load(sums, count - span, span)
    if abs(change) <= PLATEAU_TOLERANCE * level + state.scatter * math.sqrt(2 / span):
        state.level, state.entry_seen = level, True
        return _STEADY
    return _EXIT if change < -STEADY_TOLERANCE * level else _ENTRY if change > 0 else int(state.phase)
