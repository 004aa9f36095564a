"""The width of cut that the sharp tool met at each place, which keeps later wear from passing for width."""

import math
from collections.abc import Iterable, Sequence

Place = tuple[int, ...]

MOST_PLACES = 10_000
_LEAST_LOG_SD = 0.02  # stock and fixtures differ from part to part
_CHANGED_SDS = 2.5
_REPEAT_S = 3.0  # a place that is met again sooner is still in its first visit


class PlaceMemory:
    """A place is any tuple of whole numbers. `rows` are those that an earlier run has stored."""

    def __init__(self, rows: Iterable[Sequence[float]] = ()) -> None:
        self._widths: dict[Place, tuple[float, float]] = {}  # the mean and the variance of the logarithm
        self._visits: dict[Place, list[float]] = {}  # time, count, sum and sum of squares
        for *place, mean, variance in rows:
            self._widths[tuple(map(int, place))] = mean, variance
        self.is_changed = False

    def recall(self, place: Place) -> tuple[float, float]:
        """Returns the width as a share of a slot's, and the standard deviation of its logarithm."""
        if (known := self._widths.get(place)) is None:
            return 1.0, math.inf
        return math.exp(known[0]), math.sqrt(known[1] + _LEAST_LOG_SD**2)

    def note(self, place: Place, width: float, time_s: float) -> None:
        """A place whose width has clearly changed, as in an edited program, is learned again."""
        known = self._widths.get(place)
        if known and (math.log(width) - known[0]) ** 2 > _CHANGED_SDS**2 * (known[1] + _LEAST_LOG_SD**2):
            del self._widths[place]
        if place not in self._widths and len(self._widths) < MOST_PLACES:
            visit, value = self._visits.setdefault(place, [time_s, 0.0, 0.0, 0.0]), math.log(width)
            visit[1:] = visit[1] + 1, visit[2] + value, visit[3] + value * value

    def settle(self, now_s: float) -> None:
        """Keeps the places whose first visit is over."""
        while (
            self._visits and not 0 <= now_s - self._visits[place := next(iter(self._visits))][0] < _REPEAT_S
        ):
            _, count, total, squares = self._visits.pop(place)
            self._widths[place] = total / count, max(squares / count - (total / count) ** 2, 0.0)
            self.is_changed = True

    def clear(self) -> None:
        self._widths.clear()
        self._visits.clear()

    def rows(self) -> list[list[float]]:
        return [
            [*place, round(mean, 3), round(variance, 5)] for place, (mean, variance) in self._widths.items()
        ]
