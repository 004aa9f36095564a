"""A growing self-organising map: sorts windows into regions of like cutting, each with a chart of its own."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from estimators.kernel import Floats

Chart = TypeVar("Chart")


@dataclass
class Region(Generic[Chart]):
    chart: Chart
    recent: deque[Floats]
    visits: int = 0
    last_visit: int = 0
    out_of_control: bool = False


class GrowingMap(Generic[Chart]):
    """The defaults are the optimum of Bernini's thesis (4.2.3).

    There, a point starts a region when it lies outside the prediction ellipsoid of its nearest region's last
    `memory` points. With a `radius`, it does so when it is farther than that from the centre instead. A full
    map forgets the region that it has not visited for longest.
    """

    def __init__(
        self,
        new_chart: Callable[[], Chart],
        *,
        learning_rate: float = 0.045,
        growth_threshold: float = 7.0,
        memory: int = 50,
        radius: float | None = None,
        most_regions: int = 64,
    ) -> None:
        self._new_chart, self._learning_rate, self._growth_threshold = (
            new_chart,
            learning_rate,
            growth_threshold,
        )
        self._memory, self._radius, self._most_regions = memory, radius, most_regions
        self._centres = np.empty((0, 0))
        self._points = 0
        self.regions: list[Region[Chart]] = []

    @property
    def vote(self) -> float:
        """Returns the share of all visits that went to regions now out of control."""
        total = sum(region.visits for region in self.regions)
        return sum(region.visits for region in self.regions if region.out_of_control) / max(total, 1)

    def visit(self, point: Floats) -> Region[Chart]:
        if self.regions:
            squares = np.square(self._centres - point).sum(axis=1)
            nearest = int(squares.argmin())
        else:
            self._centres = np.empty((0, len(point)))
        if not self.regions or self._is_new(point, self.regions[nearest], squares[nearest]):
            nearest = self._grow(point)
        self._centres[nearest] += self._learning_rate * (point - self._centres[nearest])
        self._points += 1
        region = self.regions[nearest]
        region.visits, region.last_visit = region.visits + 1, self._points
        region.recent.append(point)
        return region

    def _is_new(self, point: Floats, region: Region[Chart], square_distance: float) -> bool:
        if self._radius is not None:
            return square_distance > self._radius**2
        count, size = len(region.recent), len(point)
        if count < self._memory:
            return False
        recent = np.array(region.recent)
        offset = point - recent.mean(axis=0)
        square = offset @ np.linalg.pinv(np.cov(recent.T), rcond=1e-12, hermitian=True) @ offset
        # The F statistic of a new point. The thesis's 4.8 lacks the n + 1, and would grow at every point.
        return bool((count - size) * count / ((count**2 - 1) * size) * square > self._growth_threshold)

    def _grow(self, point: Floats) -> int:
        if len(self.regions) == self._most_regions:
            stalest = min(range(len(self.regions)), key=lambda index: self.regions[index].last_visit)
            self._centres = np.delete(self._centres, stalest, axis=0)
            del self.regions[stalest]
        self._centres = np.vstack((self._centres, point))
        self.regions.append(Region(self._new_chart(), deque(maxlen=self._memory)))
        return len(self.regions) - 1
