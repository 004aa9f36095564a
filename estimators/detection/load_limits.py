"""Limits on the load of one section of a repeated part, learned from the first parts."""

import math
from dataclasses import dataclass, field
from enum import Enum

SAME_DURATION = 1.2  # a visit that differs by more than this factor was interrupted, or is another job
REPEATS_WITHIN = 1.3  # the first parts must agree to this factor before they set limits
NO_LOAD_SHARE = 0.1
LOST_WORK_SHARE = 0.5
CUT_SHORT_SHARE = 0.7
_LEAST_CUTTING_S = 0.3
_LEAST_CUTTING_SHARE = (
    0.1  # of the feeding time; a shorter load is a knock, or a run-up that was reported late
)


@dataclass
class Visit:
    """One tool's stay in one section. Loads are net of the air, in any unit."""

    duration_s: float = 0.0
    cutting_s: float = 0.0
    work: float = 0.0  # load times seconds
    peak: float = 0.0
    noise: float = 0.0  # the load that could not be told from the air
    idle: float = 0.0  # the highest level that was taken for air
    feed: float = 0.0  # the highest programmed; 0 where unknown
    edge: int = 0
    fed_s: float = 0.0  # for which the control said that it cuts; 0 where unknown

    @property
    def loaded(self) -> bool:
        least_s = max(_LEAST_CUTTING_S, _LEAST_CUTTING_SHARE * self.fed_s)
        return self.cutting_s >= least_s and self.work > 3 * self.noise * self.cutting_s

    def lasts_like(self, other: "Visit") -> bool:
        feeds_alike = not (self.fed_s and other.fed_s) or _within(
            SAME_DURATION, self.fed_s + 1, other.fed_s + 1
        )
        return feeds_alike and _within(SAME_DURATION, self.duration_s, other.duration_s)


class Verdict(Enum):
    NO_LOAD = "no_load"
    LOW_WORK = "low_work"
    HIGH_WORK = "high_work"
    HIGH_PEAK = "high_peak"


@dataclass
class LoadLimits:
    """The first parts stand for the sharp tool and the last ones for its wear, so the limits span both."""

    first: list[Visit] = field(default_factory=list)
    recent: list[Visit] = field(default_factory=list)
    refused: list[Visit] = field(default_factory=list)

    def peak_limit(self, margin: float, feed: float) -> float:
        """Returns the highest load that is allowed, which is infinite until the first parts have agreed."""
        if not self.first:
            return math.inf
        return margin * max(
            max(visit.peak, 5 * visit.noise) * (max(1.0, feed / visit.feed) if visit.feed else 1.0)
            for visit in self.first + self.recent
        )

    def judge(self, visit: Visit, margin: float, parts: int) -> tuple[Verdict, float] | None:
        """Returns what is wrong with a finished visit, and the limit that it passed. A good one is learned."""
        found = self._fault(visit, margin)
        if found is None:
            self.refused = []
            if not self.first or visit.lasts_like(self.recent[-1]):
                self.recent = [*self.recent, visit][-parts:]
            if not self.first and _repeat(self.recent, parts):
                self.first = self.recent
        elif found[0] is not Verdict.NO_LOAD:
            self.refused = [*self.refused, visit][-parts:]
            if _repeat(self.refused, parts):  # the job has changed
                self.first, self.recent, self.refused = self.refused, self.refused, []
        return found

    def _fault(self, visit: Visit, margin: float) -> tuple[Verdict, float] | None:
        if visit.peak > (limit := self.peak_limit(margin, visit.feed)):
            return Verdict.HIGH_PEAK, limit
        if not (self.recent and self.recent[-1].loaded and visit.lasts_like(last := self.recent[-1])):
            return None
        if visit.idle > last.idle + last.peak / 2:
            return None  # the load was there, and was taken for air
        if visit.work < NO_LOAD_SHARE * last.work:
            return Verdict.NO_LOAD, NO_LOAD_SHARE * last.work
        if not (self.first and _within(1.05, visit.feed, last.feed)):
            return None
        known = self.first + self.recent
        least, most = min(each.work for each in known), max(each.work for each in known)
        # Near the end of a life, wear alone can add half to the work from one part to the next.
        if visit.work > margin**2 * most:
            return Verdict.HIGH_WORK, margin**2 * most
        # A fresh edge does less work too, but it cuts for as long.
        cut_short = visit.cutting_s < CUT_SHORT_SHARE * min(each.cutting_s for each in known)
        limit = least * (CUT_SHORT_SHARE if cut_short else LOST_WORK_SHARE * (visit.edge == last.edge))
        return (Verdict.LOW_WORK, limit) if visit.work < limit else None


def _repeat(visits: list[Visit], parts: int) -> bool:
    return len(visits) >= parts and all(
        one.loaded
        and one.lasts_like(other)
        and _within(REPEATS_WITHIN, one.work, other.work)
        and _within(REPEATS_WITHIN, one.peak, other.peak)
        for one in visits
        for other in visits
    )


def _within(factor: float, one: float, other: float) -> bool:
    return max(one, other) <= factor * min(one, other)
