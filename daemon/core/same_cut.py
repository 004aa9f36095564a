"""When two cuts count as the same. Each purpose compares the settings that matter to it."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from daemon.core.cut import Cut

# A measured speed or feed wanders by a few percent, and no force changes much within that.
LIKE_SHARE = 0.05


@dataclass(frozen=True)
class CutComparison:
    """Compares the settings that `key` picks. Numbers may differ by the share `tolerance`."""

    key: Callable[[Cut], tuple[Hashable, ...]]
    tolerance: float = 0.0

    def __call__(self, one: Cut, other: Cut) -> bool:
        if one is other:
            return True
        ours, theirs = self.key(one), self.key(other)
        return len(ours) == len(theirs) and all(map(self._agree, ours, theirs))

    def _agree(self, ours: Hashable, theirs: Hashable) -> bool:
        if isinstance(ours, float) and isinstance(theirs, float):
            return math.isclose(ours, theirs, rel_tol=self.tolerance)
        return ours == theirs


# The control has reported no change at all between the two.
unchanged = CutComparison(lambda cut: (cut.revision,))
# Both belong to one visit of a tool to a section of a part.
same_place = CutComparison(lambda cut: (cut.tool.id, cut.section, cut.part))
# Both wear the same tool at the same pace, in the same part.
same_wear = CutComparison(lambda cut: (cut.tool.id, cut.part, cut.cycle, *cut.conditions.items()))
# Both should give the same force coefficients, to within a control's jitter.
like_force = CutComparison(lambda cut: (*cut.conditions.values(), cut.direction, cut.stepover), LIKE_SHARE)
# Both excite the dynamometer alike, whatever their feed and depths.
like_rotation = CutComparison(lambda cut: (cut.spindle_rpm, cut.direction, cut.stepover), LIKE_SHARE)


def no_lighter(cut: Cut, reference: Cut) -> bool:
    """Whether `cut` is like `reference`, except that its feed per tooth and its depths may be larger."""
    if not (cut.sizes and reference.sizes and like_rotation(cut, reference)):
        return False
    return all(
        ours >= (1 - LIKE_SHARE) * theirs for ours, theirs in zip(cut.sizes, reference.sizes, strict=True)
    )
