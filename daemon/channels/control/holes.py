"""Counts holes from the control's feed moves."""

import math

from daemon.core.cut import Cut

SAME_HOLE_MM = 0.5
REVERSAL_S = 1.5  # a tap stands at the bottom of its hole for less than this

Position = tuple[float | None, float | None]


class HoleCounter:
    """Each feed move is a hole, unless it ends where the last one did, as a peck or a tap's way out does."""

    def __init__(self) -> None:
        self._last: tuple[str, int, Position] | None = None
        self._began_s = self._ended_s = -math.inf
        self._taps_inwards = False

    def follow(self, time_s: float, before: Cut, after: Cut, position: Position) -> int:
        """Returns 1 if a new hole has been made in the cut `before`, at `position`."""
        goes_on = (before.tool.id, before.cycle) == (after.tool.id, after.cycle) and after.is_cutting
        holes = 0
        if before.is_cutting and not goes_on:
            holes = int(before.tool.counts_holes and self._is_new(before, position))
            self._last, self._ended_s = (before.tool.id, before.cycle, position), time_s
        if not after.is_cutting and after.feed_mm_min and not after.stands:
            self._taps_inwards = False  # a rapid has led to the next hole
        if after.is_cutting and not (before.is_cutting and goes_on):
            self._began_s = time_s
        return holes

    def _is_new(self, cut: Cut, position: Position) -> bool:
        was_inwards, self._taps_inwards = self._taps_inwards, True
        if self._last is None or self._last[:2] != (cut.tool.id, cut.cycle):
            return True
        pairs = zip(position, self._last[2], strict=True)
        if steps_mm := [now - then for now, then in pairs if now is not None and then is not None]:
            return math.hypot(*steps_mm) > SAME_HOLE_MM
        if cut.tool.shape == "tap" and was_inwards and self._began_s - self._ended_s < REVERSAL_S:
            self._taps_inwards = False
        return self._taps_inwards
