"""Finds frames in which a signal cannot be believed.

Rest alone is no fault: a control holds its values, and a coarse meter repeats them. So a channel counts as
clipped or flat only where it was lively before, with few samples equal to the one before them.
"""

import math
from enum import IntEnum
from typing import Any

import numpy as np

from estimators.kernel import Floats, Ints, kernel


class Fault(IntEnum):
    """In the order of gravity. A clipped frame still shows that the tool cuts."""

    NONE = 0
    CLIPPED = 1
    FLAT = 2
    ABSURD = 3
    NOT_FINITE = 4


_CLIPPED, _FLAT, _ABSURD, _NOT_FINITE = (int(fault) for fault in list(Fault)[1:])

LIVELY_REPEATS = 0.35
FLAT_SAMPLES = 20
_MEMORY_SAMPLES = 300
_PILED_SAMPLES = 4
_PROOF = 4

_STATE = np.dtype(
    [
        ("last", np.float64),
        ("run", np.int64),  # of samples equal to the last
        ("seen", np.int64),
        ("repeats", np.float64),  # the recent share of samples equal to the one before
        ("extremes", np.float64, 2),  # minus the lowest value so far, and the highest
        ("rails", np.float64, 2),  # likewise, where samples last piled up
        ("piles", np.int64, 2),  # the evidence for that
    ]
)


class SignalCheck:
    """`limit` is the largest magnitude that can be real."""

    def __init__(self, channels: int, limit: float) -> None:
        self._limit = limit
        self._states = np.zeros(channels, _STATE)
        self._states["extremes"] = -math.inf

    def never_moved(self) -> list[bool]:
        counts = zip(self._states["seen"].tolist(), self._states["run"].tolist(), strict=True)
        return [0 < seen <= run for seen, run in counts]

    def inspect(self, samples: Floats, bounds: Ints) -> Ints:
        """Returns the `Fault` of each frame and channel. Frame i is `samples[:, bounds[i]:bounds[i + 1]]`."""
        faults = np.empty((len(bounds) - 1, len(samples)), np.int64)
        _inspect(self._states, samples, bounds, self._limit, faults)
        return faults


@kernel
def _inspect(states: Any, samples: Floats, bounds: Ints, limit: float, faults: Ints) -> None:
    for frame in range(len(faults)):
        for channel in range(len(samples)):
            values = samples[channel, bounds[frame] : bounds[frame + 1]]
            faults[frame, channel] = _inspect_frame(states[channel], values, limit)


@kernel
def _inspect_frame(state: Any, values: Floats, limit: float) -> int:
    low, high, total = math.inf, -math.inf, 0.0
    last, run, longest, repeats = state.last, state.run, 0, 0
    for value in values:
        low, high, total = min(low, value), max(high, value), total + 0.0 * value
        run = run + 1 if value == last else 1
        longest, repeats, last = max(longest, run), repeats + (run > 1), value
    if total != 0 or max(-low, high) > limit:
        return _NOT_FINITE if total != 0 else _ABSURD
    state.last, state.run = last, run
    lively = state.seen >= 2 * FLAT_SAMPLES and state.repeats < LIVELY_REPEATS
    clipped = _at_rail(state, 0, -low, values, lively) | _at_rail(state, 1, high, values, lively)
    # Between the teeth of a filtered signal, a short rest is natural.
    if clipped or (lively and longest >= max(FLAT_SAMPLES, len(values))):
        return _CLIPPED if clipped else _FLAT
    state.seen += len(values)
    # A rest that has only begun must not make the channel look still before it is long enough to count.
    if not (lively and 3 < run < max(FLAT_SAMPLES, len(values))):
        weight = len(values) / min(state.seen, _MEMORY_SAMPLES + len(values))
        state.repeats += weight * (repeats / len(values) - state.repeats)
    return 0


@kernel
def _at_rail(state: Any, side: int, extreme: float, values: Floats, lively: bool) -> bool:
    """Whether samples pile up at this frame's extreme, and did so in the frame before or are known to."""
    state.extremes[side] = max(state.extremes[side], extreme)
    if extreme <= 0.3 * max(state.extremes[0], state.extremes[1], 0.0):
        return False
    sign, on_it, second, on_second, repeats = 2 * side - 1, 0, -math.inf, 1, 0
    for index in range(len(values)):
        on_it += values[index] == sign * extreme
    others = len(values) - on_it
    for index in range(len(values) if on_it >= _PILED_SAMPLES or state.seen < 2 * FLAT_SAMPLES else 0):
        value = sign * values[index]
        if value == extreme:
            continue
        repeats += index > 0 and values[index] == values[index - 1]
        # A periodic signal repeats all its values, if only to within rounding, and not just its highest.
        if abs(value - second) <= 1e-9 * extreme:
            on_second += 1
        elif value > second and value < (1 - 1e-9) * extreme:
            second, on_second = value, 1
    # A signal may clip from its first frame on; then the rest of the frame shows whether it is lively.
    lively = lively or (state.seen < 2 * FLAT_SAMPLES and repeats < 0.1 * (others - FLAT_SAMPLES / 2))
    evidence = int(on_it >= _PILED_SAMPLES * on_second) + int(on_it >= 2 * _PILED_SAMPLES * on_second)
    evidence = (
        0 if not lively else 2 if state.run >= FLAT_SAMPLES and sign * state.last == extreme else evidence
    )
    if extreme != state.rails[side]:
        if state.piles[side] >= _PROOF and extreme < state.rails[side] and not evidence:
            return False
        state.rails[side], state.piles[side] = extreme, 0
    # Below the farthest value ever seen, a pile is more likely chance, and a whole frame of it is a flat line.
    state.piles[side] += evidence * (2 if extreme == state.extremes[side] else others > 0)
    return bool(state.piles[side] >= _PROOF)
