"""Chipping, from the course of the coefficients, by a CUSUM alone or by one in each region of a map."""

import math
from statistics import median
from typing import NamedTuple

import numpy as np

from estimators.detection.cusum import SelfStartingCusum
from estimators.detection.growing_map import GrowingMap
from estimators.kernel import Floats

BATCH_WINDOWS = 15
POOLED_S = 0.1  # at high speeds, a passing disturbance would otherwise count as many windows
SHARES_HOLD_S = 20.0
# A tooth that run-out lifts from the cut gains no rubbing, so after this much wear the old shares no longer hold.
WORN_RISE = 1.3
_RATIO_PER_RAD = 2.0  # by this much the logarithm of the radial ratio follows a turn of the force
# One region spans this much to either side.
_SIZE_REACH, _DIRECTION_REACH_RAD = 0.05, math.radians(10)


class WindowFeatures(NamedTuple):
    """What is not known of a tool is NaN."""

    coefficients: Floats  # Ktc, Kte, Krc, Kre
    specific_force: float  # Kt,eff, or kc1.1 in turning
    radial_ratio: float  # Kr,eff over Kt,eff; in turning, the other two forces over the cutting force
    imbalance: float  # RMS of the teeth's shares of the load about an even share, as a part of it
    feed_mm_tooth: float
    direction_rad: float
    sizes: tuple[float, ...]  # further settings that are above zero, such as speed and depths
    duration_s: float
    time_s: float = 0.0
    force_angle_rad: float = math.nan  # of a mill's measured mean force in the plane, from the feed direction


class _MovingRange:
    """The mean step between neighbouring values, once for each batch."""

    def __init__(self, batch: int) -> None:
        self._batch, self._steps, self._total = batch, 0, 0.0
        self.last = math.nan

    def update(self, value: float) -> float:
        """Adds a value, and returns the batch's statistic once the batch is full. Until then it returns NaN."""
        step, self.last = abs(value - self.last), value
        if math.isfinite(step):
            self._steps, self._total = self._steps + 1, self._total + step
        if self._steps < self._batch:
            return math.nan
        mean, self._steps, self._total = self._total / self._batch, 0, 0.0
        return mean


class _Charts:
    """A chipped edge makes the force restless, rubs harder, and takes another share of the load."""

    COUNT = 3

    def __init__(self) -> None:
        self._range = _MovingRange(BATCH_WINDOWS)
        self._scatter = SelfStartingCusum(1.0, sides=1, memory=100, least_sd=0.35)
        self._seen_at_s, self._angle_rad, self._first_force = -math.inf, 0.0, 0.0

    def resume(self, time_s: float, specific_force: float, *, follows: bool) -> None:
        """Prepares for windows after a pause, so that the wear in between is not taken for a step.

        Wear changes the teeth's shares least.
        """
        if not follows:
            self._range.last = math.nan
            self._ratio = SelfStartingCusum(1.0, sides=1, memory=30, least_sd=0.03)
        if time_s > self._seen_at_s + SHARES_HOLD_S or specific_force > WORN_RISE * self._first_force > 0:
            self._imbalance = SelfStartingCusum(1.0, memory=60, least_sd=0.06)
            self._first_force = 0.0
        self._seen_at_s = time_s

    def update(self, window: WindowFeatures, windows_to_false_alarm: float) -> dict[str, float]:
        """Returns the level of each chart that has a new value, as a share of its threshold."""
        ratio = math.log(window.radial_ratio) if window.radial_ratio > 0 else math.nan
        run_length = self.COUNT * windows_to_false_alarm
        # With a large run-out the fit itself can waver between two answers, so a measured angle is preferred.
        course = ratio
        if math.isfinite(window.force_angle_rad):
            turn = math.remainder(window.force_angle_rad - self._angle_rad, math.tau)
            self._angle_rad += turn
            course = _RATIO_PER_RAD * self._angle_rad
        # Below this scatter a doubling says nothing of the edge.
        scatter = math.log(self._range.update(course) + 0.002)
        # Wear adds the same force to every tooth, which evens out their shares but not their differences.
        self._first_force = self._first_force or window.specific_force
        imbalance = window.imbalance * abs(window.specific_force / self._first_force)
        if math.isfinite(imbalance):
            # A mill's ratio also moves with an unreported radial depth, and its shares tell more.
            ratio = math.nan
        levels = {}
        for name, chart, value, length in (
            ("scatter", self._scatter, scatter, run_length / BATCH_WINDOWS),
            ("radial_force", self._ratio, ratio, run_length),
            ("tooth_shares", self._imbalance, math.log(imbalance + 0.25), run_length),
        ):
            if math.isfinite(value):
                total = chart.update(value)
                levels[name] = total and total / chart.threshold_for(length)
        return levels


class ChippingDetector:
    """The default. Its map spans the settings alone, since a chip would otherwise start a region of its own."""

    def __init__(self, false_alarms_per_hour: float, *, mapped: bool = True) -> None:
        self._seconds_to_false_alarm = 3600 / false_alarms_per_hour
        self._map = GrowingMap(_Charts, learning_rate=0.0, radius=1.0 if mapped else math.inf)
        self._last: _Charts | None = None
        self._settings: tuple[float, ...] = ()  # of the last window
        self._pool: list[WindowFeatures] = []
        self.levels: dict[str, float] = {}  # of the charts that the last window moved; 1 is the threshold

    def interrupt(self) -> None:
        """Notes that the next window does not follow the last one."""
        self._last = None

    def update(self, window: WindowFeatures) -> str | None:
        """Takes one window, and returns the name of a chart that is out of control, if any."""
        self.levels = {}
        if self._pool and self._pool[-1].time_s < window.time_s - 2 * POOLED_S:
            self._pool.clear()
        self._pool.append(window)
        if len(self._pool) * window.duration_s < POOLED_S:
            return None
        pool, self._pool = self._pool, []
        if len(pool) > 1:
            window = window._replace(
                specific_force=median([each.specific_force for each in pool]),
                radial_ratio=median([each.radial_ratio for each in pool]),
                imbalance=median([each.imbalance for each in pool]),
                force_angle_rad=window.force_angle_rad
                + median(
                    [math.remainder(each.force_angle_rad - window.force_angle_rad, math.tau) for each in pool]
                ),
                duration_s=len(pool) * window.duration_s,
            )
        charts = self._charts_at((window.direction_rad, window.feed_mm_tooth, *window.sizes))
        charts.resume(window.time_s, window.specific_force, follows=charts is self._last)
        self._last = charts
        self.levels = charts.update(window, self._seconds_to_false_alarm / window.duration_s)
        return next((name for name in reversed(self.levels) if self.levels[name] > 1), None)

    def _charts_at(self, settings: tuple[float, ...]) -> _Charts:
        if self._last and settings == self._settings:
            return self._last
        self._settings = direction_rad, *sizes = settings
        direction = [turn(direction_rad) / _DIRECTION_REACH_RAD for turn in (math.cos, math.sin)]
        return self._map.visit(np.array([math.log(size) / _SIZE_REACH for size in sizes] + direction)).chart


class _PublishedChart:
    def __init__(self, batch: int, threshold: float) -> None:
        self._range, self._cusum, self._threshold = _MovingRange(batch), SelfStartingCusum(), threshold
        self._batch = batch
        self._first: list[Floats] = []

    def update(self, value: float) -> float:
        """Takes one value, and returns the chart's level as a share of its threshold."""
        return self._cusum.update(self._range.update(value)) / self._threshold

    def summary(self, coefficients: Floats) -> float:
        """Returns the thesis's K (4.11): both products of coefficients, against the region's first batch."""
        if len(self._first) < self._batch:
            self._first.append(coefficients)
            self._reference = np.mean(self._first, axis=0)
            return math.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            ktc, kte, krc, kre = (coefficients / self._reference).tolist()
        return math.hypot(ktc * kte, krc * kre)


class PublishedChippingDetector:
    """The charts of Bernini's thesis with its settings: 3.2.5 alone, or 4.2.3 when mapped."""

    VOTE = 0.7

    def __init__(self, *, mapped: bool = True) -> None:
        self._map = GrowingMap(lambda: _PublishedChart(35, 7.0)) if mapped else None
        self._plain = _PublishedChart(BATCH_WINDOWS, 5.0)
        self.levels: dict[str, float] = {}

    def interrupt(self) -> None:
        """Does nothing, because the published charts run on from cut to cut."""

    def update(self, window: WindowFeatures) -> str | None:
        self.levels = {}
        if not np.isfinite(window.coefficients).all():
            return None
        if self._map is None:
            level = self._plain.update(window.coefficients[3])
        else:
            place = np.array([*window.coefficients, window.feed_mm_tooth, window.direction_rad])
            region = self._map.visit(place)
            region.out_of_control |= region.chart.update(region.chart.summary(window.coefficients)) > 1
            level = self._map.vote / self.VOTE
        self.levels = {"scatter": level}
        return "scatter" if level > 1 else None
