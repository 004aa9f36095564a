"""A reading outranks the sensors, and outliers are told by the other readings."""

from dataclasses import replace

import numpy as np
import pytest

from estimators.wear import Observation, WearFilter, WearModel
from estimators.wear.learning.selection import select


def followed(model, rows):
    wear_filter = WearFilter(model, 300, particles=400)
    for row in rows:
        wear_filter.update(row)
    return wear_filter


def read(readings_um, step_s=150.0):
    return [Observation(step_s * number, {}, {}, float(each)) for number, each in enumerate(readings_um, 1)]


@pytest.fixture(params=["no history", "learned", "version 1"])
def model(request, family, version_1_model):
    models = {"no history": WearModel.default(300, 1800), "learned": family[0].model}
    return models.get(request.param, version_1_model)


@pytest.mark.parametrize("rows_before", [2, 12, 24])
@pytest.mark.parametrize("reading_um", [20, 150, 301, 320, 900])
def test_the_estimate_lies_within_a_readings_error(model, family, rows_of, rows_before, reading_um):
    rows = rows_of(family[1][0], readings=False)[:rows_before]
    estimate = followed(model, [*rows, Observation(rows[-1].time_s, {}, {}, reading_um)]).estimate()
    error_um = model.reading_sd_um(reading_um)
    assert abs(estimate.vb_um.p50 - reading_um) <= 1.01 * error_um
    assert estimate.vb_um.p95 - estimate.vb_um.p05 < 6 * error_um
    if reading_um > 300:
        assert estimate.probability_above(300) > 0.5
        assert estimate.rul_s.p05 == 0


def test_the_sensors_cannot_take_back_a_reading_over_the_limit(model, family, rows_of):
    rows = rows_of(family[1][0], readings=False)[:20]
    wear_filter = followed(model, [*rows[:10], replace(rows[10], vb_um=320.0)])
    for row in rows[11:]:
        wear_filter.update(row)
        assert wear_filter.estimate().probability_above(300) > 0.5


def test_a_reading_over_the_limit_counts_even_below_a_higher_one(model):
    assert followed(model, read([100, 200, 600, 610, 310])).estimate().probability_above(300) > 0.5


@pytest.mark.parametrize(
    ("readings_um", "outliers_um"),
    [
        ([60, 85, 105, 12, 140], (12,)),
        ([60, 85, 105, 125, 14], (14,)),
        ([60, 85, 950, 125, 140], (950,)),
        ([600, 85, 105], (600,)),
        ([60, 85, 105, 260, 270], ()),
        ([60, 85, 75, 110, 100], ()),
    ],
    ids=["digit dropped", "digit dropped last", "digit added", "digit added first", "a chip", "mere scatter"],
)
def test_tracking_and_learning_set_aside_the_same_readings(readings_um, outliers_um):
    estimate = followed(WearModel.default(300, 1800), read(readings_um)).estimate()
    assert estimate.outliers_um == outliers_um
    last_um = [each for each in readings_um if each not in outliers_um][-1]
    assert last_um - 10 < estimate.vb_um.p50 < last_um + 35
    histories = {"odd": read(readings_um), **{name: read(np.linspace(60, 300, 10)) for name in "ab"}}
    assert select(histories, ()).outliers_um.get("odd", ()) == outliers_um


def test_a_second_reading_at_the_same_time_replaces_the_first(model):
    rows = [Observation(600.0, {}, {}, 90.0), Observation(600.0, {}, {}, 190.0)]
    assert followed(model, rows).estimate().vb_um.p50 == pytest.approx(190, abs=10)
