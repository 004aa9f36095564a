"""Quantiles and probabilities of weighted samples."""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernel import Floats, kernel

_BINS = 64
# Beyond this many shares, one sort is quicker than a selection for each.
_MOST_SELECTIONS = 6


class Distribution(NamedTuple):
    values: Floats
    weights: Floats

    def quantiles(self, *shares: float) -> list[float]:
        """For each share, the least value at or below which that much of the weight lies."""
        found = np.array(shares, np.float64)
        if len(shares) <= _MOST_SELECTIONS and _select(self.values, self.weights, found):
            return list(found.tolist())
        order = self.values.argsort()
        cumulative = self.weights[order].cumsum()
        return list(self.values[order[(cumulative / cumulative[-1]).searchsorted(shares)]].tolist())

    def share_up_to(self, value: float) -> float:
        below = self.values <= value
        weight = float(self.weights @ below)
        return weight / (weight + float(self.weights @ ~below))


@kernel
def _select(values: Floats, weights: Floats, shares: Floats) -> bool:
    """Turns each share into its quantile, by narrowing in on the bin that holds it. False if a value is not finite."""
    kept, masses = np.empty(values.size, np.int64), np.empty(_BINS)
    least, most, total = math.inf, -math.inf, 0.0
    for index in range(values.size):
        least, most = min(least, values[index]), max(most, values[index])
        total += weights[index] + 0.0 * values[index]
    if not math.isfinite(total + most - least):
        return False
    for place in range(shares.size):
        low, high, count, wanted = least, most, values.size, shares[place] * total
        for index in range(count):
            kept[index] = index
        while high - low > 1e-300:
            origin, scale = low, (_BINS - 0.5) / (high - low)
            masses.fill(0.0)
            for index in range(count):
                masses[int((values[kept[index]] - origin) * scale)] += weights[kept[index]]
            chosen = 0
            while chosen < _BINS - 1 and masses[chosen] < wanted:
                wanted, chosen = wanted - masses[chosen], chosen + 1
            held, count, low, high = count, 0, math.inf, -math.inf
            for index in range(held):
                value = values[kept[index]]
                if int((value - origin) * scale) == chosen:
                    kept[count], count, low, high = kept[index], count + 1, min(low, value), max(high, value)
        shares[place] = low
    return True
