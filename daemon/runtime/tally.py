"""What a lane has seen since the last tick."""

from dataclasses import dataclass, field

from daemon.core.cut import Cut


@dataclass
class Stretch:
    """Cutting at one set of conditions. Time is counted in samples, so that batching cannot round it."""

    cut: Cut
    rate_hz: float
    cutting_samples: int = 0
    indicators: dict[str, list[float]] = field(default_factory=dict)

    @property
    def cutting_s(self) -> float:
        return self.cutting_samples / self.rate_hz

    def add_indicator(self, name: str, values: list[float]) -> None:
        self.indicators.setdefault(name, []).extend(values)


class Tally:
    def __init__(self) -> None:
        self._stretches: list[Stretch] = []

    def stretch(self, cut: Cut, rate_hz: float) -> Stretch:
        last = self._stretches[-1] if self._stretches else None
        if last is None or last.rate_hz != rate_hz or not last.cut.wears_like(cut):
            self._stretches.append(Stretch(cut, rate_hz))
        return self._stretches[-1]

    def take(self) -> list[Stretch]:
        stretches, self._stretches = self._stretches, []
        return stretches
