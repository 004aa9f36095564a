"""How good a run of remaining-life estimates was, once the tool's life is known (Bernini 2022, 5.2.3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.errors import ModelError
from estimators.wear.estimate import WearEstimate

_MEAN_PROBABILITIES = ((np.arange(200) + 0.5) / 200).tolist()


@dataclass(frozen=True)
class PrognosticMetrics:
    """All are shares, and those of time are shares of the life.

    `absolute_error` is the average miss of the mean remaining life. `horizon` is the life that was left when
    the end of life was first foreseen. `convergence` is the distance from the origin to the centroid of the
    area under the miss, which is smaller when it falls sooner. `coverage` is that of the 90% intervals.
    """

    absolute_error: float
    horizon: float
    convergence: float
    coverage: float


def prognostic_metrics(
    times_s: Sequence[float],
    estimates: Sequence[WearEstimate],
    life_s: float,
    alpha: float = 0.2,
    beta: float = 0.2,
) -> PrognosticMetrics:
    """The end of life is foreseen once it lies within ±`alpha` lives of the truth with probability `beta`."""
    before = [(time_s, each) for time_s, each in zip(times_s, estimates, strict=True) if time_s < life_s]
    if not before:
        raise ModelError("no estimate was made before the end of life; give at least one")
    misses, covered, horizon = [], [], 0.0
    for time_s, estimate in before:
        left_s = life_s - time_s
        misses.append(abs(float(np.mean(estimate.life_quantiles_s(_MEAN_PROBABILITIES))) - left_s) / life_s)
        covered.append(estimate.rul_s.p05 <= left_s <= estimate.rul_s.p95)
        soonest_s, latest_s = left_s - alpha * life_s, left_s + alpha * life_s
        too_soon = estimate.probability_life_below(soonest_s) if soonest_s > 0 else 0.0
        if estimate.probability_life_below(latest_s) - too_soon >= beta:
            horizon = max(horizon, left_s / life_s)
    # Each miss holds until the next estimate.
    borders = np.array([*(time_s / life_s for time_s, _ in before), 1.0])
    areas = np.diff(borders) * misses
    centroid = areas @ (borders[1:] + borders[:-1]) / 2, areas @ misses / 2
    convergence = math.hypot(*centroid) / float(areas.sum()) if areas.any() else 0.0
    return PrognosticMetrics(float(np.mean(misses)), horizon, convergence, float(np.mean(covered)))
