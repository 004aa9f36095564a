"""The cuts of the last minute, so that each sample is judged with the settings of its own time."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import replace

from daemon.core.cut import Cut
from daemon.core.tool_path import ToolPath

KEPT_S = 60.0
LONGEST_CONTROL_DELAY_S = 0.3
# A control reports a change of these after the change has begun.
LATE_SETTINGS = (
    "spindle_rpm",
    "feed_mm_min",
    "feed_mm_rev",
    "tool",
    "speed_override_percent",
    "feed_override_percent",
)


class CutTimeline:
    def __init__(self, first: Cut) -> None:
        self._times_s, self._cuts = [-math.inf], [first]
        self.reported: frozenset[str] = frozenset()  # the settings that come from signals
        self.control_delay_s = 0.0
        self.path = ToolPath(KEPT_S)

    @property
    def latest(self) -> Cut:
        return self._cuts[-1]

    def add(self, time_s: float, cut: Cut, reported: Iterable[str]) -> None:
        self.reported = self.reported.union(reported)
        self.control_delay_s = 0.0 if self.reported.isdisjoint(LATE_SETTINGS) else LONGEST_CONTROL_DELAY_S
        if cut != self.latest:
            self._times_s.append(max(time_s, self._times_s[-1]))
            self._cuts.append(replace(cut, revision=self.latest.revision + 1))
            outdated = bisect_right(self._times_s, time_s - KEPT_S) - 1
            del self._times_s[:outdated], self._cuts[:outdated]
            self._times_s[0] = -math.inf

    def at(self, time_s: float) -> Cut:
        return self._cuts[bisect_right(self._times_s, time_s) - 1]

    def between(self, start_s: float, stop_s: float) -> list[tuple[float, Cut]]:
        """Returns the cut at `start_s`, then each change before `stop_s`, with their times."""
        first = bisect_right(self._times_s, start_s)
        changes = zip(self._times_s[first:], self._cuts[first:], strict=True)
        return [(start_s, self._cuts[first - 1]), *(change for change in changes if change[0] < stop_s)]
