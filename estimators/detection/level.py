"""Tells wear from a depth of cut that is not the stated one. Both raise the force, but wear takes its time."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

STEP = 0.2  # in the logarithm
MEMORY_S = 3.0
_FIRST_WINDOWS = 5
_CUTS_TO_ACCEPT = 3
_KEPT_CUTS = 200


@dataclass
class _Level:
    windows: int = 0
    mean: float = 0.0
    scatter: float = 0.0
    seen_at_s: float = 0.0
    last_cut_in: int = 0


class LevelGate:
    """Follows one edge's specific force in each stated cut, and refuses windows that jump away from it."""

    def __init__(self, life_s: float) -> None:
        self._life_s = life_s
        self._levels: dict[Hashable, _Level] = {}
        self._cutting_s = 0.0
        self._cuts = 0

    def leave_cut(self) -> None:
        self._cuts += 1

    def admits(self, stated: Hashable, specific_force: float, duration_s: float) -> bool:
        if not specific_force > 0:
            return True
        if stated not in self._levels and len(self._levels) >= _KEPT_CUTS:
            del self._levels[min(self._levels, key=lambda each: self._levels[each].seen_at_s)]
        level = self._levels.setdefault(stated, _Level())
        self._cutting_s += duration_s
        change = math.log(specific_force) - level.mean
        # Meanwhile the edge has worn, in other cuts or in refused windows.
        worn = 2 * (self._cutting_s - level.seen_at_s) / self._life_s
        if level.windows >= _FIRST_WINDOWS and abs(change) > STEP + 4 * level.scatter + (
            worn if change > 0 else 0
        ):
            if self._cuts - level.last_cut_in <= _CUTS_TO_ACCEPT:
                return False
            level.windows = 0  # cut after cut is at the new level, so that is the usual one
        level.windows += 1
        weight = max(1 / level.windows, min(duration_s / MEMORY_S, 0.3))
        level.scatter += weight * ((abs(change) if level.windows > 1 else 0.0) - level.scatter)
        level.mean += weight * change
        level.seen_at_s, level.last_cut_in = self._cutting_s, self._cuts
        return True
