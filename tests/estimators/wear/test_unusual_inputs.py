"""Inputs that leave the history: other materials and speeds, wild or lost indicators, and edges never read."""

from dataclasses import replace

import numpy as np
import pytest

from estimators.wear import Observation, WearFilter, WearModel, learn
from simulators.histories import virtual_histories


def estimates(model, rows):
    wear_filter, found = WearFilter(model, 300, particles=400), []
    for row in rows:
        wear_filter.update(row)
        found.append(wear_filter.estimate())
    return found


def under(rows, **conditions):
    return [replace(row, conditions={**row.conditions, **conditions}) for row in rows]


@pytest.fixture(scope="module")
def in_steel(rows_of):
    *known, new = virtual_histories(5, 7, rows_per_life=20, inspect_every=3)
    histories = {each.tool_id: under(rows_of(each, readings=True), material=1.057) for each in known}
    return learn(histories).model, rows_of(new, readings=False)[:10]


@pytest.mark.parametrize("material", [1.057, float(np.float32(1.057)), "1.0570", " 1,0570"])
def test_a_material_is_the_same_however_it_is_written(in_steel, material):
    model, rows = in_steel
    assert estimates(model, under(rows, material=material))[-1].calibrated


@pytest.mark.parametrize(
    ("conditions", "reason"),
    [
        ({"material": 1.0577}, "material is 1.0577, and the history has only 1.057"),
        ({"material": "Inconel"}, "material is inconel"),
        ({"speed_m_min": 180.0}, "speed_m_min is 180, and the history has only 120"),
        ({"feed_mm": 0.04}, "feed_mm is 0.04"),
    ],
)
def test_far_from_the_history_it_is_uncalibrated_and_wider(in_steel, conditions, reason):
    model, rows = in_steel
    usual, other = (
        estimates(model, under(rows, **{"material": 1.057, **each}))[-1] for each in ({}, conditions)
    )
    assert not other.calibrated
    assert reason in other.reason
    assert other.vb_um.p95 - other.vb_um.p05 > 1.2 * (usual.vb_um.p95 - usual.vb_um.p05)


@pytest.mark.parametrize("gain", [0.0, 0.1, 3.0, 1e6])
def test_a_wild_indicator_gives_no_absurd_wear(family, rows_of, gain):
    result, (history, *_) = family
    rows = rows_of(history, readings=False)
    rows[8:] = [
        replace(row, indicators={name: gain * value for name, value in row.indicators.items()})
        for row in rows[8:]
    ]
    assert max(each.vb_um.p50 for each in estimates(result.model, rows)) <= 1.25 * result.model.highest_um


@pytest.mark.parametrize("change", ["lost", "drifting out of range"])
def test_the_estimate_does_not_step_when_an_input_fails(family, rows_of, change):
    (history,) = virtual_histories(1, 70, rows_per_life=300)
    rows = rows_of(history, readings=False)[:220]
    for place in range(100, len(rows)):
        drifted = {name: value * 1.004 ** (place - 100) for name, value in rows[place].indicators.items()}
        rows[place] = replace(rows[place], indicators={} if change == "lost" else drifted)
    medians_um = [each.vb_um.p50 for each in estimates(family[0].model, rows)]
    assert np.abs(np.diff(medians_um[95:])).max() < 0.04 * 300


def test_an_indicator_that_the_model_lacks_is_named(family):
    wear_filter = WearFilter(family[0].model, 300, particles=400)
    wear_filter.update(Observation(60.0, {}, {"power": 900.0, "sound": 3.0}))
    assert wear_filter.unused_indicators == ("sound",)


def test_unmeasured_edges_push_out_no_measured_one(rows_of):
    histories = virtual_histories(38, 4, rows_per_life=10, inspect_every=3, indicators=())
    result = learn({each.tool_id: rows_of(each, readings=place < 3) for place, each in enumerate(histories)})
    assert (result.model.tools, result.removed) == (3, 30)


@pytest.mark.parametrize(
    ("ended_s", "broke", "lowest_s", "highest_s"),
    [(1800, False, 1100, 3000), (100, False, 590, 620), (350, True, 250, 500), (10, True, 570, 630)],
    ids=["outlasted", "removed early", "broke early", "crashed at once"],
)
def test_an_edges_end_tells_of_the_life_without_a_reading(ended_s, broke, lowest_s, highest_s):
    histories = {name: [Observation(ended_s, {}, {})] for name in "abcde"}
    model = learn(histories, prior=WearModel.default(300, 600), broken=histories if broke else ()).model
    assert lowest_s < model.life_s < highest_s
    assert not model.calibrated
