"""Tooth breakage: one tooth's load collapses and the next one takes it over.

Equal teeth put their force at the mean and the tooth-passing order; unequal ones also at the other orders of
the spindle speed, here called the imbalance. Breakage is a step in the imbalance that lasts, while the mean
force keeps its direction. Entry, exit, overrides and corners move the mean, and the imbalance only with it.

When the feed falls, run-out can lift the lightest tooth out of the cut, and that is a step too. But the highest
force then stays or falls, whereas it rises when the next tooth takes over a broken one's chip.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from estimators.detection.profiles import Profiles
from estimators.force.angular import Complexes, phasor, power
from estimators.kernel import Flags, Floats, kernel

# In forces of one tooth. A lost tooth takes its rubbing with it and lowers the mean; a chipped one does not.
LEAST_STEP, LEAST_STEP_WITHOUT_FALL = 0.3, 0.55
MOST_RAMP = 0.08  # of the mean force, in the revolution before
MOST_FALL = 0.04  # likewise, if it falls both before and after, as when the tool leaves a corner
MOST_SLIP_RAD = 0.9  # of the revolution tracker, when the speed changes before the control says so
SCATTERS = 4.0  # by which a step must also exceed the usual change from one revolution to the next
SAME_DIRECTION = 0.5  # the cosine between two imbalances
# As factors. A small fall of the feed lifts only a tooth that bore little, so the imbalance was large already.
FALLEN_PEAK, LEVEL_PEAK, FALLEN_MEAN, LIFTED_IMBALANCE = 0.88, 1.05, 0.91, 2.1
_KEPT = 5  # two revolutions before, the one in which it happens, and two after
_SCATTER_MEMORY = 12

_STATE = np.dtype(
    [
        ("count", np.int64),
        ("scatter", np.float64),
        ("changes", np.float64, _KEPT),
        ("peaks_n", np.float64, _KEPT),
    ]
)


class Breakage(NamedTuple):
    revolution: int
    step: float  # in forces of one tooth


class BreakageDetector:
    """Judges every revolution against those three and four before it."""

    def __init__(self, teeth: int) -> None:
        self._teeth = teeth
        self._state = np.zeros(1, _STATE)
        self._recent: Complexes | None = None

    def update(self, profiles: Profiles, in_cut: Flags) -> Breakage | None:
        """Returns the first breakage among these revolutions."""
        if self._recent is None:
            self._recent = np.zeros((_KEPT, *profiles.spectra.shape[1:]), complex)
        steps = np.zeros(len(in_cut))
        if self._teeth > 1:
            _detect(self._state, self._recent, *profiles, in_cut, self._teeth, steps)
        first = int((steps > 0).argmax())
        return Breakage(first, float(steps[first])) if steps[first] else None


@kernel
def _detect(
    states: Any,
    recent: Complexes,
    spectra: Complexes,
    peaks_n: Floats,
    periods: Floats,
    in_cut: Flags,
    teeth: int,
    steps: Floats,
) -> None:
    state = states[0]
    for index in range(len(steps)):
        if not in_cut[index]:
            state.count, state.scatter = 0, 0.0
            continue
        for age in range(_KEPT - 1, -1, -1):
            state.changes[age] = state.changes[max(age - 1, 0)]
            state.peaks_n[age] = state.peaks_n[age - 1] if age else peaks_n[index]
            for order in range(recent.shape[1]):
                for axis in range(3):
                    recent[age, order, axis] = (
                        recent[age - 1, order, axis] if age else spectra[index, order, axis]
                    )
        state.changes[0] = _imbalance(recent[0], recent[1], 1.0, teeth)
        state.count += 1
        if state.count >= _KEPT:
            # Only changes from before the step tell how steady the cut is.
            weight = 1.0 / min(state.count - _KEPT + 1, _SCATTER_MEMORY)
            state.scatter += weight * (state.changes[3] - state.scatter)
            # A sample that slips in or out of a short tooth pulse is a small step too.
            sampling_n = peaks_n[index] / periods[index] * math.sqrt(2.0 * teeth)
            steps[index] = _step(recent, state.changes[0], SCATTERS * state.scatter + sampling_n, teeth)
            if steps[index] and _feed_fell(recent, state.peaks_n, teeth):
                steps[index] = 0.0


@kernel
def _feed_fell(recent: Complexes, peaks_n: Floats, teeth: int) -> bool:
    """Whether the same tooth still bears the most, and has not taken over any chip."""
    after, before = recent[0], recent[3]
    new_n, old_n = _imbalance(after, after, 0.0, teeth), _imbalance(before, before, 0.0, teeth)
    if not _overlap(after, before, teeth) > SAME_DIRECTION * new_n * old_n:
        return False
    peak_growth = (peaks_n[0] + peaks_n[1]) / (peaks_n[3] + peaks_n[4])
    has_mean_fallen = _mean_change(after, before, 1.0)[0] < FALLEN_MEAN
    is_lifted = peak_growth < LEVEL_PEAK and has_mean_fallen and new_n < LIFTED_IMBALANCE * old_n
    return bool(peak_growth < FALLEN_PEAK or is_lifted)


@kernel
def _step(recent: Complexes, change_after_n: float, noise_n: float, teeth: int) -> float:
    """Returns the step of the imbalance, in forces of one tooth, if it is a breakage, and else 0."""
    after, before = recent[0], recent[3]
    even_n = _even_force(before, teeth)
    growth, turned = _mean_change(after, before, even_n)
    if not (1 - 1.4 / teeth < growth < 1.3 and turned < 0.35):
        return 0.0
    # In a quick entry or exit, the teeth meet the work too differently from one revolution to the next.
    ramp_before = _mean_change(before, recent[4], even_n)[0] - 1
    ramp_after = _mean_change(after, recent[1], even_n)[0] - 1
    if not abs(ramp_before) < MOST_RAMP or max(ramp_before, ramp_after) < -MOST_FALL:
        return 0.0
    # Run-out's imbalance stays as it is when the feed changes, and grows with the load when the depth does.
    old_n = _imbalance(before, before, 0.0, teeth)
    followed = _overlap(after, before, teeth) / old_n**2 if old_n > 0 else 1.0
    scale = min(max(followed, min(growth, 1.0)), max(growth, 1.0))
    step_n = min(_imbalance(after, before, scale, teeth), _imbalance(after, recent[4], scale, teeth))
    tooth_n = even_n / math.sqrt(teeth)
    least_n = tooth_n * (LEAST_STEP if growth < 0.97 else LEAST_STEP_WITHOUT_FALL)
    if step_n <= max(least_n, noise_n) + 2 * turned * old_n or change_after_n >= 0.4 * step_n:
        return 0.0
    is_uneven = _imbalance(after, after, 0.0, teeth) > 0.4 * step_n
    if not is_uneven or _angle_slipped(recent, scale, step_n, teeth):
        return 0.0
    return step_n / tooth_n


@kernel
def _angle_slipped(recent: Complexes, scale: float, step_n: float, teeth: int) -> bool:
    """Whether the step is only that the spindle has left the tracker's speed."""
    after, before = recent[0], recent[3]
    for order in range(teeth, len(after), teeth):
        # The tooth-passing order then turns from one revolution to the next, or moves into its neighbours.
        moved = old = new = 0.0
        for axis in range(3):
            moved += 2 * power(after[order, axis] - recent[1, order, axis])
            old, new = old + 2 * power(before[order, axis]), new + 2 * power(after[order, axis])
        if moved > (0.5 * step_n) ** 2 or (old > (0.6 * step_n) ** 2 and new < 0.4**2 * old):
            return True
    nearest_n = math.inf
    for slip in range(-9, 10):
        nearest_n = min(nearest_n, _imbalance(after, before, scale, teeth, slip / 9 * MOST_SLIP_RAD))
    return nearest_n < 0.6 * step_n


@kernel
def _even_force(spectrum: Complexes, teeth: int) -> float:
    """Returns the RMS of the force that equal teeth would give."""
    total = 0.0
    for order in range(0, len(spectrum), teeth):
        for axis in range(3):
            total += (2.0 if order else 1.0) * power(spectrum[order, axis])
    return math.sqrt(total)


@kernel
def _mean_change(after: Complexes, before: Complexes, even_n: float) -> tuple[float, float]:
    """Returns the factor by which the mean force grew, and its sideways change as a share of the force."""
    along = square = left = 0.0
    for axis in range(3):
        along += after[0, axis].real * before[0, axis].real
        square += before[0, axis].real ** 2
    growth = along / square
    for axis in range(3):
        left += (after[0, axis].real - growth * before[0, axis].real) ** 2
    return growth, math.sqrt(left) / even_n


@kernel
def _imbalance(
    spectrum: Complexes, other: Complexes, scale: float, teeth: int, slip_rad: float = 0.0
) -> float:
    """Returns the RMS imbalance of `spectrum`, less `scale` times that of `other` turned by `slip_rad`."""
    total = 0.0
    for order in range(1, len(spectrum)):
        factor = scale * phasor(order * slip_rad) if slip_rad else complex(scale)
        for axis in range(3 if order % teeth else 0):
            total += 2 * power(spectrum[order, axis] - factor * other[order, axis])
    return math.sqrt(total)


@kernel
def _overlap(spectrum: Complexes, other: Complexes, teeth: int) -> float:
    total = 0.0
    for order in range(1, len(spectrum)):
        for axis in range(3 if order % teeth else 0):
            total += 2 * (spectrum[order, axis] * other[order, axis].conjugate()).real
    return total
