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
    """One lognormal life per posterior draw, so both the scatter of tools and our ignorance count."""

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
        """Times that reach so many sds to either side of the median."""
        spread = min(self.log_sd, 3.0) * np.linspace(-early_sds, late_sds, count)
        return np.asarray(np.exp(np.median(self.log_medians) + spread))

    def reliability(self, times_min: Floats) -> Floats:
        """P(life > t)."""
        return np.asarray(ndtr(-self._scores(times_min)).mean(axis=1))

    def hazard_per_min(self, times_min: Floats) -> Floats:
        densities = np.exp(-0.5 * self._scores(times_min) ** 2) / self.log_sds
        density = densities.mean(axis=1) / (math.sqrt(2 * math.pi) * times_min)
        return np.asarray(density / np.maximum(self.reliability(times_min), 1e-300))

    def _scores(self, times_min: Floats) -> Floats:
        return np.asarray((np.log(times_min)[:, None] - self.log_medians) / self.log_sds)


@dataclass(frozen=True)
class Costs:
    """In any one currency. `failure` is what a tool that fails costs on top of a planned change."""

    tool: float
    change: float
    failure: float
    machine_per_min: float = 0.0


@dataclass(frozen=True)
class ChangePlan:
    """`change_after_min` is infinite where it pays to run every tool until it fails."""

    change_after_min: float
    failure_probability: float
    cost_per_min: float


def cheapest_change(life: Life, costs: Costs) -> ChangePlan:
    """Age replacement: the expected cost of one tool over the time that it is expected to cut."""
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
