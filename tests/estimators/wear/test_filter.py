"""The wear filter against a Kalman filter and closed forms."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from estimators.wear import Observation, WearEstimate, WearFilter, WearModel
from estimators.wear.batches import BATCH_AGE
from estimators.wear.curves import AGES
from estimators.wear.factors import Factor
from estimators.wear.metrics import prognostic_metrics
from estimators.wear.model import Scatter
from estimators.wear.sensors import WEAR_SHARES, Response, Sensors

Z95 = NormalDist().inv_cdf(0.95)
NO_SCATTER = Scatter(
    life_log_sd=0,
    height_log_sd=0,
    wander_sd=1e-9,
    wander_span=0.3,
    used_share=0,
    start_sd_um=0,
    drift_sd_um=0,
    reading_sd_um=5,
)


def straight(scale_um=300.0, **scatter):
    """Wear in proportion to time, up to `scale_um` at 1000 s."""
    return WearModel(
        "three_phase", 1, scale_um, 1000.0, replace(NO_SCATTER, **scatter), tuple(scale_um * AGES)
    )


def followed(model, rows, limit_um=300.0, particles=4000):
    wear_filter = WearFilter(model, limit_um, particles=particles)
    for row in rows:
        wear_filter.update(row)
    return wear_filter


def test_it_agrees_with_a_kalman_filter():
    # So small a spread of height is linear to 0.5%. The sensor reads wear in µm, with Gaussian errors.
    sensor = Response("load", 0.0, tuple(10_000 * WEAR_SHARES), 0.0, 20.0, 15.0, 10.0, unit=1.0)
    model = straight(10_000.0, height_log_sd=0.01, start_sd_um=10, drift_sd_um=20, reading_sd_um=16)
    wear_filter = WearFilter(replace(model, sensors=Sensors((sensor,), freedom=1e7)), 10_000, particles=8000)
    random, step = np.random.default_rng(3), 0.05
    kept = math.exp(-step / BATCH_AGE)
    # Height, wear that no load shows, the sensor's offset, and its lingering noise.
    transition, process = np.diag([1, 1, 1, kept]), np.diag([0, 400 * step, 225 * step, 50 * (1 - kept**2)])
    mean, covariance = np.zeros(4), np.diag([100.0**2, 100, 400, 50])
    truth = np.array([-140.0, 8, 25, 0])
    for row in range(1, 19):
        age = row * step
        truth = transition @ truth + np.sqrt(np.diag(process)) * random.standard_normal(4)
        mean, covariance = transition @ mean, transition @ covariance @ transition.T + process
        sensed, wear = np.array([age, 0, 1, 1]), np.array([age, 1, 0, 0])
        load = 10_000 * age + sensed @ truth + random.normal(0, 50**0.5) if not 7 <= row <= 10 else None
        reading = 10_000 * age + wear @ truth + random.normal(0, 10) if row % 8 == 0 else None
        reading_variance = (8 + 8 * (reading or 0) / 10_000) ** 2
        for value, weights, variance in ((load, sensed, 50), (reading, wear, reading_variance)):
            if value is not None:
                gain = covariance @ weights / (weights @ covariance @ weights + variance)
                mean = mean + gain * (value - 10_000 * age - weights @ mean)
                covariance = covariance - np.outer(gain, weights @ covariance)
        wear_filter.update(Observation(1000 * age, {}, {} if load is None else {"load": load}, reading))
        centre, sd = 10_000 * age + wear @ mean, math.sqrt(wear @ covariance @ wear)
        expected = [centre - Z95 * sd, centre, centre + Z95 * sd]
        assert list(wear_filter.estimate().vb_um) == pytest.approx(expected, abs=0.15 * sd), row


def test_remaining_life_risk_and_horizon_are_those_of_a_lognormal_life():
    estimate = followed(straight(life_log_sd=0.2), [Observation(400.0, {}, {})]).estimate(500, risk=0.1)
    life = NormalDist(math.log(1000), 0.2)
    left_s = [math.exp(life.inv_cdf(share)) - 400 for share in (0.05, 0.5, 0.95, 0.1)]
    assert [*estimate.rul_s, estimate.change_by_s] == pytest.approx(left_s, rel=0.03)
    assert estimate.finish_probability == pytest.approx(1 - life.cdf(math.log(900)), abs=0.02)


def test_the_forecast_is_that_of_a_lognormal_life_and_meets_the_limit_when_life_ends():
    wear_filter = followed(straight(life_log_sd=0.2), [Observation(400.0, {}, {})])
    for ahead_s, wear_um in zip((0, 300), wear_filter.forecast([0, 300]), strict=True):
        expected = [0.3 * (400 + ahead_s) * math.exp(0.2 * z) for z in (-Z95, 0, Z95)]
        assert list(wear_um) == pytest.approx(expected, rel=0.02)
    drifting = followed(straight(life_log_sd=0.2, drift_sd_um=20), [Observation(400.0, {}, {})])
    early, middle, late = drifting.forecast(drifting.estimate().rul_s)
    assert [early.p95, middle.p50, late.p05] == pytest.approx([300] * 3, rel=0.01)


def test_a_change_of_speed_moves_the_life_by_taylors_law_and_not_the_wear():
    model = replace(straight(), factors=(Factor("speed", reference=100.0, exponent=3.0, exponent_sd=0.0),))
    rows = [Observation(500.0, {"speed": 100.0}, {}), Observation(500.0, {"speed": 125.0}, {})]
    estimate = followed(model, rows).estimate()
    assert estimate.vb_um.p50 == pytest.approx(150)
    assert estimate.rul_s.p50 == pytest.approx(500 / 1.25**3)


def test_a_mistyped_reading_is_put_right_by_the_next():
    rows = [Observation(300.0, {}, {}, 950.0), Observation(310.0, {}, {}, 95.0)]
    assert followed(WearModel.default(300, 1000), rows).estimate().vb_um.p50 == pytest.approx(95, abs=8)


def test_a_corrupt_value_does_not_wear_the_tool_out():
    rows = [Observation(10.0 * row, {}, {"load": 1e34 if row == 20 else 100.0 + row}) for row in range(1, 22)]
    assert followed(WearModel.default(300, 1000), rows).estimate().probability_above(300) < 0.1


def test_prognostic_metrics_of_a_worked_example():
    def spread_evenly(low_s, high_s):
        return WearEstimate(np.zeros(1000), np.linspace(low_s, high_s, 1000), np.full(1000, 1e-3), None, 0.05)

    # A life of 100 s: 40 s too late at the start, and 10 s too late half-way.
    metrics = prognostic_metrics([0, 50], [spread_evenly(130, 150), spread_evenly(40, 80)], 100)
    assert metrics.absolute_error == pytest.approx(0.25, abs=1e-3)
    assert (metrics.horizon, metrics.coverage) == (0.5, 0.5)
    assert metrics.convergence == pytest.approx(math.hypot(0.35, 0.17), abs=1e-3)
