"""Where the control has reported the tool to be, and on which line of the program."""

from typing import NamedTuple

import numpy as np

from estimators.kernel import Floats

PATH_SIGNALS = ("x_mm", "y_mm", "z_mm", "line")


class PathPoints(NamedTuple):
    """Reports of the control, each of which holds until the next. What it has never reported is NaN."""

    times_s: Floats
    positions_mm: Floats  # (points, 3)
    lines: Floats


class ToolPath:
    """Keeps each change of the last `kept_s`. A value that goes missing keeps its last one."""

    def __init__(self, kept_s: float) -> None:
        self._kept_s, self._count = kept_s, 1
        self._times_s, self._values = np.full(1024, -np.inf), np.full((1024, len(PATH_SIGNALS)), np.nan)

    @property
    def is_reported(self) -> bool:
        return self._count > 1

    def add(self, times_s: Floats, columns: list[int], values: Floats) -> None:
        """`values` has a row for each of the `columns`, which are places in PATH_SIGNALS."""
        points = np.repeat(self._values[self._count - 1 : self._count], len(times_s) + 1, axis=0)
        points[1:, columns] = values.T
        if not np.isfinite(values).all():
            known = np.where(np.isfinite(points), np.arange(len(points))[:, np.newaxis], 0)
            points = np.take_along_axis(points, np.maximum.accumulate(known), axis=0)
        changed = ((points[1:] != points[:-1]) & np.isfinite(points[1:])).any(axis=1)
        if count := int(np.count_nonzero(changed)):
            self._make_room(count, float(times_s[0]))
            new = slice(self._count, self._count + count)
            self._times_s[new] = np.maximum(times_s[changed], self._times_s[self._count - 1])
            self._values[new] = points[1:][changed]
            self._count += count

    def at(self, times_s: Floats) -> PathPoints:
        """Returns the report in force at each time, with the time at which it came."""
        return self._points(self._times_s[: self._count].searchsorted(times_s, "right") - 1)

    def between(self, start_s: float, stop_s: float) -> PathPoints:
        """Returns the report in force at `start_s`, then each change up to `stop_s`."""
        first, end = self._times_s[: self._count].searchsorted((start_s, stop_s), "right")
        return self._points(np.arange(first - 1, end))

    def _points(self, rows: np.ndarray) -> PathPoints:
        values = self._values[rows]
        return PathPoints(self._times_s[rows], values[:, :3], values[:, 3])

    def _make_room(self, count: int, now_s: float) -> None:
        if self._count + count <= len(self._times_s):
            return
        first = max(0, int(self._times_s[: self._count].searchsorted(now_s - self._kept_s)) - 2)
        times_s, values = self._times_s[first : self._count], self._values[first : self._count]
        self._count, size = len(times_s), max(1024, 2 * (len(times_s) + count))
        self._times_s, self._values = np.empty(size), np.empty((size, len(PATH_SIGNALS)))
        self._times_s[: self._count], self._values[: self._count] = times_s, values
        self._times_s[0] = -np.inf
