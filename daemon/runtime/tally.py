"""Sums up cutting time and indicators between two ticks, so that the assets do not see how blocks were split."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from daemon.core.cut import Cut
from daemon.core.results import Indicator, Usage
from daemon.core.same_cut import same_wear


@dataclass
class _Sum:
    """Cutting at one set of conditions."""

    cut: Cut
    samples: int = 0
    rate_hz: float = 0.0
    values: dict[str, list[float]] = field(default_factory=dict)


class Tally:
    def __init__(self) -> None:
        self._sums: dict[str, list[_Sum]] = defaultdict(list)  # by channel

    def add(self, result: Usage | Indicator) -> None:
        sums = self._sums[result.channel]
        new_rate = isinstance(result, Usage) and sums and sums[-1].rate_hz not in (0.0, result.rate_hz)
        if not sums or new_rate or not same_wear(sums[-1].cut, result.cut):
            sums.append(_Sum(result.cut))
        if isinstance(result, Usage):
            sums[-1].samples, sums[-1].rate_hz = sums[-1].samples + result.samples, result.rate_hz
        else:
            for name, values in result.values.items():
                sums[-1].values.setdefault(name, []).extend(values)

    def take(self, timekeeper: str) -> Iterator[Usage | Indicator]:
        """One channel times the cut, and the others only add their indicators."""
        by_channel, self._sums = self._sums, defaultdict(list)
        for channel in sorted(by_channel, key=lambda name: (name != timekeeper, name)):
            for each in by_channel[channel]:
                if channel == timekeeper and each.samples:
                    yield Usage(channel, each.cut, each.samples, each.rate_hz)
                yield Indicator(channel, each.cut, each.values)
