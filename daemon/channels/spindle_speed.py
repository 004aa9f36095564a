"""Tells the power that starts, stops or holds the spindle from the power that cuts."""

import math

from daemon.core.cut import SLOWEST_RPM
from daemon.core.timeline import CutTimeline

# A control reports a change of speed after the drive has begun to draw for it, and a meter lags behind both.
SPEED_LEAD_S = 1.0
SPEED_LAG_S = 0.5
STEADY_SPEED_RATIO = 1.03
OVERRIDE_SPEED_RATIO = 1.6
LONGEST_RUN_UP_S = 5.0


def speed_ratio(timeline: CutTimeline, start_s: float, stop_s: float, earliest_s: float) -> float:
    """Returns the highest over the lowest spindle speed around a frame, which is infinite at a standstill."""
    nearby = timeline.between(max(start_s - SPEED_LAG_S, earliest_s), stop_s + SPEED_LEAD_S)
    speeds = [cut.spindle_rpm for _, cut in nearby if cut.spindle_rpm is not None] or [SLOWEST_RPM]
    return max(speeds) / min(speeds) if min(speeds) >= SLOWEST_RPM else math.inf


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
        self._lowest = math.inf if stated_idle is None else stated_idle
        self._turned_at_s = -math.inf

    def load(self, time_s: float, power: float, idle: float | None, timeline: CutTimeline) -> float:
        """Returns the rise over idle and over the lowest power of this standstill, or 0 if the spindle turns."""
        if not all(
            cut.stands and not cut.stale for _, cut in timeline.between(time_s, time_s + SPEED_LEAD_S)
        ):
            self._turned_at_s, self._lowest = time_s, math.inf
        if time_s <= self._turned_at_s + LONGEST_RUN_UP_S:  # braking draws power too
            return 0.0
        self._lowest = min(self._lowest, power)
        return power - max(self._lowest, idle or 0.0)
