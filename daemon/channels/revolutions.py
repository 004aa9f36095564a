"""Cuts the force signal into revolutions of the spindle."""

import math
from typing import NamedTuple

import numpy as np

from estimators.force.revolutions.tracker import RevolutionTracker
from estimators.kernel import Floats


class Revolutions(NamedTuple):
    """Revolution i runs from `bounds[i]` to `bounds[i + 1]`, in fractional samples of the stream."""

    bounds: Floats
    forces: Floats  # (3, n), from `first_sample` on; it also holds the `kept_revolutions` before these
    first_sample: int


class RevolutionFramer:
    """Keeps the samples that an unfinished revolution, and an unfinished window, still need."""

    def __init__(self, rate_hz: float, kept_revolutions: int) -> None:
        self._rate_hz, self._kept_revolutions = rate_hz, kept_revolutions
        self._tracker: RevolutionTracker | None = None
        self._forces = np.empty((3, 0))
        self._pulse: Floats | None = None
        self._first_sample = 0
        self._last_bounds = np.empty(0)
        self.nominal_rpm = 0.0

    def start(self, sample: int, nominal_rpm: float, teeth: int) -> Revolutions | None:
        """Starts counting anew. Samples just before `sample` that are in no revolution yet are not lost."""
        follows = self._tracker is not None and sample == self._first_sample + self._forces.shape[1]
        first_sample = min(math.ceil(self._last_bounds[-1]), sample) if follows else sample
        unused = slice(self._forces.shape[1] - (sample - first_sample), None)
        forces, pulse = self._forces[:, unused], None if self._pulse is None else self._pulse[unused]
        self._forces, self._pulse, self._first_sample = np.empty((3, 0)), None, first_sample
        self._last_bounds, self.nominal_rpm = np.array([float(first_sample)]), nominal_rpm
        self._tracker = RevolutionTracker(self._rate_hz, teeth)
        self._tracker.restart(first_sample, nominal_rpm)
        return self.advance(np.ascontiguousarray(forces), pulse) if forces.size else None

    def stop(self) -> None:
        self._tracker, self.nominal_rpm = None, 0.0

    def advance(self, forces: Floats, pulse: Floats | None) -> Revolutions | None:
        if self._tracker is None:
            return None
        self._forces = np.concatenate((self._forces, forces), axis=1)
        if pulse is not None:
            self._pulse = pulse if self._pulse is None else np.concatenate((self._pulse, pulse))
        return self._take(self._tracker.advance(forces, pulse))

    def flush(self) -> Revolutions | None:
        """Returns the revolutions that the tracker was still holding back."""
        return self._take(self._tracker.flush()) if self._tracker else None

    def _take(self, ends: Floats) -> Revolutions | None:
        if not len(ends):
            return None
        bounds = np.concatenate((self._last_bounds, ends))
        found = Revolutions(bounds[-len(ends) - 1 :], self._forces, self._first_sample)
        self._last_bounds = bounds[-self._kept_revolutions - 1 :]
        outdated = max(0, math.floor(self._last_bounds[0]) - 2 - self._first_sample)
        self._forces, self._first_sample = self._forces[:, outdated:], self._first_sample + outdated
        if self._pulse is not None:
            self._pulse = self._pulse[outdated:]
        return found
