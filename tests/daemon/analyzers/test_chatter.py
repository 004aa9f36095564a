"""Chatter, on signals from textbook physics and on the virtual machine. `python -m benchmarks.chatter` has more."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import periodogram

from benchmarks.plain_signals import CHANGE_S, EXIT_S, PlainCut, plain_run
from benchmarks.toolpaths import alarm_delays
from benchmarks.virtual import Harness
from daemon.config import Config
from daemon.core.commands import AlertAcknowledged
from daemon.core.messages import Alert, Notice
from drivers.samples import Block, Stream
from estimators.chatter.lines import find_lines
from estimators.chatter.speeds import stable_speeds_rpm

STABLE = PlainCut(rate_hz=5000.0)  # 4000 rpm and 3 teeth, so the teeth pass at 200 Hz
CHATTERING = replace(STABLE, chatter=1.5)
SENSORS = pytest.mark.parametrize("sensor", ["force", "vibration"])


def chatter(run):
    return [alert for alert in run.of(Alert) if alert.kind == "chatter"]


def is_open(run):
    return any(alert.kind == "chatter" for alert in run.pipeline.fast.alerts.open)


def test_lines_have_the_frequency_and_power_of_their_sines():
    time_s = np.arange(2500) / 10_000
    signal = 3 * np.sin(2 * np.pi * 901.3 * time_s) + np.sin(2 * np.pi * 222.0 * time_s) + 50
    lines = find_lines(signal[np.newaxis], 10_000)
    assert lines.frequencies_hz == pytest.approx([901.3, 222.0], abs=0.01)
    assert lines.powers == pytest.approx([4.5, 0.5], rel=0.025)
    assert lines.total_power == pytest.approx(5.0, rel=1e-3)


def test_stable_speeds_fit_whole_waves_between_the_teeth():
    assert stable_speeds_rpm(899, 1656, 6) == pytest.approx([1798, 1498.3], abs=0.1)
    assert stable_speeds_rpm(300, 12_000, 2) == [9000]
    assert stable_speeds_rpm(1000, 3001, 2) == pytest.approx([60_000 / 22, 60_000 / 18])


@SENSORS
@pytest.mark.parametrize("stated_factor", [1.0, 0.98])
def test_chatter_is_raised_with_its_frequency_and_a_speed(sensor, stated_factor):
    run = plain_run(replace(CHATTERING, sensor=sensor, stated_factor=stated_factor, reports_speed=False))
    (alert,) = chatter(run)
    assert CHANGE_S < alert.run_time_s < CHANGE_S + 0.8
    assert alert.details["frequency_hz"] == pytest.approx(940, abs=0.5)
    assert alert.details["suggested_rpm"] == pytest.approx(60 * 940 / 3 / 5, abs=2)
    assert "940 Hz. Try 3760 or 4700 rpm" in alert.message


def test_the_alert_clears_when_the_chatter_ends():
    assert is_open(plain_run(CHATTERING))
    ended = plain_run(replace(CHATTERING, chatter_until_s=4.4))
    assert chatter(ended)
    assert not is_open(ended)


def test_chatter_is_found_beside_a_loud_pump_and_hum():
    (alert,) = chatter(plain_run(replace(CHATTERING, sensor="vibration", pump=3.0, hum=2.0)))
    assert alert.details["frequency_hz"] == pytest.approx(940, abs=0.5)


@SENSORS
@pytest.mark.parametrize(
    "changes",
    [
        {"path": "corners", "damping": 0.01},
        {"path": "loops", "runout": 0.5},
        {"speed_factor": 1.13},
        {"speed_factor": 0.87, "reports_speed": False},
        {"hum": 3.0, "pump": 3.0},
        {"pump": 2.0, "pump_from_s": 0.7},
        {"aliased": True, "rate_hz": 1530.0},
        {"runout": 0.9, "natural_hz": 933.0, "damping": 0.01},
        {"roughness": 0.5, "damping": 0.015},
        {"chatter": 10.0, "chatter_hz": 13 * 4000 / 60},
        {"chatter": 10.0, "chatter_hz": 1000.0, "stated_factor": 1.02, "reports_speed": False},
    ],
    ids=lambda changes: " ".join(changes),
)
def test_what_is_no_chatter(sensor, changes):
    assert not chatter(plain_run(replace(STABLE, sensor=sensor, **changes)))


def test_hum_that_a_nearby_order_shifts_is_still_hum():
    cut = PlainCut(rate_hz=5000.0, rpm=9618, teeth=6, arc_rad=2.98, runout=0.39, natural_hz=611.5, hum=1.9)
    assert not chatter(plain_run(replace(cut, damping=0.016, roughness=0.083, noise=0.094, seed=5061)))


def test_it_does_not_depend_on_the_size_of_blocks():
    small, large = (chatter(plain_run(CHATTERING, size))[0] for size in (333, 100_000))
    assert (small.run_time_s, small.details) == (large.run_time_s, large.details)


def sound_run(tool, cut, **tables):
    sound = {"sound": {"signals": ["sound"], "kind": "amplitude"}}
    config = {"machine": {"id": "m"}, "tools": [{"id": "T1", **tool}], "cut": cut, "channels": sound}
    return Harness(Config.model_validate(config | tables))


def play(run, seconds, sound, **columns):
    time_s = np.arange(round(4000 * seconds)) / 4000
    noise = np.random.default_rng(0).normal(0, 0.05, len(time_s))
    values = np.array([sound(time_s) + noise, *(np.full(len(time_s), each) for each in columns.values())])
    run.play(Stream(("sound", *columns), ("",) * len(values), 4000), [Block(0, values)])


def squeal(time_s):
    return np.sin(2 * np.pi * 727 * time_s) * np.clip(time_s - 1, 0, 1)


def test_turning():
    run = sound_run({"shape": "turning"}, {"spindle_rpm": 1000})
    play(run, 3, squeal)
    (alert,) = chatter(run)
    assert "727 Hz. Lower the speed" in alert.message


@pytest.mark.parametrize(("tables", "columns"), [({"alarms": {"chatter": False}}, {}), ({}, {"cutting": 0})])
def test_not_when_switched_off_or_when_the_control_says_air(tables, columns):
    run = sound_run({"shape": "turning"}, {"spindle_rpm": 1000}, **tables)
    play(run, 3, squeal, **columns)
    assert not chatter(run)


def test_a_recording_may_begin_in_chatter_and_an_acknowledged_alert_stays_closed():
    def sound(time_s):
        return np.sin(2 * np.pi * 727 * time_s) + 0.3 * np.sin(2 * np.pi * 200 * time_s)

    run = sound_run({"teeth": 3}, {"spindle_rpm": 4000, "always_cutting": True})
    play(run, 1.5, sound)
    assert run.command(AlertAcknowledged(id="a", alert_id=chatter(run)[0].id)).ok
    play(run, 1.5, sound)
    assert (len(chatter(run)), is_open(run)) == (1, False)


def test_without_a_speed_the_user_is_told():
    run = sound_run({"teeth": 3}, {})
    play(run, EXIT_S, squeal)
    assert [notice.code for notice in run.of(Notice)].count("no_spindle_speed") == 1
    assert not chatter(run)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
def test_samples_that_are_no_numbers_only_delay_it(value):
    run = sound_run({"shape": "turning"}, {"spindle_rpm": 1000})
    play(run, 4, lambda time_s: np.where(np.abs(time_s - 1.4) < 0.01, value, squeal(time_s)))
    assert len(chatter(run)) == 1


@pytest.mark.long
@pytest.mark.parametrize(("seed", "sensors"), [(5001, "force"), (5010, "vibration and power")])
def test_chatter_near_an_order_is_found_once_the_edge_has_cut_stably(seed, sensors):
    delays, _ = alarm_delays(seed, "chatter", sensors)
    assert len(delays) >= 5 and all(0 < delay_s <= 0.8 for _, delay_s in delays)


@pytest.mark.parametrize("signals", [1, 3])
def test_lines_are_those_of_a_plain_transform_in_double_precision(signals):
    """Over 32 sines stand out from noise on a large offset, so some must be dropped."""
    random, times_s = np.random.default_rng(signals), np.arange(4000) / 10_000
    hz, sizes = np.linspace(200, 4800, 40) + random.uniform(0, 30, 40), random.uniform(1, 5, 40)
    window = 1e6 + sizes @ np.sin(2 * np.pi * np.outer(hz, times_s)) + random.normal(0, 0.5, (signals, 4000))
    lines = find_lines(window, 10_000)
    _, powers = periodogram(window, 10_000, "hann")
    powers = 2.5 * powers.sum(axis=0)  # from a density to a bin of 2.5 Hz
    assert lines.bin_powers[3:-1] == pytest.approx(powers[3:-1], rel=1e-2)
    assert np.abs(lines.frequencies_hz[:, None] - hz).min(axis=1).max() < 0.2
    assert lines.powers == pytest.approx(signals * np.sort(sizes)[::-1][:32] ** 2 / 2, rel=0.08)
    floors = np.sort(powers[:1984].reshape(-1, 32))[:, 8]
    peaks = np.rint(lines.frequencies_hz / 2.5).astype(int)
    around = np.exp(np.interp(peaks, 32 * np.arange(62) + 16, np.log(floors)))
    assert lines.prominences == pytest.approx(powers[peaks] / around, rel=0.05)
