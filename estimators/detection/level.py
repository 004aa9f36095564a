"""Tells wear from a depth of cut that is not the stated one. Both raise the force, but wear takes its time."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from enum import Enum

# In the logarithm. From cut to cut the stock and its hardness differ too, so more is allowed.
STEP_IN_A_CUT, STEP_BETWEEN_CUTS = 0.05, 0.2
MEMORY_S = 3.0
_FIRST_WINDOWS = 5
_CUTS_TO_ACCEPT = 3
_KEPT_CUTS = 200


class Change(Enum):
    NONE = 0
    SMALL = 1  # no wear, but a chipped edge could do it
    LARGE = 2


@dataclass
class _Level:
    windows: int = 0
    mean: float = 0.0
    scatter: float = 0.0
    seen_at_s: float = 0.0
    last_cut_in: int = 0
    refusing: bool = False


class LevelGate:
    """Follows one edge's specific force in each stated cut, and refuses windows that jump away from it."""

    def __init__(self, life_s: float) -> None:
        self._life_s = life_s
        self._levels: dict[Hashable, _Level] = {}
        self._cutting_s = 0.0
        self._cuts = 0

    def leave_cut(self) -> None:
        self._cuts += 1

    def change(self, stated: Hashable, specific_force: float, duration_s: float) -> Change:
        if not specific_force > 0:
            return Change.NONE
        if (level := self._levels.get(stated)) is None:
            if len(self._levels) >= _KEPT_CUTS:
                del self._levels[min(self._levels, key=lambda each: self._levels[each].seen_at_s)]
            level = self._levels[stated] = _Level()
        self._cutting_s += duration_s
        change = math.log(specific_force) - level.mean
        # Meanwhile the edge has worn, in other cuts or in refused windows.
        worn = 2 * (self._cutting_s - level.seen_at_s) / self._life_s
        excess = abs(change) - 4 * level.scatter - (worn if change > 0 else 0.0)
        cuts_since = self._cuts - level.last_cut_in
        # Once refused, a window must come well back, or a step near the limit would slip in piece by piece.
        step = STEP_BETWEEN_CUTS if cuts_since else STEP_IN_A_CUT
        level.refusing = level.windows >= _FIRST_WINDOWS and excess > (step / 2 if level.refusing else step)
        if level.refusing:
            if cuts_since <= _CUTS_TO_ACCEPT:
                return Change.LARGE if excess > STEP_BETWEEN_CUTS or change < 0 else Change.SMALL
            level.windows = 0  # cut after cut is at the new level, so that is the usual one
        level.windows += 1
        weight = max(1 / level.windows, min(duration_s / MEMORY_S, 0.3))
        level.scatter += weight * ((abs(change) if level.windows > 1 else 0.0) - level.scatter)
        level.mean += weight * change
        level.seen_at_s, level.last_cut_in = self._cutting_s, self._cuts
        return Change.NONE
