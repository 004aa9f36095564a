"""Chatter on real recordings: the one that chatters is raised, and no other."""

import numpy as np
import pytest

from benchmarks.virtual import Harness
from daemon.config import Config
from daemon.core.messages import Alert
from drivers.files import open_recording

FORCES = ["Fx", "Fy", "Fz"]
SOUND = """
machine.id = "mill"
tools = [{ id = "T1", diameter_mm = 63, teeth = 6 }]
cut.spindle_rpm = 1656
channels.microphone = { signals = ["sound"], kind = "amplitude" }
"""


def chatter(path, signals, tool, cut, *, as_force=False, rate_hz=None):
    """Returns the alerts of chatter, and whether one is still open at the end."""
    sensor = {"channels": {"sensor": {"signals": signals, "kind": "amplitude"}}}
    sensor = {"force": dict(zip("xyz", signals, strict=True))} if as_force else sensor
    tools = [{"id": "T1", "diameter_mm": 16, **tool}]
    run = Harness(Config.model_validate({"machine": {"id": "m"}, "tools": tools, "cut": cut, **sensor}))
    with open_recording(path, signals=signals, rate_hz=rate_hz) as recording:
        run.play(recording.stream, recording.blocks(65_536))
    is_open = any(alert.kind == "chatter" for alert in run.pipeline.fast.alerts.open)
    return [alert for alert in run.of(Alert) if alert.kind == "chatter"], is_open


@pytest.mark.long
def test_from_the_command_line(real_data, replay, write):
    found = replay([real_data / "recordings/chatter/chatter.wav"], write("mill.toml", SOUND))
    (alert,) = found["alerts"]
    assert (alert["kind"], alert["details"]["suggested_rpm"]) == ("chatter", 1800)


@pytest.mark.parametrize(
    ("teeth", "cut"),
    [
        (6, {"spindle_rpm": 1656}),
        (6, {"spindle_rpm": 1633, "always_cutting": True}),  # at this speed it would be the 33rd order
        pytest.param(6, {"spindle_rpm": 1700}, marks=pytest.mark.long),
        pytest.param(6, {"spindle_rpm": 1610}, marks=pytest.mark.long),
        pytest.param(None, {"spindle_rpm": 1656}, marks=pytest.mark.long),
    ],
)
def test_the_chattering_cut_is_raised_once_and_cleared(real_data, teeth, cut):
    (alert,), is_open = chatter(
        real_data / "recordings/chatter/chatter.wav", ["sound"], {"teeth": teeth}, cut
    )
    assert 1.5 < alert.run_time_s < 3.5
    assert alert.details["frequency_hz"] == pytest.approx(899, rel=0.025)
    assert not is_open


@pytest.mark.long
def test_the_chattering_cut_is_raised_without_a_speed(real_data):
    alerts, _ = chatter(real_data / "recordings/chatter/chatter.wav", ["sound"], {}, {})
    assert alerts[0].details["frequency_hz"] == pytest.approx(899, rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("always_cutting", [False, True])
@pytest.mark.parametrize("teeth", [2, 5, 6, None])
@pytest.mark.parametrize("name", ["stable", "idle"])
def test_the_other_sounds_are_not(real_data, name, teeth, always_cutting):
    for rpm in (4490, 4360, 4620, 1656, None):
        cut = {"spindle_rpm": rpm, "always_cutting": always_cutting}
        assert not chatter(real_data / f"recordings/chatter/{name}.wav", ["sound"], {"teeth": teeth}, cut)[0]


@pytest.mark.long
@pytest.mark.parametrize("as_force", [True, False])
@pytest.mark.parametrize(
    ("pattern", "tool", "rpm"),
    [
        ("dynoware-slot/*.csv", {"teeth": 2}, 6000),
        ("bullnose/*.csv", {"teeth": 2}, 800),
        ("turning/*.lvm", {"shape": "turning"}, 1060),
    ],
)
def test_stable_forces_are_not(real_data, pattern, tool, rpm, as_force):
    paths = list((real_data / "recordings").glob(pattern))
    assert paths
    for path in paths:
        for stated_rpm in rpm * np.array([0.97, 1.0, 1.02]):
            cut = {"spindle_rpm": stated_rpm, "feed_mm_min": 200, "axial_depth_mm": 1, "always_cutting": True}
            assert not chatter(path, FORCES, tool, cut, as_force=as_force)[0]


@pytest.mark.long
def test_the_lines_in_a_drives_current_are_not(real_data):
    """Its rate is overstated here, so that only its name keeps it out."""
    path = real_data / "recordings/lathe-cycle/Data_KS-NPC-6FF_0.mat"
    assert not chatter(
        path, ["Current_SubSpindle"], {"shape": "turning"}, {"spindle_rpm": 3000}, rate_hz=2000
    )[0]
