"""Reliability and costs against scipy's lognormal and the textbook's economic tool life."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from estimators.calibration.models.taylor import taylor
from estimators.calibration.predictions import Predictor
from estimators.calibration.reliability import Costs, Life, cheapest_change, plans_by_speed

# Uncertainty of 0.15 and scatter of 0.2 make a lognormal of 0.25.
LIFE = Life(stats.norm.ppf((np.arange(2000) + 0.5) / 2000, math.log(30), 0.15), np.full(2000, 0.2))
TRUTH = stats.lognorm(0.25, scale=30)


def test_reliability_and_hazard_hold_both_scatter_and_uncertainty():
    times = LIFE.times_min(2, 2, 9)
    assert LIFE.reliability(times) == pytest.approx(TRUTH.sf(times), abs=1e-3)
    assert LIFE.hazard_per_min(times) == pytest.approx(TRUTH.pdf(times) / TRUTH.sf(times), rel=0.01)


def test_cheapest_change_time():
    best = optimize.minimize_scalar(
        lambda time: (20 + 200 * TRUTH.cdf(time)) / integrate.quad(TRUTH.sf, 0, time)[0], bounds=(5, 60)
    )
    plan = cheapest_change(LIFE, Costs(tool=15, change=5, failure=200))
    assert plan.change_after_min == pytest.approx(best.x, rel=0.01)
    assert plan.cost_per_min == pytest.approx(best.fun, rel=0.002)
    assert plan.failure_probability == pytest.approx(TRUTH.cdf(plan.change_after_min), rel=0.02)


def test_where_failure_is_free_tools_run_until_they_fail():
    plan = cheapest_change(LIFE, Costs(tool=15, change=5, failure=0))
    assert plan.change_after_min == math.inf
    assert plan.cost_per_min == pytest.approx(20 / TRUTH.mean(), rel=0.002)


def test_without_scatter_the_cheapest_speed_is_the_textbooks():
    predictor = Predictor(taylor(), np.array([[500.0, 0.25]]), "lognormal", np.array([1e-4]))
    plans = plans_by_speed(predictor, {}, (150, 250), Costs(15, 5, 100, machine_per_min=1.5))
    economic_life_min = (1 / 0.25 - 1) * 20 / 1.5
    best = min(plans, key=lambda speed: plans[speed].cost_per_min / speed)
    assert best == pytest.approx(500 / economic_life_min**0.25, abs=1.3)
