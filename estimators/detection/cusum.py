"""The self-starting tabular CUSUM chart (Hawkins), which needs no training data."""

import math

from scipy.special import ndtri, stdtr

_OVERSHOOT = 1.166  # Siegmund's correction for a sum that moves in steps
_OUTLIER_SDS = 3.0
_SUSPECT_SUM = 2.0


def cusum_threshold(run_length: float, allowance: float = 0.5, sides: int = 2) -> float:
    """Returns the threshold that gives this mean number of values to a false alarm, by Siegmund's approximation."""
    target = 2 * allowance**2 * sides * max(run_length, 10.0)
    exponent = math.log1p(target)
    for _ in range(8):
        exponent = math.log1p(target + exponent)
    return exponent / (2 * allowance) - _OVERSHOOT


class SelfStartingCusum:
    """Scores each value against all before it, as a standard normal deviate, and sums the scores.

    With the defaults it is the published chart. `memory` makes it follow a slow drift and shrug off single
    outliers, and `least_sd` makes it ignore shifts that are significant but too small to matter.
    """

    def __init__(
        self, allowance: float = 0.5, *, sides: int = 2, memory: int | None = None, least_sd: float = 0.0
    ) -> None:
        self._allowance, self._sides, self._memory, self._least_sd = allowance, sides, memory, least_sd
        self._count = 0
        self._mean = self._squares = 0.0
        self.above = self.below = 0.0

    def threshold_for(self, run_length: float) -> float:
        return cusum_threshold(run_length, self._allowance, self._sides)

    def update(self, value: float) -> float:
        """Returns the larger of the two sums, to be held against a threshold. NaN is skipped."""
        if math.isfinite(value):
            count, deviation = self._count, value - self._mean
            sd = max(math.sqrt(self._squares / (count - 1)), self._least_sd) if count > 1 else 0.0
            if sd > 0:
                self._add(_normal_score(deviation / sd * math.sqrt(count / (count + 1)), count - 1))
                if self._memory and count > 5:
                    deviation = math.copysign(min(abs(deviation), _OUTLIER_SDS * sd), deviation)
            # A shift that is under suspicion must not become the new normal before it is judged.
            if not (self._memory and count > 5 and max(self.above, self.below) > _SUSPECT_SUM):
                self._learn(deviation)
        return max(self.above, self.below)

    def _add(self, score: float) -> None:
        if self._memory:
            score = min(max(score, -_OUTLIER_SDS), _OUTLIER_SDS)
        self.above = max(0.0, self.above + score - self._allowance)
        if self._sides == 2:
            self.below = max(0.0, self.below - score - self._allowance)

    def _learn(self, deviation: float) -> None:
        if self._count == self._memory:
            self._squares *= 1 - 1 / (self._count - 1)
        else:
            self._count += 1
        self._mean += deviation / self._count
        self._squares += deviation**2 * (self._count - 1) / self._count


def _normal_score(student: float, freedom: int) -> float:
    # The lower tail keeps its precision far out.
    return math.copysign(float(ndtri(max(stdtr(freedom, -abs(student)), 1e-300))), student)
