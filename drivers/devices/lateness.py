"""How late a control reports a change, from the time stamps of its values."""

import math
import time
from collections import defaultdict, deque
from typing import Protocol, runtime_checkable

import numpy as np

KEPT_S = 60.0
REVIEW_S = 1.0
LEAST_VALUES = 10  # of one signal, before its stamps show the control's cycle
LONGEST_AGE_S = 2.0  # older than this at best, a value shows only that the control's clock is wrong
LONGEST_S = 5.0
STEP_S = 0.05


class Lateness:
    """A change waits for the control's next cycle, and then for its way here. `seconds` is the sum.

    The control's clock need not be right: the cycle and the scatter of the way are differences.
    """

    def __init__(self) -> None:
        self.seconds: float | None = None
        self._seen: deque[tuple[float, str, float]] = deque(maxlen=5000)  # arrival, signal, stamp
        self._cycle_s, self._reviewed_s = math.inf, -math.inf

    def observe(self, signal: str, stamp_s: float, arrived_s: float | None = None) -> None:
        """Takes a change of a value, never the first value of a connection. Times count from 1970."""
        arrived_s = time.time() if arrived_s is None else arrived_s
        self._seen.append((arrived_s, signal, stamp_s))
        if abs(arrived_s - self._reviewed_s) >= REVIEW_S:
            self._reviewed_s = arrived_s
            while not 0 <= arrived_s - self._seen[0][0] <= KEPT_S:
                self._seen.popleft()
            self._review()

    def _review(self) -> None:
        stamps_s = defaultdict(list)
        for _, signal, stamp_s in self._seen:
            stamps_s[signal].append(stamp_s)
        for stamps in stamps_s.values():
            if len(intervals_s := np.diff(np.unique(stamps))) >= LEAST_VALUES:
                # A machine that stands reports seldom, so the shortest cycle ever seen is the true one.
                self._cycle_s = min(self._cycle_s, float(np.quantile(intervals_s, 0.25)))
        if math.isfinite(self._cycle_s) and len(self._seen) > LEAST_VALUES:
            ages_s = np.array([arrived_s - stamp_s for arrived_s, _, stamp_s in self._seen])
            least_s = float(ages_s.min())
            if (scatter_s := float(np.quantile(ages_s, 0.9)) - least_s) < LONGEST_S:  # else a clock was set
                way_s = scatter_s + (least_s if 0 <= least_s <= LONGEST_AGE_S else 0.0)
                steps = math.ceil((self._cycle_s + way_s) / STEP_S - 1e-3)
                self.seconds = min(round(steps * STEP_S, 2), LONGEST_S)


@runtime_checkable
class StampsValues(Protocol):
    """A device that gives the time of each value."""

    lateness: Lateness
