"""The load that accelerates a spindle, learned from its starts.

A power follows the rate of change of the speed's square, and a torque or a current that of the speed. Over a whole
start, the load above idle adds up to the gain in either, however late the control reports the speed.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from estimators.kernel import Floats

LONGEST_START_S = 10.0
LONGEST_LAG_S = 0.8
SLOPE_SPAN_S = 0.3
FEWEST_SPEEDS_MEASURED = 4  # a start with fewer speeds shows the set value, or a slow report
FEWEST_STARTS_FOR_PEAK = 5
INERTIA_MARGIN = 2.0  # a tool or a workpiece may be heavier than any so far
PEAK_MARGIN = 1.5
LONGEST_COAST_S = 30.0  # no spindle's kinetic energy is more than its idle power over this time
_EXPONENTS = (1, 2)


class _Start(NamedTuple):
    gains: tuple[float, ...]  # load times seconds, over the gain in each power of the speed
    lag_s: float
    peak: float
    speed_rpm: float
    is_measured: bool


class Speeds(NamedTuple):
    """The speeds around one frame, each from its time on. The last time ends the span."""

    times_s: Floats
    speeds_rpm: Floats

    def slopes(self, at_s: Floats, exponent: int, span_s: float = SLOPE_SPAN_S) -> Floats:
        """Returns the rate of change of a power of the speed, over a short span around each time."""
        first, last = (
            self.speeds_rpm[np.maximum(np.searchsorted(self.times_s, at_s + shift_s, "right") - 1, 0)]
            for shift_s in (-span_s / 2, span_s / 2)
        )
        return (last**exponent - first**exponent) / span_s

    def steepest(self, exponent: int) -> float:
        """A start may be over within the usual span, so a large change is looked at more closely."""
        is_large = self.speeds_rpm.max() > 2 * self.speeds_rpm.min()
        return float(np.abs(self.slopes(self.times_s, exponent, SLOPE_SPAN_S / (3 if is_large else 1))).max())


class Inertia:
    """Unless the load `is_power`, it may be either: a drive's percent is a torque or a power, by its speed."""

    def __init__(self, *, is_power: bool) -> None:
        self._exponents = (2,) if is_power else _EXPONENTS
        self._starts: deque[_Start] = deque(maxlen=15)
        self._frames: list[tuple[float, float, float]] | None = None  # time, load and speed in a start
        self._gains: list[float] = []
        self.is_measured, self.lag_s, self.peak = False, 0.0, math.inf

    def follow(self, time_s: float, load: float, speeds: Speeds, slowest_rpm: float) -> None:
        """Takes each frame that the spindle does not pass at a constant speed, and the first that it does."""
        first_rpm, last_rpm = speeds.speeds_rpm[[0, -1]].tolist()
        if self._frames is not None:
            now_rpm = speeds.speeds_rpm[np.searchsorted(speeds.times_s, time_s, "right") - 1]
            self._frames.append((time_s, load, float(now_rpm)))
            if time_s > self._frames[0][0] + LONGEST_START_S:
                self._frames = None
            elif first_rpm >= slowest_rpm and last_rpm < 1.1 * first_rpm:
                self._learn(*np.array(self._frames).T)
                self._frames = None

    @property
    def is_starting(self) -> bool:
        return bool(self._frames)

    def stand(self) -> None:
        self._frames = []

    def interrupt(self) -> None:
        self._frames = None

    def load(self, time_s: float, speeds: Speeds, idle: float) -> tuple[float, float]:
        """Returns the load that accelerates the spindle at this time, and by how much that may be wrong."""
        if not self.is_measured:
            return 0.0, self._coasting_bound(speeds, idle) / INERTIA_MARGIN
        times_s = time_s + self.lag_s + np.array([0.0, -0.2, 0.2])
        loads = np.array(
            [self._gains[power - 1] * speeds.slopes(times_s, power) for power in self._exponents]
        )
        return float(loads[:, 0].mean()), float(0.4 * np.abs(loads).max() + 0.5 * np.ptp(loads))

    def most_load(self, speeds: Speeds, idle: float, *, is_gradual: bool) -> float:
        """Returns the most that a change of speed like this one can draw. It is infinite while that is not known."""
        most = math.inf
        if self.is_measured:
            most = INERTIA_MARGIN * max(
                max(start.gains[exponent - 1] for start in self._starts) * speeds.steepest(exponent)
                for exponent in _EXPONENTS
            )
        elif is_gradual:
            most = self._coasting_bound(speeds, idle)
        if len(self._starts) >= FEWEST_STARTS_FOR_PEAK:
            fastest_rpm = float(speeds.speeds_rpm.max())
            peak = max(start.peak * max(1.0, fastest_rpm / start.speed_rpm) for start in self._starts)
            most = min(most, PEAK_MARGIN * peak)
        return most

    def _coasting_bound(self, speeds: Speeds, idle: float) -> float:
        first_rpm, last_rpm = speeds.speeds_rpm[[0, -1]].tolist()
        span_s = float(speeds.times_s[-1] - speeds.times_s[0])
        share = float(np.ptp(speeds.speeds_rpm)) / max(first_rpm, last_rpm, 1.0)
        return 2 * LONGEST_COAST_S * idle * share / span_s

    def _learn(self, times_s: Floats, loads: Floats, speeds_rpm: Floats) -> None:
        excess, gained = np.maximum(loads - loads[-1], 0.0), np.diff(speeds_rpm**2, prepend=0.0)
        if len(times_s) < 3 or not (excess.any() and speeds_rpm[-1]):
            return
        total, speed_rpm = float(excess.sum() * (times_s[1] - times_s[0])), float(speeds_rpm[-1])
        lag_s = float(times_s @ gained / gained.sum() - times_s @ excess / excess.sum())
        is_measured = len(set(speeds_rpm.tolist())) >= FEWEST_SPEEDS_MEASURED
        gains = tuple(total / speed_rpm**exponent for exponent in _EXPONENTS)
        self._starts.append(_Start(gains, lag_s, float(loads.max()), speed_rpm, is_measured))
        measured = [start for start in self._starts if start.is_measured]
        self.is_measured = 2 * len(measured) >= len(self._starts)
        self.peak = max(start.peak for start in self._starts)
        if measured:
            self._gains = np.median([start.gains for start in measured], axis=0).tolist()
            self.lag_s = min(max(median(start.lag_s for start in measured), -SLOPE_SPAN_S), LONGEST_LAG_S)
