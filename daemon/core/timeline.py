"""The cuts of the last minute, so that each sample is judged with the settings of its own time."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import replace

from daemon.core.cut import Cut
from daemon.core.tool_path import ToolPath

KEPT_S = 60.0
USUAL_CONTROL_DELAY_S = 0.3  # of a control whose lateness is neither stated nor measured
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
        self.told_delay_s: float | None = None  # the longest that is stated or measured
        self._delays_s: dict[str, float | None] = {}
        self.path = ToolPath(KEPT_S)

    @property
    def latest(self) -> Cut:
        return self._cuts[-1]

    def add(self, time_s: float, cut: Cut, reported: Iterable[str]) -> None:
        self.reported = self.reported.union(reported)
        self._review_delay()
        if cut != self.latest:
            self._times_s.append(max(time_s, self._times_s[-1]))
            self._cuts.append(replace(cut, revision=self.latest.revision + 1))
            outdated = bisect_right(self._times_s, time_s - KEPT_S) - 1
            del self._times_s[:outdated], self._cuts[:outdated]
            self._times_s[0] = -math.inf

    def note_delay(self, source: str, delay_s: float | None) -> None:
        if self._delays_s.get(source, math.nan) != delay_s:
            self._delays_s[source] = delay_s
            self.told_delay_s = max(
                (each for each in self._delays_s.values() if each is not None), default=None
            )
            self._review_delay()

    def _review_delay(self) -> None:
        delays_s = [USUAL_CONTROL_DELAY_S if each is None else each for each in self._delays_s.values()]
        is_late = not self.reported.isdisjoint(LATE_SETTINGS)
        self.control_delay_s = max(delays_s, default=USUAL_CONTROL_DELAY_S) if is_late else 0.0

    def at(self, time_s: float) -> Cut:
        return self._cuts[bisect_right(self._times_s, time_s) - 1]

    def revisions(self, start_s: float, stop_s: float) -> tuple[int, int]:
        """Returns those of the first and the last cut that `between` gives."""
        first = bisect_right(self._times_s, start_s)
        last = bisect_left(self._times_s, stop_s, first) - 1
        return self._cuts[first - 1].revision, self._cuts[last].revision

    def between(self, start_s: float, stop_s: float) -> list[tuple[float, Cut]]:
        """Returns the cut at `start_s`, then each change before `stop_s`, with their times."""
        first = bisect_right(self._times_s, start_s)
        stop = bisect_left(self._times_s, stop_s, first)
        changes = zip(self._times_s[first:stop], self._cuts[first:stop], strict=True)
        return [(start_s, self._cuts[first - 1]), *changes]
