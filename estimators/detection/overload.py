"""A force far above what the same tool has borne in steady cutting."""

import math
from dataclasses import dataclass

from estimators.kernel import Flags, Floats

Sizes = tuple[float, ...]

LASTING_REVOLUTIONS = 2
_STEADY_REVOLUTIONS = 8
_KEPT_CUTS = 200


@dataclass
class _Level:
    revolutions: int = 0
    in_a_row: int = 0
    mean_n: float = 0.0
    highest_n: float = 0.0


class OverloadDetector:
    """Follows one edge. `sizes` are the programmed feed and depths; the force grows at most in step with each."""

    def __init__(self, ratio: float) -> None:
        self._ratio = ratio
        self._levels: dict[Sizes, _Level] = {}
        self._steady_in: _Level | None = None
        self._latest: tuple[Sizes, _Level] | None = None
        self._revolutions_over = 0
        self._over_since_s = 0.0

    def update(
        self,
        sizes: Sizes | None,
        peaks_n: Floats,
        steady: Flags,
        times_s: Floats,
        most_n: float,
        wait_s: float,
    ) -> tuple[int, float] | None:
        """Returns the first revolution at which an overload has lasted, and its limit.

        `most_n` holds whatever the sizes. The relative limit must be passed for `wait_s`, the time that a
        control may take to report a higher feed.
        """
        level = self._level(sizes) if sizes else _Level()
        borrowed_n = self._scaled_n(sizes) if sizes else 0.0
        found = None
        for index, (peak_n, time_s) in enumerate(zip(peaks_n.tolist(), times_s.tolist(), strict=True)):
            limit_n = min(most_n, self._ratio * (max(level.highest_n, borrowed_n) or math.inf))
            if not peak_n > limit_n:
                self._revolutions_over, self._over_since_s = 0, time_s
                if sizes and steady[index]:
                    _learn(level, peak_n)
                    level.in_a_row = level.in_a_row + 1 if self._steady_in is level else 1
                    self._steady_in = level
                    if level.in_a_row >= _STEADY_REVOLUTIONS:
                        self._latest, borrowed_n = (sizes, level), 0.0
                continue
            self._revolutions_over += 1
            waited = peak_n > most_n or time_s - self._over_since_s >= wait_s
            if waited and self._revolutions_over >= LASTING_REVOLUTIONS:
                found = found or (index, limit_n)
        return found

    def _level(self, sizes: Sizes) -> _Level:
        if sizes not in self._levels and len(self._levels) >= _KEPT_CUTS:
            del self._levels[min(self._levels, key=lambda each: self._levels[each].revolutions)]
        return self._levels.setdefault(sizes, _Level())

    def _scaled_n(self, sizes: Sizes) -> float:
        """Returns the highest force that this cut may need, scaled from the latest steady cut, or else 0.

        That is safer than the cut's own level, which may date from when the edge was sharp.
        """
        if self._latest is None or self._latest[0] == sizes:
            return 0.0
        known, level = self._latest
        return level.highest_n * math.prod(max(1.0, new / old) for new, old in zip(sizes, known, strict=True))


def _learn(level: _Level, peak_n: float) -> None:
    level.revolutions += 1
    level.mean_n += (peak_n - level.mean_n) / min(level.revolutions, _STEADY_REVOLUTIONS / 2)
    if level.revolutions >= _STEADY_REVOLUTIONS:
        level.highest_n = max(level.highest_n, level.mean_n)
