"""One stay of a tool in a part, on one channel, as it is held against each path that the tool is known to take."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from daemon.channels.spindle_speed import SPEED_LEAD_S, STEADY_SPEED_RATIO
from daemon.core.cut import Cut
from daemon.core.signature_facts import SignatureKey
from estimators.signature.follower import Follower
from estimators.signature.records import PLACE, STEP, Along, Records, Verdict

MOST_STEPS = 400_000  # of a visit that can be learned: an hour of revolutions at 6,000 rpm
KEPT_WAIT_S = 2.0
EVIDENCE_S = 4.0


class Growing:
    """Records that are appended to. Beyond `MOST_STEPS`, the older half is dropped."""

    def __init__(self, dtype: np.dtype) -> None:
        self._records, self._count = np.empty(256, dtype), 0
        self.is_whole = True

    @property
    def records(self) -> Records:
        return self._records[: self._count]

    def extend(self, more: Records) -> None:
        if self._count + len(more) > len(self._records):
            kept = self.records
            if self._count > MOST_STEPS:
                kept, self.is_whole = kept[self._count // 2 :], False
            self._records, self._count = np.empty(2 * (len(kept) + len(more)), kept.dtype), len(kept)
            self._records[: self._count] = kept
        # As plain bytes, since numpy copies records field by field.
        self._records[self._count : self._count + len(more)].view(np.uint8)[:] = more.view(np.uint8)
        self._count += len(more)


class Found(NamedTuple):
    time_s: float
    verdict: Verdict
    key: SignatureKey
    since_s: float


class Visit:
    def __init__(
        self, cut: Cut, name: str, start_s: float, followers: Mapping[SignatureKey, Follower]
    ) -> None:
        self.cut, self.name, self.start_s, self.followers = cut, name, start_s, dict(followers)
        self.steps = Growing(STEP)
        self.places = {key: Growing(PLACE) for key in followers}
        self.is_fine = self.has_gap = False
        self.has_new_edge = False  # whether a change was reported after the tool had cut in it
        self.has_fault = False  # of the tool, or chatter, so that its loads say nothing of the program
        self.deferred: list[Found] = []
        self._fed_s = -math.inf

    @property
    def end_s(self) -> float:
        return float(self.steps.records["time_s"][-1])

    @property
    def is_armed(self) -> bool:
        return any(follower.signature.armed for follower in self.followers.values())

    def allowed_peak(self, margin: float) -> float:
        """Returns 0 until a signature is armed. One by time gets no margin, because it has no limit of its own."""
        armed = (each.signature for each in self.followers.values() if each.signature.armed)
        peaks = (
            each.peak_at_speed(SPEED_LEAD_S, STEADY_SPEED_RATIO)
            * (1.0 if each.along is Along.TIME else margin)
            for each in armed
        )
        return max(peaks, default=0.0)

    def leader(self, time_s: float) -> SignatureKey | None:
        """Returns the latest signature whose path the visit has not left by then, and an armed one if it can."""
        keys = [key for key, follower in self.followers.items() if follower.left_s > time_s]
        armed = [key for key in keys if self.followers[key].signature.armed]
        return next(iter(armed or keys), None)

    def follow(self, steps: Records) -> list[Found]:
        """Returns the verdicts of the leading signature, and each departure from a path, in the order of time."""
        if steps["cutting"].all():
            self._fed_s = max([self._fed_s, *steps["time_s"][-1:].tolist()])
        else:
            steps = steps[~self._is_waiting(steps)]
        self.steps.extend(steps)
        found = []
        for key, follower in self.followers.items():
            if math.isinf(follower.left_s):
                self.places[key].extend(places := follower.follow(steps))
                for row in np.flatnonzero(places["verdict"]):
                    time_s, since_s = float(steps["time_s"][row]), float(places["since_s"][row])
                    found.append(Found(time_s, Verdict(places["verdict"][row]), key, since_s))
                    if found[-1].verdict is Verdict.LEFT:
                        follower.left_s = found[-1].time_s
        return [each for each in sorted(found, key=lambda each: each.time_s) if self._counts(each)]

    def _is_waiting(self, steps: Records) -> np.ndarray:
        """A machine that stands for hours must not fill the visit. The start of each pause is kept, to be seen."""
        fed_s = np.maximum.accumulate(np.where(steps["cutting"] == 0, self._fed_s, steps["time_s"]))
        self._fed_s = float(fed_s.max(initial=self._fed_s))
        is_still = steps["time_s"] > np.maximum(steps["moved_s"], fed_s) + KEPT_WAIT_S
        return np.asarray(is_still & (steps["moved_s"] > -np.inf))

    def _counts(self, found: Found) -> bool:
        if found.verdict is Verdict.LEFT:
            return self.leader(found.time_s) is None
        return found.key == self.leader(found.time_s)

    def lose_place(self, time_s: float) -> None:
        """After missing samples, only positions and lines can find the place again."""
        self.has_gap = True
        for follower in self.followers.values():
            if follower.signature.along is Along.TIME:
                follower.left_s = min(follower.left_s, time_s)

    def may_be_edited(self, found: Found) -> bool:
        """Without positions, only the length of a path, or of its lines, tells an edit from another load."""
        follower = self.followers[found.key]
        if follower.signature.along is Along.LINE:
            return any(follower.has_slipped(*each) for each in self.trace(found.time_s))
        return follower.signature.along is Along.TIME

    def began_s(self, key: SignatureKey, verdict: Verdict) -> float | None:
        places = self.places[key].records
        return next(iter(places["since_s"][places["verdict"] == verdict].tolist()), None)

    def latest(self, key: SignatureKey, count: int) -> Records:
        return self.places[key].records[-count:]

    def trace(self, time_s: float) -> Iterator[tuple[Records, Records]]:
        """Yields the steps of the seconds before this time, with their places, if an armed signature has them."""
        key = self.leader(time_s)
        if key and self.followers[key].signature.armed and self.steps.is_whole:
            first, stop = np.searchsorted(
                self.steps.records["time_s"], (time_s - EVIDENCE_S, time_s), "right"
            )
            if first < stop <= len(self.places[key].records):
                yield self.steps.records[first:stop], self.places[key].records[first:stop]
