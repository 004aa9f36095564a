"""Maps a device's sample clock to the host's clock, from which it slowly drifts."""

import math

WINDOW_S = 10.0
MOST_SLEW = 0.01  # seconds per second


class ArrivalClock:
    """Estimates `origin_s`, the host's time of sample 0, with a minimum filter on arrival times.

    Samples can arrive late but never early, so the minimum over the last two windows is used. Its slew
    rate is limited, which keeps the samples' times in order.
    """

    def __init__(self) -> None:
        self.origin_s = math.nan
        self._earliest_s = self._earliest_before_s = math.inf
        self._counted_s = self._window_end_s = 0.0

    def observe(self, counted_s: float, arrived_s: float, *, after_gap: bool = False) -> None:
        """Updates the estimate with a block that ends `counted_s` after sample 0 and came at `arrived_s`."""
        if after_gap or counted_s > self._window_end_s:
            self._earliest_before_s = math.inf if after_gap else self._earliest_s
            self._earliest_s, self._window_end_s = math.inf, counted_s + WINDOW_S
        self._earliest_s = min(self._earliest_s, arrived_s - counted_s)
        target_s = min(self._earliest_s, self._earliest_before_s)
        largest_step_s, self._counted_s = MOST_SLEW * min(counted_s - self._counted_s, 1.0), counted_s
        if math.isnan(self.origin_s):
            self.origin_s = target_s
        self.origin_s += min(max(target_s - self.origin_s, -largest_step_s), largest_step_s)
