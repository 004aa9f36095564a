"""Two tools that were alike teach the model, and the load over the sharp tool's is 1 + wear / 600 µm."""

import numpy as np
import pytest

from estimators.wear import Observation, WearFilter, learn

pytestmark = pytest.mark.long


def history(life_s, seed, *, is_read, start_um=0.0, seconds=None):
    times_s = np.arange(10.0, (seconds or life_s) + 1, 10.0)
    wear_um = start_um + 300 * times_s / life_s
    ratios = (1 + wear_um / 600) * np.exp(0.01 * np.random.default_rng(seed).standard_normal(len(times_s)))
    return [
        Observation(time_s, {}, {"power_over_sharp": ratio}, um if is_read and time_s % 300 == 0 else None)
        for time_s, ratio, um in zip(times_s.tolist(), ratios.tolist(), wear_um.tolist(), strict=True)
    ]


@pytest.fixture(scope="module")
def model():
    return learn({str(seed): history(900, seed, is_read=True) for seed in range(2)}).model


def last_um(model, rows):
    wear_filter = WearFilter(model, 300.0, particles=300)
    for row in rows:
        wear_filter.update(row)
    return wear_filter.estimate().vb_um.p50


def test_a_load_that_has_not_risen_outweighs_the_clock(model):
    assert last_um(model, history(1e9, 5, is_read=False, seconds=1800)) < 80


def test_a_load_that_has_risen_early_outweighs_it_too(model):
    assert last_um(model, history(300, 5, is_read=False)) > 220


def test_a_used_edge_is_not_taken_for_a_fresh_one(model):
    assert last_um(model, history(900, 5, is_read=False, start_um=200, seconds=200)) > 150


def test_the_clock_takes_over_when_the_load_is_no_longer_given(model):
    rows = history(1e9, 5, is_read=False, seconds=100)
    rows += [Observation(float(time_s), {}, {}) for time_s in range(110, 901, 10)]
    assert last_um(model, rows) > 200


@pytest.mark.parametrize("life_s", [600, 1350])
def test_the_interval_holds_the_wear_that_the_load_shows_against_the_clock(model, life_s):
    wear_filter = WearFilter(model, 300.0, particles=300)
    for row in history(life_s, 5, is_read=False, seconds=0.9 * life_s):
        wear_filter.update(row)
    wear_um = wear_filter.estimate().vb_um
    assert wear_um.p05 < 270 < wear_um.p95 and wear_um.p50 == pytest.approx(270, abs=40)
