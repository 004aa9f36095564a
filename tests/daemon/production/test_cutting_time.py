"""Who times a tool, on logs whose true times are the lengths of their steps."""

import math

import numpy as np
import pytest

from daemon.core.messages import Alert, Wear
from simulators.machine import Scenario, VirtualMachine
from tests.machine_log import Log, columns_of, with_noise

POWER = {"power": {"signal": "power_w"}}
LOAD = {"power": {"signal": "load", "kind": "percent"}}
START = {"tool": 1, "spindle_rpm": 3000, "feed_mm_min": 0, "power_w": 500}


def passes(power_w, count=3):
    """Each pass feeds for 12 s, and cuts for 10 of them."""
    one = [(3, {"feed_mm_min": 15_000}), (2, {"feed_mm_min": 300}), (10, {"power_w": power_w})]
    return [*one, (1, {"feed_mm_min": 0, "power_w": 500})] * count


def test_a_control_alone_counts_feed_and_neither_rapids_nor_jogging_nor_probing():
    steps = [
        (5, {"tool": 3, "spindle_rpm": 2000, "feed_mm_min": 20_000, "execution": "ACTIVE"}),
        (11, {"feed_mm_min": 400}),
        (7, {"execution": "FEED_HOLD"}),
        (9, {"execution": "READY"}),
        (13, {"execution": "ACTIVE", "spindle_rpm": 0}),
    ]
    wear = Log().run(columns_of(steps)).wear["3"]
    assert (wear.cutting_time_s, wear.timed_by, wear.basis) == (11, "control", "none")


@pytest.mark.parametrize(
    ("signals", "tables", "cutting_s"),
    [
        ({"spindle_rpm": 24_000, "feed_mm_min": 12_000}, {}, 10),
        ({"spindle_rpm": 3000, "feed_mm_min": 12_000}, {}, 0),
        ({"spindle_rpm": 3000, "feed_mm_min": 12_000, "rapid": 0}, {}, 10),
        ({"spindle_rpm": 3000, "feed_mm_min": 900, "rapid": 1}, {}, 0),
        ({"spindle_rpm": 3000, "feed_mm_min": 3000}, {"cut": {"rapid_mm_min": 2500}}, 0),
        ({"spindle_rpm": -3000, "feed_mm_rev": 0.2, "execution": 3}, {}, 10),
        ({"spindle_rpm": 3000, "feed_mm_rev": 0.2, "execution": 2}, {}, 0),
        ({"spindle_rpm": 0, "feed_mm_min": 6000}, {"tool_defaults": {"shape": "broach"}}, 10),
        ({"cutting": "TRUE", "spindle_rpm": 0}, {}, 10),
        ({"cutting": 0.01, "spindle_rpm": 3000, "feed_mm_min": 300}, {}, 0),
        ({"spindle_turning": 1, "execution": "Running"}, {}, 10),
    ],
)
def test_what_counts_as_cutting(signals, tables, cutting_s):
    assert sum(Log(**tables).run(columns_of([(10, signals)])).times_s.values()) == cutting_s


def test_a_feed_that_outlasts_any_rapid_is_counted():
    assert Log().run(columns_of([(60, {"spindle_rpm": 3000, "feed_mm_min": 7000})])).times_s == {"T1": 60}


def test_no_time_is_counted_on_a_feed_that_has_gone_missing():
    steps = [(5, {"spindle_rpm": 3000, "feed_mm_min": 300}), (100, {"feed_mm_min": math.nan})]
    assert Log().run(columns_of(steps)).times_s["T1"] == pytest.approx(15, abs=0.1)


def test_power_takes_the_air_out_where_it_shows_the_cut_and_the_control_times_the_rest():
    steps = [(2, START), *passes(1500), (2, {"tool": 2}), *passes(500), (4, {"tool": 1}), *passes(1500, 1)]
    log = Log(**POWER).run(with_noise(columns_of(steps)))
    assert log.times_s == pytest.approx({"1": 40, "2": 36}, abs=0.5)
    assert [wear.timed_by for wear in log.wear.values()] == ["power", "control"]
    assert log.notices == [("load_shows_nothing", "2")]


def test_the_notice_of_a_load_that_shows_nothing_clears():
    log = Log(**POWER).run(with_noise(columns_of([(2, START), *passes(500, 4), *passes(1500)])))
    assert log.notices == [("load_shows_nothing", "1"), ("load_shows_nothing cleared", "1")]
    assert log.times_s["1"] == pytest.approx(48 + 30, abs=0.5)


def test_a_long_light_pass_after_a_heavy_one_is_counted():
    steps = [(3, START), (20, {"feed_mm_min": 300, "power_w": 1500}), (90, {"power_w": 503}), (3, START)]
    assert Log(**POWER).run(with_noise(columns_of(steps))).times_s["1"] == pytest.approx(110, abs=2.5)


def test_a_load_that_flickers_by_one_percent_does_not_shorten_the_time():
    flicker = [(1, {"load": 4}), (7, {"load": 3})] * 10
    steps = [(4, {"spindle_rpm": 9000, "feed_mm_min": 0, "load": 3}), (0, {"feed_mm_min": 200}), *flicker]
    assert Log(**LOAD).run(columns_of(steps)).times_s["T1"] == pytest.approx(80, abs=0.1)


def test_the_control_times_a_tool_whose_sensor_has_failed():
    steps = [(2, START), *passes(1500), (0, {"power_w": math.nan}), (100, {"feed_mm_min": 300})]
    assert Log(**POWER).run(with_noise(columns_of(steps))).times_s["1"] == pytest.approx(130, abs=2)


def test_a_late_control_loses_nothing_of_a_short_cut():
    one = [(0.8, {"power_w": 1500}), (3.2, {"feed_mm_min": 300}), (0.8, {"power_w": 500}), (4, START)]
    assert Log(**POWER).run(with_noise(columns_of([(3, START), *one * 5]))).times_s["1"] == pytest.approx(
        20, abs=1
    )


@pytest.mark.parametrize(
    ("stuck", "code"), [("spindle_rpm", "load_without_speed"), ("feed_mm_min", "load_without_feed")]
)
def test_load_under_a_stuck_value_is_counted_checked_and_reported_until_it_ends(stuck, code):
    good = START | {"feed_mm_min": 300}
    cut = [(10, {"power_w": 2000}), (8, {"power_w": 500})]
    steps = [(3, good | {stuck: 0}), *cut, (8, good), *cut]
    log = Log(**POWER, tool_defaults={"max_power": 1000}).run(with_noise(columns_of(steps)))
    assert log.notices == [(code, None), (f"{code} cleared", None)]
    assert log.of(Alert)[0].run_time_s < 4.5
    assert log.alerts == [("overload", "1")]
    assert log.times_s["1"] == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    ("stuck", "code"), [("spindle_rpm", "load_without_speed"), ("feed_mm_min", "load_without_feed")]
)
def test_force_alone_shows_a_stuck_value(stuck, code):
    signals = VirtualMachine(Scenario()).record()
    columns = {name: signals[name] for name in ("Fx", "Fy", "Fz", "spindle_rpm", "feed_mm_min")}
    log = Log(force={"x": "Fx", "y": "Fy", "z": "Fz"}).run(columns | {stuck: 0 * signals[stuck]}, 5000)
    assert log.notices == [(code, None)]


def test_a_tool_that_feeds_under_a_spindle_that_is_not_listed_is_reported():
    log = Log().run(columns_of([(70, {"tool": 4, "spindle_rpm": 0, "feed_mm_min": 100})]))
    assert log.notices == [("feed_without_speed", "4")]


@pytest.mark.parametrize("resting", [0, 1])
@pytest.mark.long
def test_a_standing_spindle_is_no_flat_line(resting):
    steps = [(700, {"spindle_rpm": 0, "load": resting}), (5, {"spindle_rpm": 3000, "load": 5})]
    assert not Log(**LOAD).run(columns_of(steps, 10), 10).alerts
    assert not Log(**LOAD).run(columns_of(steps[:1], 10), 10).alerts


def test_a_load_that_stays_at_zero_while_the_spindle_turns_is_one():
    steps = [(20, {"spindle_rpm": 0, "load": 0}), (30, {"spindle_rpm": 3000})]
    assert Log(**LOAD).run(columns_of(steps)).alerts == [("sensor_fault", None)]


@pytest.mark.parametrize("spike_at", [20, 400])
def test_numerical_dust_and_a_spike_are_a_fault_and_no_cut(spike_at):
    dust = np.random.default_rng(0).normal(0, 1e-12, 1000)
    dust[spike_at] = 9000
    log = Log(**POWER, tool_defaults={"max_power": 100}).run({"power_w": dust})
    assert log.alerts == [("sensor_fault", None)]
    assert sum(log.times_s.values()) < 0.3


def test_the_size_of_the_blocks_changes_nothing():
    steps = [
        (2, START | {"part": 0}),
        *passes(1500, 2),
        (2, {"tool": 2, "part": 1}),
        *passes(500),
        (5, {"part": 2}),
    ]
    logs = [Log(**POWER).run(with_noise(columns_of(steps)), block_size=size) for size in (7, 100_000)]
    small, large = ([each.model_dump(exclude={"time"}) for each in log.of(Wear)] for log in logs)
    assert small == large
