"""Notices a change that nobody has reported, from loads that rose with wear and have fallen back to sharp."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from estimators.wear import Observation

WINDOW_ROWS = 20
SEARCHED_WINDOWS = 3
LEAST_RISE, LEAST_DROP = 1.12, 1.03
SHARP_SHARE = 0.35  # of the rise, within which a load is as it was at first
# Wear takes its time: this many windows must lie between these shares of the rise. Harder stock is a step.
RISING_WINDOWS, RISING_SHARES = 2, (0.15, 0.85)


def fall_to_sharp(rows: Sequence[Observation], part_s: float | None) -> float | None:
    """Returns the cutting time of the fall, if it is recent, and at least half of all loads drop there."""
    points: dict[tuple[object, ...], list[tuple[float, float]]] = defaultdict(list)
    for row in rows:
        conditions = frozenset(row.conditions.items())
        for name, value in row.indicators.items():
            points[name, conditions].append((row.time_s, value))
    fewest = (RISING_WINDOWS + 3) * WINDOW_ROWS
    loads = [_Load(each, part_s or 0.0) for each in points.values() if len(each) >= fewest]
    for load in loads:
        if (at_s := load.likeliest_step_s()) and load.has_fallen(at_s):
            verdicts = [each.has_dropped(at_s) for each in loads]
            if verdicts.count(True) >= verdicts.count(False):
                return at_s
    return None


class _Load:
    """One indicator under one set of conditions. A window holds a whole part, so that a light stretch is no fall."""

    def __init__(self, points: list[tuple[float, float]], part_s: float) -> None:
        self._times_s, self._values = times_s, _ = np.array(points).T
        self._window = max(WINDOW_ROWS, int(np.count_nonzero(times_s > times_s[-1] - part_s)))
        self._first = max(WINDOW_ROWS, int(np.count_nonzero(times_s < times_s[0] + part_s)))

    def likeliest_step_s(self) -> float:
        """A step down lies where the cumulative sum about the mean is highest."""
        searched = self._values[-SEARCHED_WINDOWS * self._window :]
        return float(self._times_s[int(np.argmax(np.cumsum(searched - searched.mean()))) - len(searched)])

    def has_dropped(self, at_s: float) -> bool | None:
        """Returns None if it has too few values on either side."""
        step, window = int(np.searchsorted(self._times_s, at_s, side="right")), self._window
        if not window <= step <= len(self._values) - window:
            return None
        return bool(
            self._values[step - window : step].mean() > LEAST_DROP * self._values[step : step + window].mean()
        )

    def has_fallen(self, at_s: float) -> bool:
        """Whether it had risen as wear makes a load rise, and is back where it began."""
        values, window, first = self._values, self._window, self._first
        step = int(np.searchsorted(self._times_s, at_s, side="right"))
        if not first + window <= step <= len(values) - window:
            return False
        spans = values[:first], values[step - window : step], values[step : step + window]
        sharp, worn, now = map(_levels, spans)
        if not ((sharp > 0).all() and (worn > LEAST_RISE * sharp).all()):
            return False
        means = np.array(
            [values[start : start + window].mean() for start in range(first, step - window, window)]
        )
        shares = (means - sharp.mean()) / (worn - sharp).mean()
        if np.count_nonzero((shares > RISING_SHARES[0]) & (shares < RISING_SHARES[1])) < RISING_WINDOWS:
            return False
        return bool((abs(now - sharp) < SHARP_SHARE * (worn - sharp)).all())


def _levels(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Returns the means of the lighter and of the heavier half."""
    return np.array([half.mean() for half in np.array_split(np.sort(values), 2)])
