"""One spindle's speed around a frame, and the power that starts or holds that spindle."""

import math

import numpy as np

from daemon.core.cut import SLOWEST_RPM, Cut
from daemon.core.timeline import CutTimeline
from estimators.segmentation.inertia import Speeds

# A control reports a change of speed after the drive has begun to draw for it, and a meter lags behind both.
SPEED_LEAD_S = 1.0
SPEED_LAG_S = 0.5
STEADY_SPEED_RATIO = 1.03
OVERRIDE_SPEED_RATIO = 1.6
GRADUAL_STEP_RATIO = 1.06  # from one report to the next, as at constant surface speed
LONGEST_RUN_UP_S = 5.0


class Surroundings:
    """What the control has said around one frame. `spindle` is a place among several, or None for the only one."""

    def __init__(self, spindle: int | None) -> None:
        self._spindle, self._revisions = spindle, (-1, -1)

    def move(self, timeline: CutTimeline, start_s: float, stop_s: float, earliest_s: float) -> None:
        """Goes on to the next frame. Most have the same cuts around them as the one before."""
        self._start_s, self._end_s = max(start_s - SPEED_LAG_S, earliest_s), stop_s + SPEED_LEAD_S
        self._speeds: Speeds | None = None
        self.cut = timeline.at(stop_s)
        self.rpm = rpm = self._rpm(self.cut)
        self.stands = rpm is not None and rpm < SLOWEST_RPM
        if (revisions := timeline.revisions(self._start_s, self._end_s)) == self._revisions:
            return
        self._revisions, cuts = revisions, timeline.between(self._start_s, self._end_s)
        self._first_s = self._start_s
        self._known = [(time_s, rpm) for time_s, cut in cuts if (rpm := self._rpm(cut)) is not None]
        speeds = [rpm for _, rpm in self._known] or [SLOWEST_RPM]
        self.highest_rpm, lowest_rpm = max(speeds), min(speeds)
        self.ratio = self.highest_rpm / lowest_rpm if lowest_rpm >= SLOWEST_RPM else math.inf
        self.stands_throughout = self.highest_rpm < SLOWEST_RPM and not any(cut.stale for _, cut in cuts)
        # Whether the control says that nothing cuts, however late it may be.
        self.in_air = all(cut.is_cutting is False for _, cut in cuts)

    @property
    def speeds(self) -> Speeds:
        if self._speeds is None:
            (first_s, first_rpm), *later = self._known or [(self._first_s, SLOWEST_RPM)]
            known = [(self._start_s if first_s == self._first_s else first_s, first_rpm), *later]
            self._speeds = Speeds(*np.array([*known, (self._end_s, known[-1][1])]).T)
        return self._speeds

    @property
    def is_gradual(self) -> bool:
        if self.ratio >= OVERRIDE_SPEED_RATIO:
            return False
        return float(np.abs(np.diff(np.log(self.speeds.speeds_rpm))).max()) < math.log(GRADUAL_STEP_RATIO)

    def range_near(self, time_s: float, span_s: float) -> tuple[float, float]:
        """Returns the lowest and the highest speed within `span_s` of this time."""
        first, last = np.searchsorted(self.speeds.times_s, (time_s - span_s, time_s + span_s), "right")
        near = self.speeds.speeds_rpm[max(first - 1, 0) : max(last, 1)]
        return float(near.min()), float(near.max())

    def _rpm(self, cut: Cut) -> float | None:
        if self._spindle is None:
            return cut.spindle_rpm
        return cut.speeds_rpm[self._spindle] if cut.speeds_rpm else None


class RunUp:
    """Follows a run-up by its power, because a control that reports the set speed does not say when it ends."""

    def __init__(self) -> None:
        self._until_s = -math.inf
        self._peak = self._last = 0.0

    def lasts(self, time_s: float, power: float, speed_ratio: float, idle: float | None) -> bool:
        falling, self._last = power < 0.9 * self._last, power
        if speed_ratio >= OVERRIDE_SPEED_RATIO:
            self._until_s = time_s + LONGEST_RUN_UP_S
        if time_s > self._until_s:
            self._peak = 0.0
            return False
        self._peak = max(self._peak, power)
        drawing = idle is not None and power > max(0.8 * self._peak, 1.5 * idle)
        if speed_ratio < OVERRIDE_SPEED_RATIO and not (drawing or falling):
            self._until_s, self._peak = -math.inf, 0.0
        return time_s <= self._until_s


class Standstill:
    """Finds load on a spindle that is reported to stand, as it is when the control's speed is stuck at 0."""

    def __init__(self, stated_idle: float | None) -> None:
        self.lowest = math.inf if stated_idle is None else stated_idle
        self._turned_at_s = -math.inf

    def load(self, time_s: float, power: float, idle: float | None, *, stands: bool) -> float:
        """Returns the rise over idle and over the lowest power of this standstill, or 0 if the spindle turns."""
        if not stands:
            self._turned_at_s, self.lowest = time_s, math.inf
        if time_s <= self._turned_at_s + LONGEST_RUN_UP_S:  # braking draws power too
            return 0.0
        self.lowest = min(self.lowest, power)
        return power - max(self.lowest, idle or 0.0)
