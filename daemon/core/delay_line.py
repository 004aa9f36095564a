"""Holds results back until a late control could have reported that their cut had changed."""

from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

from daemon.core.cut import Cut
from daemon.core.same_cut import CutComparison, unchanged

Item = TypeVar("Item")


class DelayLine(Generic[Item]):
    def __init__(self, same: CutComparison = unchanged) -> None:
        self._same = same
        self._cut: Cut | None = None
        self._waiting: deque[tuple[float, Item]] = deque()

    def follow(self, cut: Cut) -> None:
        """Drops what waits if the cut is no longer the same, because the change began before its report."""
        if self._cut and not self._same(cut, self._cut):
            self.clear()
        self._cut = cut

    def add(self, time_s: float, item: Item) -> None:
        self._waiting.append((time_s, item))

    def release(self, until_s: float) -> Iterator[Item]:
        while self._waiting and self._waiting[0][0] <= until_s:
            yield self._waiting.popleft()[1]

    def clear(self) -> None:
        self._waiting.clear()
