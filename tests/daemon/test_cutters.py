"""Every cutter and method through the pipeline, against the virtual machine's truth and a real lathe."""

from dataclasses import replace
from statistics import median

import numpy as np
import pytest

from benchmarks.virtual import Run
from daemon.core.force_messages import Coefficients
from daemon.core.messages import Notice
from simulators.machine import (
    IDEAL_DYNAMOMETER,
    IDEAL_SPINDLE,
    SCENARIOS,
    Change,
    Dynamometer,
    VirtualMachine,
)

AXES = {"x": "Fx", "y": "Fy", "z": "Fz"}
LATHE = """
machine.id = "lathe"
tools = [{ id = "T1", shape = "turning" }]
cut = { spindle_rpm = 1060, feed_mm_rev = 0.416, axial_depth_mm = 1 }
force = { x = "Fx", y = "Fy", z = "Fz", pulse = "Taco" }
"""


def sharp(name, tool=None, cut=None, **scenario):
    base = SCENARIOS[name]
    tools = [replace(base.tools[0], scatter=0, life_s=1e6, **tool or {})]
    return replace(base, tools=tools, passes=[replace(base.passes[0], **cut or {})], **scenario)


def middle(run, name):
    return median(getattr(window, name) for window in run.of(Coefficients) if window.fits_engagement)


@pytest.mark.parametrize("depth_mm", [0.4, 0.6])
def test_high_feed(depth_mm):
    scenario = sharp("high_feed", cut={"axial_depth_mm": depth_mm}, spindle=IDEAL_SPINDLE)
    run, power_w = Run(scenario), VirtualMachine(scenario, 0).record()["power_w"]
    assert median(run.kt_ratios()) == pytest.approx(1, abs=0.02)
    assert middle(run, "ktc_n_mm2") == pytest.approx(1255.2, rel=0.06)
    cutting_w = (np.mean(power_w[len(power_w) // 2 :][:5000]) - power_w[2000]) * IDEAL_SPINDLE.efficiency
    assert middle(run, "power_w") == pytest.approx(cutting_w, rel=0.04)


@pytest.mark.parametrize(
    ("name", "size_um", "angle_deg"), [("aluminium", 15, 40), ("titanium", 10, -30), ("high_feed", 20, 20)]
)
def test_runout_size_and_angle(name, size_um, angle_deg):
    run = Run(sharp(name, {"runout_um": size_um, "runout_angle_deg": angle_deg}))
    window = run.of(Coefficients)[-15]
    teeth = len(window.tooth_shares)
    assert window.runout_um == pytest.approx(size_um, rel=0.15)
    # The machine's angle leads its first tooth; the reported one trails the most loaded tooth.
    miss_deg = (window.runout_angle_deg + angle_deg + 180 / teeth) % (360 / teeth) - 180 / teeth
    assert abs(miss_deg) < 8
    assert sum(window.tooth_shares) == pytest.approx(1)
    assert window.tooth_shares[0] == max(window.tooth_shares) > 1 / teeth


def test_two_straight_teeth_share_a_slot_as_their_chips_do():
    """Chips of fz·sin φ ± 2e have areas of 2·fz ± 2πe, so the shares are ½ ± πe / (2·fz)."""
    tool = {"teeth": 2, "helix_deg": 0, "runout_um": 6, "runout_angle_deg": 0}
    material = replace(SCENARIOS["aluminium"].material, kte_n_mm=0, kre_n_mm=0, kae_n_mm=0)
    run = Run(sharp("aluminium", tool, {"radial_depth_mm": 12, "length_mm": 40}, material=material))
    assert run.of(Coefficients)[-15].tooth_shares[0] == pytest.approx(0.5 + np.pi * 6 / 300, abs=0.012)


@pytest.mark.parametrize("method", ["harmonic", "least_squares"])
def test_micro_milling_with_ploughing_and_runout(method):
    scenario = sharp("micro", cut={"length_mm": 0.7}, dynamometer=replace(IDEAL_DYNAMOMETER, noise_n=0.005))
    run = Run(scenario, tables={"force": AXES | {"method": method}})
    assert middle(run, "r2") > 0.98
    assert middle(run, "spindle_rpm") == pytest.approx(28_000 * 0.997, rel=0.001)
    truths = {"ktc{}_n_mm2": 4475, "krc{}_n_mm2": 2854, "kte{}_n_mm": 9.1, "kre{}_n_mm": 13.2}
    for name, truth in truths.items():
        # Four harmonics cannot part eight coefficients, and their standard deviations must say so.
        allowed = middle(run, name.format("_sd")) if method == "harmonic" else 0.05 * truth
        assert middle(run, name.format("")) == pytest.approx(truth, abs=allowed)
    assert middle(run, "ktp_n_mm3") > middle(run, "krp_n_mm3") > 0
    # Two teeth feel only the part of 0.19 µm at 101° that lies along them, at the chip's mean height.
    lag_rad = 0.02 * np.tan(np.radians(30)) / 0.2
    assert middle(run, "runout_um") == pytest.approx(-0.19 * np.cos(np.radians(101) + lag_rad), rel=0.15)
    assert not run.alarms()


def test_a_stated_resonance_is_taken_out():
    scenario = sharp("aluminium", cut={"length_mm": 40}, dynamometer=Dynamometer((700.0, 700.0, 700.0)))
    plain, corrected = (
        Run(scenario, tables={"force": AXES | {"method": "least_squares"} | more})
        for more in ({}, {"natural_hz": 700})
    )
    errors = [
        abs(median(each.kt_eff_n_mm2 for each in run.of(Coefficients)) / run.truth.at(1.8).kt_eff_n_mm2 - 1)
        for run in (plain, corrected)
    ]
    assert errors[1] < 0.03 < errors[0]


@pytest.mark.parametrize(
    "change", [{"true_axial_depth_mm": 6}, {"true_axial_depth_mm": 2.5}, {"true_radial_depth_mm": 9}]
)
def test_an_unreported_depth_is_said_and_kept_out(change):
    run = Run(sharp("aluminium", cut={"changes": [Change(3, **change)]}))
    assert [notice.code for notice in run.of(Notice)] == ["engagement_misfit"]
    late = [window.fits_engagement for window in run.of(Coefficients) if window.run_time_s > 4.3]
    assert len(late) > 50
    assert not any(late)
    assert not run.alarms()


@pytest.mark.long
def test_real_turning_is_segmented_and_zeroed(real_data, replay, write):
    recording = real_data / "recordings/turning/f416_a100.lvm"
    found = replay([recording], write("lathe.toml", LATHE))
    assert [each["phase"] for each in found["cut"]] == ["air", "entry", "steady", "exit", "air"]
    raw = np.loadtxt(recording, skiprows=23, usecols=(1, 2, 3))
    net = raw[14230:48070].mean(axis=0) - raw[:9000].mean(axis=0)
    for name, expected in zip(("feed_force_n", "passive_force_n", "cutting_force_n"), net, strict=True):
        assert np.mean([window[name] for window in found["coefficients"]]) == pytest.approx(
            expected, rel=0.01
        )
    assert all(window["fits_engagement"] for window in found["coefficients"])
    # The tacho drops a pulse every few revolutions, and the windows keep their length all the same.
    steps_s = np.diff([window["run_time_s"] for window in found["coefficients"]])
    assert steps_s == pytest.approx(3 * 60 / 1060, rel=0.03)
    assert not found["alerts"]
    assert not found["notices"]
