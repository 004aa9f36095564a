"""The life of a new tool: reliability, hazard, and the cheapest time to change it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from estimators.calibration.predictions import Predictor
from estimators.kernel import Floats

_SPEEDS = 41
_TIMES = 160


@dataclass(frozen=True)
class Life:
    """A mixture of one lognormal life per posterior draw, covering tool scatter and parameter uncertainty."""

    log_medians: Floats
    log_sds: Floats

    @staticmethod
    def at(predictor: Predictor, conditions: Mapping[str, float]) -> "Life":
        expected = predictor.expected({name: np.array([value]) for name, value in conditions.items()})
        return Life(np.log(expected[:, 0]), predictor.log_sd(expected)[:, 0])

    @property
    def log_sd(self) -> float:
        return math.sqrt(self.log_medians.var() + np.mean(self.log_sds**2))

    def times_min(self, early_sds: float, late_sds: float, count: int) -> Floats:
        """Returns log-spaced times from `early_sds` below the median life to `late_sds` above it."""
        spread = min(self.log_sd, 3.0) * np.linspace(-early_sds, late_sds, count)
        return np.asarray(np.exp(np.median(self.log_medians) + spread))

    def reliability(self, times_min: Floats) -> Floats:
        """Returns the probability that the life exceeds each of the times."""
        return np.asarray(ndtr(-self._scores(times_min)).mean(axis=1))

    def hazard_per_min(self, times_min: Floats) -> Floats:
        densities = np.exp(-0.5 * self._scores(times_min) ** 2) / self.log_sds
        density = densities.mean(axis=1) / (math.sqrt(2 * math.pi) * times_min)
        return np.asarray(density / np.maximum(self.reliability(times_min), 1e-300))

    def _scores(self, times_min: Floats) -> Floats:
        return np.asarray((np.log(times_min)[:, None] - self.log_medians) / self.log_sds)


@dataclass(frozen=True)
class Costs:
    """The costs of tooling, in any one currency. `failure` comes on top of the cost of a planned change."""

    tool: float
    change: float
    failure: float
    machine_per_min: float = 0.0


@dataclass(frozen=True)
class ChangePlan:
    """When to change a tool, with the resulting risk and cost.

    `change_after_min` is infinite where it pays to run every tool until it fails.
    """

    change_after_min: float
    failure_probability: float
    cost_per_min: float


def cheapest_change(life: Life, costs: Costs) -> ChangePlan:
    """Finds the age-replacement time that minimises a tool's expected cost per expected cutting time."""
    times = life.times_min(6, 5, _TIMES)
    reliability = life.reliability(times)
    cut_min = times[0] + np.cumsum(np.r_[0, np.diff(times) * (reliability[1:] + reliability[:-1]) / 2])
    rates = (costs.tool + costs.change + costs.failure * (1 - reliability)) / cut_min + costs.machine_per_min
    best = int(rates.argmin())
    if reliability[best] < 1e-3 or best == _TIMES - 1:
        return ChangePlan(math.inf, 1.0, float(rates[-1]))
    return ChangePlan(float(times[best]), float(1 - reliability[best]), float(rates[best]))


def plans_by_speed(
    predictor: Predictor, conditions: Mapping[str, float], speeds_m_min: tuple[float, float], costs: Costs
) -> dict[float, ChangePlan]:
    """The cheapest change at each speed of a range. A part costs in proportion to `cost_per_min / speed`."""
    return {
        float(speed): cheapest_change(Life.at(predictor, {**conditions, "speed_m_min": speed}), costs)
        for speed in np.linspace(*speeds_m_min, _SPEEDS)
    }
