"""A tooth that broke unseen on a toolpath: in a ramp, a corner, an entry or the air. It needs no engagement."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import median

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.analyzers.breakage import broken_tooth
from daemon.channels.force import RevolutionProfiles
from daemon.config import Config
from daemon.core.cut import Cut
from daemon.core.results import Context, Finding
from daemon.core.same_cut import LIKE_SHARE
from estimators.detection.imbalance import Imbalance, ImbalanceBaseline, side_forces_n

GROUP_REVOLUTIONS = 5
LEVEL_RATIO = 1.5  # of the highest to the lowest load in a group; more is an entry or a corner
# It must last until a late control could have reported a lower feed.
LASTING_GROUPS, LASTING_S = 3, 0.4
KEPT_SPEEDS = 20


@dataclass
class _Edge:
    baselines: deque[tuple[float, ImbalanceBaseline]] = field(
        default_factory=lambda: deque(maxlen=KEPT_SPEEDS)
    )
    group: list[Imbalance] = field(default_factory=list)
    # Whole cuts with their times, which wait until a late control could have reported a higher feed.
    whole: deque[tuple[float, ImbalanceBaseline, Imbalance]] = field(default_factory=deque)
    feeds_mm: deque[tuple[float, float]] = field(default_factory=deque)  # since then, with their times
    lacking_groups: int = 0
    lacking_since_s: float = math.inf
    is_reported: bool = False  # so that an acknowledged alert does not come straight back

    def baseline(self, cut: Cut) -> ImbalanceBaseline:
        """The dynamometer's response, and with it the unevenness, differs from speed to speed."""
        rpm = cut.spindle_rpm or 0.0
        for known_rpm, baseline in self.baselines:
            if math.isclose(rpm, known_rpm, rel_tol=LIKE_SHARE):
                return baseline
        self.baselines.append((rpm, ImbalanceBaseline(cut.teeth)))
        return self.baselines[-1][1]

    def note_feed(self, time_s: float, feed_mm_tooth: float) -> None:
        while self.whole and self.whole[0][0] + LASTING_S < time_s:
            seen_s, baseline, seen = self.whole.popleft()
            later_mm = [feed_mm for at_s, feed_mm in self.feeds_mm if at_s > seen_s]
            baseline.learn(seen._replace(feed_mm_tooth=max([seen.feed_mm_tooth, *later_mm])))
        self.feeds_mm.append((time_s, feed_mm_tooth))
        while self.feeds_mm[0][0] + LASTING_S < time_s:
            self.feeds_mm.popleft()

    def interrupt(self) -> None:
        self.group.clear()
        self.lacking_groups, self.lacking_since_s = 0, math.inf


class LostTooth(Analyzer[RevolutionProfiles]):
    tier = "fast"
    accepts = (RevolutionProfiles,)
    raises = ("breakage",)

    def __init__(self, setup: Setup) -> None:
        self._edges: dict[str, _Edge] = {}

    @classmethod
    def is_wanted(cls, config: Config) -> bool:
        """One axis alone shows no mean force in some directions of the feed."""
        return bool(config.alarms.breakage and config.force and config.force.x and config.force.y)

    def update(self, frames: RevolutionProfiles, context: Context) -> Iterator[Finding]:
        cut, tool = frames.cut, frames.cut.tool.id
        if not cut.has_open_engagement or cut.teeth < 2:
            return
        edge = self._edges.get(tool) or self._edges.setdefault(tool, _Edge())
        if not frames.in_phase:
            edge.interrupt()
        feed_mm_tooth = (cut.feed_mm_rev or 0.0) / cut.teeth
        columns = (frames.times_s, frames.in_cut, *side_forces_n(frames.profiles.spectra, cut.teeth))
        for time_s, in_cut, load_n, uneven_n in zip(*(each.tolist() for each in columns), strict=True):
            if not (in_cut and feed_mm_tooth > 0 and load_n > 0):
                edge.interrupt()
                continue
            edge.note_feed(time_s, feed_mm_tooth)
            edge.group.append(Imbalance(feed_mm_tooth, load_n, uneven_n))
            if len(edge.group) == GROUP_REVOLUTIONS:
                is_broken = time_s >= context.broken_at_s(tool)
                if lacking := _judge(edge, edge.baseline(cut), time_s, is_broken=is_broken):
                    yield broken_tooth(time_s, tool, unevenness=lacking.unevenness)

    def forget(self, tool: str) -> None:
        self._edges.pop(tool, None)


def _judge(edge: _Edge, baseline: ImbalanceBaseline, time_s: float, *, is_broken: bool) -> Imbalance | None:
    """Takes the finished group, and returns it if a lost tooth is to be reported."""
    feeds_mm, loads_n, uneven_n = zip(*edge.group, strict=True)
    seen, edge.group = Imbalance(min(feeds_mm), median(loads_n), median(uneven_n)), []
    edge.is_reported |= is_broken
    if is_broken or max(loads_n) > LEVEL_RATIO * min(loads_n):
        edge.interrupt()
    elif (verdict := baseline.judge(seen)) == "lacking":
        edge.lacking_groups, edge.lacking_since_s = edge.lacking_groups + 1, min(edge.lacking_since_s, time_s)
        has_lasted = edge.lacking_groups >= LASTING_GROUPS and time_s >= edge.lacking_since_s + LASTING_S
        if has_lasted and not edge.is_reported:
            edge.is_reported = True
            return seen
    else:
        edge.interrupt()
        if verdict == "whole":
            edge.whole.append((time_s, baseline, seen._replace(feed_mm_tooth=max(feeds_mm))))
            edge.is_reported = False
    return None
