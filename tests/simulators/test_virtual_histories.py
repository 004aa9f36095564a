"""Table-level virtual tools."""

import csv

import numpy as np
import pytest
from scipy import stats

from drivers.errors import InputError
from simulators.histories import Indicator, virtual_histories, write_histories


def test_wear_breaks_in_steadies_and_runs_away_to_the_limit_at_the_true_life():
    for tool in virtual_histories(50, seed=1, rows_per_life=200):
        steps = np.diff(tool.true_vb_um)
        assert 0 < steps[len(steps) // 3] < min(steps[0], steps[-1]) / 1.5
        assert (steps > 0).all()
        assert np.interp(tool.life_s, tool.time_s, tool.true_vb_um) == pytest.approx(300, rel=1e-3)
        assert tool.true_rul_s == pytest.approx(np.maximum(tool.life_s - tool.time_s, 0))


def test_lives_scatter_about_the_median_and_readings_about_the_truth():
    tools = virtual_histories(400, seed=2)
    lives = np.log([tool.life_s / 1800 for tool in tools])
    assert (lives.mean(), lives.std()) == pytest.approx((0, 0.12), abs=0.015)
    errors = np.concatenate([tool.vb_um - tool.true_vb_um for tool in tools])
    assert np.nanstd(errors) == pytest.approx(8, rel=0.05)
    assert 0.1 < np.isfinite(errors).mean() < 0.125


def test_life_follows_the_conditions_of_each_tool():
    for tool in virtual_histories(10, scatter=0, vary_between=0.15):
        speed, feed, depth = (values[0] for values in tool.conditions.values())
        pace = (speed / 120) ** 3 * (feed / 0.1) ** 1.2 * (depth / 2) ** 0.3
        assert tool.life_s == pytest.approx(1800 / pace)


def test_changing_conditions_add_up_to_one_life():
    (tool,) = virtual_histories(1, seed=3, scatter=0, vary_within=0.1)
    speed, feed, depth = tool.conditions.values()
    used = np.cumsum((speed / 120) ** 3 * (feed / 0.1) ** 1.2 * (depth / 2) ** 0.3) / 60
    assert len(set(speed)) > 1
    assert np.interp(tool.life_s, tool.time_s, used) == pytest.approx(1)


def test_sensor_errors_are_per_tool_persistent_and_heavy_tailed():
    indicators = [
        Indicator("offset", 1, 0, offset=0.05, discrepancy=0, noise=0),
        Indicator("slow", 1, 0, offset=0, discrepancy=0.05, noise=0),
        Indicator("noise", 1, 0, offset=0, discrepancy=0, noise=0.05),
    ]
    tools = virtual_histories(300, seed=4, indicators=indicators)
    offset, slow, noise = (
        np.array([tool.indicators[each.name][:40] - 1 for tool in tools]) for each in indicators
    )
    assert np.ptp(offset, axis=1).max() == 0 and offset.std() == pytest.approx(0.05, rel=0.15)
    assert np.mean(slow[:, 12:] * slow[:, :-12]) / slow.var() == pytest.approx(np.exp(-1), abs=0.08)
    assert stats.kstest(noise.ravel() / 0.05, "t", (4,)).pvalue > 0.01


def test_a_tool_removed_early_keeps_its_true_life_whatever_the_count():
    early, full = virtual_histories(2, seed=5, run_to=0.5)[1], virtual_histories(9, seed=5)[1]
    assert early.life_s == full.life_s
    assert early.time_s[-1] == pytest.approx(early.life_s / 2, abs=30)


def test_the_table_holds_readings_conditions_and_indicators_but_no_truth(tmp_path):
    tools = virtual_histories(2, inspect_every=5)
    write_histories(tools, tmp_path / "history.csv")
    header, *rows = csv.reader((tmp_path / "history.csv").read_text().splitlines())
    assert header[:4] == ["tool_id", "time_s", "vb_um", "cond_speed_m_min"] and header[-1] == "ind_power"
    assert len(rows) == sum(len(tool.time_s) for tool in tools)
    assert rows[0][2] == "" and float(rows[4][2]) == pytest.approx(tools[0].vb_um[4])


@pytest.mark.parametrize("options", [{"rows_per_life": 0}, {"life_s": -1}, {"vary_within": -0.1}])
def test_impossible_settings_are_refused(options):
    with pytest.raises(InputError):
        virtual_histories(1, **options)
