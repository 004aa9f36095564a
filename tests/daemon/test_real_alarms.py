"""Alarms on real recordings, as they are and with faults written into copies of them."""

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from estimators.detection.signal_check import Fault, SignalCheck

FACE_MILL = """
machine.id = "mill"
tools = [{{ id = "T1", diameter_mm = 70, teeth = 6 }}]
cut = {{ spindle_rpm = 826 }}
power = {{ signal = "{}", kind = "{}" }}
"""
SLOT = """
machine.id = "mill"
tools = [{ id = "T1", diameter_mm = 25, teeth = 2, helix_deg = 45 }]
cut = { spindle_rpm = 6000, feed_mm_min = 1500, axial_depth_mm = 3, radial_depth_mm = 25 }
force = { x = "Fy", y = "Fx", z = "Fz" }
"""
LATHE = """
machine.id = "lathe"
tools = [{{ id = "T8", shape = "turning" }}]
cut.signals = {{ tool = "TOOL_Number", spindle_rpm = "Speed_{0}Spindle" }}
power = {{ signal = "Power_{0}Spindle", kind = "percent" }}
"""
RATE = ("--rate-hz", 1000)


def alarms(found):
    return [alert for alert in found["alerts"] if not alert["kind"].startswith("wear_")]


@pytest.mark.long
def test_of_all_nasa_runs_only_the_corrupt_one_raises_an_alarm(real_data, replay, write):
    files = sorted((real_data / "recordings/nasa").glob("case*.csv"))
    found = replay(files, write("mill.toml", FACE_MILL.format("smcAC", "ac_current")), "--rate-hz", 250)
    (alarm,) = alarms(found)
    assert (alarm["kind"], alarm["details"]) == ("sensor_fault", {"signal": "smcAC", "fault": "absurd"})
    assert files[int(alarm["run_time_s"] / 36)].name == "case02_run01.csv"
    assert max(each["net"] for each in found["power"]) < 10


@pytest.mark.long
def test_exactly_the_clipped_nasa_runs_are_found(real_data):
    for path in set((real_data / "recordings/nasa").glob("case*.csv")) - {
        real_data / "recordings/nasa/case02_run01.csv"
    }:
        frames = np.loadtxt(path, delimiter=",", skiprows=1)[:9000, 1].reshape(-1, 25)
        faults = SignalCheck(1, 1e4).inspect(frames.reshape(1, -1), np.arange(0, 9001, 25))[:, 0]
        at_rail = (frames > 9.99).sum(axis=1)
        assert not faults[at_rail == 0].any(), path.name
        # The rail is known once samples have piled up on it, which takes a frame or two.
        assert (faults[at_rail > 8] != Fault.CLIPPED).sum() <= 2, path.name


@pytest.mark.long
def test_clipped_current_is_timed_and_reported(real_data, replay, write):
    config = write("mill.toml", FACE_MILL.format("smcDC", "percent"))
    found = replay([real_data / "recordings/nasa/case16_run05.csv"], config, "--rate-hz", 250)
    assert [alarm["details"]["fault"] for alarm in alarms(found)] == ["clipped"]
    assert found["wear"][-1]["cutting_time_s"] > 25


def break_a_tooth(forces):
    """From half way, one of the two teeth is silent and the other cuts for both."""
    turn = np.arange(len(forces)) / 100
    fundamental = np.hypot(*forces[:, :2].T) @ np.exp(-4j * np.pi * turn)
    second = (turn + np.angle(fundamental) / (4 * np.pi) + 0.25) % 1 > 0.5
    forces[5000:] *= np.where(second, 0.0, 1.8)[5000:, None]


def put(where, value):
    def edit(forces):
        forces[where] = value

    return edit


@pytest.mark.parametrize(
    ("edit", "kind", "fault"),
    [
        (break_a_tooth, "breakage", None),
        (lambda forces: np.multiply(forces[5000:], 2.5, out=forces[5000:]), "overload", None),
        (lambda forces: np.clip(forces[5000:], -450, 450, out=forces[5000:]), "sensor_fault", "clipped"),
        (put(np.s_[5000:, 0], 12.5), "sensor_fault", "flat"),
        (put(np.s_[5000:], 0), "sensor_fault", "flat"),
        (put(np.s_[5000:5003, 1], np.nan), "sensor_fault", "not_finite"),
        (put(np.s_[5000, 2], 1e30), "sensor_fault", "absurd"),
    ],
)
@pytest.mark.long
def test_faults_written_into_a_real_slot(real_data, replay, write, tmp_path, edit, kind, fault):
    lines = (real_data / "recordings/dynoware-slot/6-n6000f1500ap3ae25.csv").read_text("latin-1").splitlines()
    forces = np.loadtxt([line for line in lines if line[:1].isdigit()], delimiter=",", usecols=(1, 2, 3))
    edit(forces)
    np.savetxt(tmp_path / "slot.csv", forces, delimiter=",", header="Fx,Fy,Fz", comments="")
    found = replay([tmp_path / "slot.csv"], write("slot.toml", SLOT), "--rate-hz", 10_000)
    assert {(alarm["kind"], alarm["details"].get("fault")) for alarm in alarms(found)} == {(kind, fault)}
    assert 0.5 < alarms(found)[0]["run_time_s"] <= 0.531
    if fault:
        assert all(abs(window["kt_eff_n_mm2"] / 1157 - 1) < 0.15 for window in found["coefficients"])


@pytest.fixture(scope="module")
def lathe(real_data):
    path = real_data / "recordings/lathe-cycle/Data_KS-NPC-6FF_0.mat"
    return path, {name: values.ravel() for name, values in loadmat(path).items() if name[0] != "_"}


@pytest.mark.parametrize(
    ("spindle", "heavy_tools"), [("Main", {"5", "11", "15"}), ("Sub", {"54", "32", "36"})]
)
@pytest.mark.long
def test_lathe_power_goes_to_the_right_tools_and_run_ups_to_none(lathe, replay, write, spindle, heavy_tools):
    path, signals = lathe
    found = replay([path], write("lathe.toml", LATHE.format(spindle)), *RATE)
    cutting = np.zeros(len(signals["Time"]), bool)
    for each in found["cut"]:
        cutting[round(1000 * each["run_time_s"]) - 100 :] = each["phase"] != "air"
    turning = np.abs(signals[f"Speed_{spindle}Spindle"]) > 100
    timed = {each["tool"].removeprefix("T") for each in found["wear"] if each["cutting_time_s"]}
    assert heavy_tools <= timed <= {str(number) for number in signals["TOOL_Number"][turning]}
    assert signals[f"Power_{spindle}Spindle"][cutting].max() < 4 < signals[f"Power_{spindle}Spindle"].max()
    assert signals["CUT_Signal"][cutting].mean() > 0.7
    assert not alarms(found)


@pytest.mark.parametrize(
    ("from_s", "factor", "kind"),
    [(86, 1, None), (86, 0, "missing_tool"), (88, 0, "breakage"), (86, 2, "overload")],
)
@pytest.mark.long
def test_the_next_lathe_part_after_a_restart(lathe, replay, write, tmp_path, from_s, factor, kind):
    path, signals = lathe
    config = write("lathe.toml", LATHE.format("Main") + 'store.path = "lathe.db"')
    assert not alarms(replay([path] * 4, config, *RATE))
    power, cut = signals["Power_MainSpindle"].copy(), slice(1000 * from_s, 91_000)
    air = np.resize(power[91_200:92_200], len(power[cut]))
    power[cut] = air + factor * (power[cut] - air)
    savemat(tmp_path / "next.mat", signals | {"Power_MainSpindle": power})
    found = [
        (alarm["kind"], alarm["tool"]) for alarm in alarms(replay([tmp_path / "next.mat"], config, *RATE))
    ]
    assert found == ([(kind, "11")] if kind else [])
