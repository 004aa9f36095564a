"""Learning from simulated tool lives, whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from estimators.wear import WearFilter, WearModel, learn
from estimators.wear.curves import CURVES
from simulators.histories import virtual_histories


def estimates(model, rows):
    wear_filter = WearFilter(model, 300, particles=400)
    for row in rows:
        wear_filter.update(row)
        yield wear_filter.estimate()


@pytest.fixture(scope="module")
def rmse_um(rows_of):
    def run(model, histories, change=lambda row: row):
        errors = [
            [each.vb_um.p50 for each in estimates(model, map(change, rows_of(history, readings=False)))]
            - history.true_vb_um
            for history in histories
        ]
        return np.sqrt(np.mean(np.concatenate(errors) ** 2))

    return run


@pytest.mark.long
def test_intervals_cover_90_percent_of_200_tools(learned, rows_of):
    covered, widths, errors = [], [], []
    for seed in range(10):
        histories = virtual_histories(28, 100 + seed, rows_per_life=30, inspect_every=4)
        model = learned(histories[:8]).model
        for history in histories[8:]:
            found = list(estimates(model, rows_of(history, readings=False)))
            widths += [each.vb_um.p95 - each.vb_um.p05 for each in found]
            errors += list([each.vb_um.p50 for each in found] - history.true_vb_um)
            covered += [
                (each.vb_um.p05 <= wear_um <= each.vb_um.p95, each.rul_s.p05 <= left_s <= each.rul_s.p95)
                for each, wear_um, left_s in zip(found, history.true_vb_um, history.true_rul_s, strict=True)
                if left_s > 0
            ]
    wear, life = np.mean(covered, axis=0)
    assert 0.85 <= wear <= 0.95
    assert 0.85 <= life <= 0.95
    assert np.mean(widths) < 4.5 * np.sqrt(np.mean(np.square(errors)))


def test_the_report_says_that_sensors_beat_the_clock(family):
    result, _ = family
    assert result.converged
    assert result.rmse_um < 0.7 * result.clock_rmse_um
    assert result.sensors_help


@pytest.mark.long
def test_sensors_beat_the_clock_on_new_tools(learned, rmse_um):
    errors_um = []
    for seed in range(7, 12):
        histories = virtual_histories(12, seed, rows_per_life=30, inspect_every=4)
        model, new = learned(histories[:6]).model, histories[6:]
        errors_um.append((rmse_um(model, new), rmse_um(model, new, lambda row: replace(row, indicators={}))))
    with_sensors_um, by_the_clock_um = np.transpose(errors_um)
    assert (with_sensors_um < by_the_clock_um).all()
    assert with_sensors_um.mean() < 0.7 * by_the_clock_um.mean()


def test_indicators_may_be_absent_for_a_while(family, rmse_um):
    result, held_out = family

    def patchy(row):
        return replace(row, indicators={}) if 400 < row.time_s < 900 else row

    assert rmse_um(result.model, held_out, patchy) < 1.5 * rmse_um(result.model, held_out)


def test_an_inspection_corrects_the_estimate_and_the_correction_lasts(family, rows_of):
    result, (history, *_) = family
    rows = rows_of(history, readings=False)[:16]
    blind = list(estimates(result.model, rows))
    reading_um = blind[-3].vb_um.p50 + 40
    rows[-3] = replace(rows[-3], vb_um=reading_um)
    inspected = list(estimates(result.model, rows))
    assert inspected[-3].vb_um.p50 == pytest.approx(reading_um, abs=15)
    assert inspected[-1].vb_um.p50 > blind[-1].vb_um.p50 + 15
    assert inspected[-1].rul_s.p50 < blind[-1].rul_s.p50


def test_a_related_type_starts_wider(family, rows_of):
    result, (history, *_) = family
    rows = rows_of(history, readings=False)[:5]
    own, related = (list(estimates(model, rows))[-1] for model in (result.model, result.model.widened(2)))
    assert related.rul_s.p95 - related.rul_s.p05 > 1.3 * (own.rul_s.p95 - own.rul_s.p05)


def test_a_version_1_model_still_tracks(family, version_1_model, rmse_um):
    result, held_out = family
    assert rmse_um(version_1_model, held_out) < 0.8 * result.clock_rmse_um
    assert WearModel.from_dict(version_1_model.to_dict()) == version_1_model


def test_a_model_survives_its_file_format(family):
    assert WearModel.from_dict(family[0].model.to_dict()) == family[0].model


@pytest.mark.long
def test_indicators_of_pure_noise_do_little_harm(rows_of, rmse_um):
    random, histories = np.random.default_rng(0), virtual_histories(18, 3, rows_per_life=30, inspect_every=4)

    def noisy(row):
        return replace(row, indicators={name: random.lognormal() for name in "abc"})

    model = learn(
        {each.tool_id: list(map(noisy, rows_of(each, readings=True))) for each in histories[:6]}
    ).model
    by_the_clock_um = rmse_um(model, histories[6:], lambda row: replace(row, indicators={}))
    assert rmse_um(model, histories[6:], noisy) < 1.2 * by_the_clock_um


@pytest.mark.long
def test_taylors_exponent_is_found(learned):
    model = learned(virtual_histories(20, 1, rows_per_life=20, inspect_every=2, vary_between=0.15)).model
    (speed,) = [factor for factor in model.factors if "speed" in factor.name]
    assert speed.exponent_sd < 0.5
    assert speed.exponent == pytest.approx(3, abs=2.5 * speed.exponent_sd)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.long
def test_every_curve_learns_the_life(learned, curve):
    histories = virtual_histories(4, 2, rows_per_life=20, inspect_every=2, indicators=())
    model = learned(histories, curve=curve).model
    typical_s = np.median([history.life_s for history in histories])
    assert WearFilter(model, 300).estimate().rul_s.p50 == pytest.approx(typical_s, rel=0.2)


@pytest.mark.parametrize(
    "options",
    [{"inspect_every": 1000}, {"reading_noise_um": 40, "inspect_every": 2}, {"run_to": 0.5}],
    ids=["one reading", "readings that fall", "removed early"],
)
@pytest.mark.parametrize("tools", [1, 3, 8])
@pytest.mark.long
def test_poor_histories_give_intervals_that_hold(learned, rows_of, tools, options):
    model = learned(virtual_histories(tools, 5, rows_per_life=30, **options)).model
    covered = [
        each.vb_um.p05 <= wear_um <= each.vb_um.p95
        for history in virtual_histories(10, 6, rows_per_life=30)
        for each, wear_um in zip(
            estimates(model, rows_of(history, readings=False)), history.true_vb_um, strict=True
        )
    ]
    assert np.mean(covered) >= 0.8
