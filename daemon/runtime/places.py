"""Says where in the program a fault was found, and in which visit of its tool."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from daemon.core.results import Finding
from daemon.core.timeline import KEPT_S, CutTimeline


class Places:
    """Visits are counted by the tool, the part and the cycle, so a control that tells no parts still has them."""

    def __init__(self, timeline: CutTimeline) -> None:
        self._timeline = timeline
        self._starts_s, self._visits = [-math.inf], 0
        self._visit: tuple[str, str | None, int] | None = None
        self._followed_s = -math.inf

    def follow(self, now_s: float) -> None:
        """It must be called at least once a minute, as the timeline keeps no more."""
        for time_s, cut in self._timeline.between(self._followed_s, math.inf):
            if (visit := (cut.tool.id, cut.part, cut.cycle)) != self._visit:
                self._visit, self._visits = visit, self._visits + 1
                self._starts_s.append(time_s)
            self._followed_s = time_s
        del self._starts_s[: max(0, bisect_right(self._starts_s, now_s - KEPT_S) - 1)]

    def placed(self, finding: Finding, evidence: Mapping[str, Any]) -> Finding:
        self.follow(finding.time_s)
        time_s = finding.time_s if finding.since_s is None else finding.since_s
        cut, point = self._timeline.at(time_s), self._timeline.path.at(np.array([time_s]))
        place: dict[str, Any] = {"program": cut.program, "section": cut.section, "part": cut.part}
        place["line"] = None if math.isnan(point.lines[0]) else int(point.lines[0])
        for name, value in zip(("x_mm", "y_mm", "z_mm"), point.positions_mm[0].tolist(), strict=True):
            place[name] = None if math.isnan(value) else round(value, 2)
        place = {name: value for name, value in place.items() if value is not None}
        later_visits = len(self._starts_s) - bisect_right(self._starts_s, time_s)
        return replace(
            finding,
            message=finding.message + _in_words(place),
            details={**evidence, **place, **finding.details},
            occasion=self._visits - later_visits,
        )


def _in_words(place: Mapping[str, Any]) -> str:
    words = [f"{name} {place[name]}" for name in ("program", "line") if name in place]
    axes = " ".join(f"{axis.upper()}{place[f'{axis}_mm']:.1f}" for axis in "xyz" if f"{axis}_mm" in place)
    return f" Seen at {', '.join(filter(None, [*words, axes]))}." if words or axes else ""
