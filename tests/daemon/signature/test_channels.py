"""[channels.NAME], against signals whose load is known in closed form."""

import numpy as np
import pytest

from benchmarks.virtual import Harness
from daemon.config import Config
from daemon.core.messages import Alert, Wear
from daemon.core.signature_messages import ChannelLoad
from drivers.samples import Block, Stream

RATE_HZ = 500.0
TIME_S = np.arange(30 * RATE_HZ) / RATE_HZ
IN_CUT = (TIME_S >= 5) & (TIME_S < 25)
NOISE = 0.01 * np.random.default_rng(0).standard_normal((2, len(TIME_S)))


def played(signals, kind, **tables):
    channels = {"sensor": {"signals": list(signals), "kind": kind}}
    run = Harness(Config.model_validate({"machine": {"id": "m"}, "channels": channels} | tables))
    names = tuple(name.removeprefix("-") for name in signals)
    run.play(Stream(names, ("",) * len(names), RATE_HZ), [Block(0, np.array(list(signals.values())))])
    return run


def in_mid_cut(run):
    return next(each for each in run.of(ChannelLoad) if each.run_time_s >= 15)


def wave(frequency_hz, phase=0.0):
    return np.sin(2 * np.pi * frequency_hz * TIME_S + phase)


def test_a_level_is_net_of_its_idle_and_times_the_cut():
    run = played({"-current": -1.0 - 3.0 * IN_CUT + NOISE[0]}, "level")
    assert in_mid_cut(run).load == pytest.approx(3.0, abs=0.02)
    wear = run.of(Wear)[-1]
    assert (wear.cutting_time_s, wear.timed_by) == (pytest.approx(20, abs=0.3), "channels.sensor")
    rows = [row.indicators for row in run.edges["T1"].record.rows if row.indicators]
    assert np.median([row["channels.sensor.load"] for row in rows]) == pytest.approx(3.0, abs=0.02)


def test_an_amplitude_gives_the_spindles_orders():
    signals = {
        "x": IN_CUT * (4 * wave(30) + wave(120)) + 50 + NOISE[0],
        "y": IN_CUT * 4 * wave(30, np.pi / 2) + NOISE[1],
    }
    tables = {"tools": [{"id": "T1", "teeth": 4}], "cut": {"spindle_rpm": 1800}}
    told = in_mid_cut(played(signals, "amplitude", **tables))
    assert told.load == pytest.approx(np.sqrt(16 + 0.5), rel=0.03)
    amplitudes = {line.order: line.amplitude for line in told.lines}
    assert amplitudes == pytest.approx({1: 4.0, 2: 0.0, 4: np.sqrt(0.5), 8: 0.0}, abs=0.02)


def test_without_a_speed_it_gives_its_strongest_lines():
    told = in_mid_cut(
        played({"x": IN_CUT * (2 * wave(87.3) + wave(151.6)) + 0.1 * NOISE[0] + 0.01 * wave(50)}, "amplitude")
    )
    found = [value for line in told.lines[:2] for value in (line.frequency_hz, line.amplitude)]
    assert found == pytest.approx([87.3, np.sqrt(2), 151.6, np.sqrt(0.5)], abs=0.02)


@pytest.mark.parametrize("kind", ["level", "amplitude"])
def test_a_recording_without_air_is_timed_whole_when_that_is_said(kind):
    signals = {"x": 5 + wave(30) + NOISE[0]}
    assert not played(signals, kind).of(Wear)
    run = played(signals, kind, cut={"always_cutting": True})
    assert run.of(Wear)[-1].cutting_time_s == pytest.approx(30, abs=0.2)


@pytest.mark.parametrize(
    ("fault", "spoil"),
    [
        ("clipped", lambda values: values.clip(-2, 2)),
        ("flat", lambda values: np.where(TIME_S < 12, values, 0.0)),
        ("not_finite", lambda values: np.where(TIME_S < 12, values, np.nan)),
    ],
)
def test_each_signal_has_its_sensor_checks(fault, spoil):
    healthy = IN_CUT * 3 * wave(31.3) + NOISE
    (alert,) = played({"x": healthy[0], "y": spoil(healthy[1])}, "amplitude").of(Alert)
    assert (alert.kind, alert.details) == ("sensor_fault", {"signal": "y", "fault": fault})


def test_a_vibration_says_nothing_of_wear_until_tools_have_been_measured():
    tools = [{"id": "T1", "expected_life_min": 1}]
    flat, falling = (
        played({"x": IN_CUT * size * wave(31.3) + NOISE[0]}, "amplitude", tools=tools).of(Wear)[-1]
        for size in (3.0, 6 - TIME_S / 10)
    )
    assert flat.basis == falling.basis == "clock"
    assert flat.vb_um.p50 == pytest.approx(falling.vb_um.p50, rel=0.02)
