"""Sums up cutting time and indicators between two ticks, so that the assets do not see how blocks were split."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from daemon.core.cut import Cut
from daemon.core.results import Indicator, Usage
from daemon.core.same_cut import same_wear

_COUNTS = ("samples", "clear_samples", "holes", "unsure_samples", "overlooked_samples")


@dataclass
class Sum:
    """Cutting at one set of conditions, as one channel saw it."""

    cut: Cut
    usage: Usage | None = None
    values: dict[str, list[float]] = field(default_factory=dict)


class Tally:
    def __init__(self) -> None:
        self._sums: dict[str, list[Sum]] = defaultdict(list)

    def add(self, result: Usage | Indicator) -> None:
        sums, cut = self._sums[result.channel], result.cut
        last = sums[-1] if sums else None
        new_rate = isinstance(result, Usage) and last and last.usage and last.usage.rate_hz != result.rate_hz
        if not last or new_rate or not _alike(last.cut, cut):
            sums.append(last := Sum(cut))
        if isinstance(result, Indicator):
            for name, values in result.values.items():
                last.values.setdefault(name, []).extend(values)
        elif before := last.usage:
            sums_of = {name: getattr(before, name) + getattr(result, name) for name in _COUNTS}
            last.usage = replace(before, **sums_of)
        else:
            last.usage = replace(result, cut=last.cut)

    def take(self) -> dict[str, list[Sum]]:
        """Returns the sums by channel."""
        by_channel, self._sums = self._sums, defaultdict(list)
        return by_channel


def _alike(one: Cut, other: Cut) -> bool:
    return same_wear(one, other) and (one.move, one.spindle) == (other.move, other.spindle)
