"""The virtual machine's forces and power against closed forms and real recordings."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from simulators.machine import (
    ALUMINIUM,
    IDEAL_DYNAMOMETER,
    IDEAL_SPINDLE,
    MICRO_TITANIUM,
    SCENARIOS,
    STEEL,
    Breakage,
    Chipping,
    Dynamometer,
    Material,
    Pass,
    Scenario,
    VirtualMachine,
    VirtualTool,
)
from simulators.machine.physics.cutting import ploughed_area_mm2

# 1000 samples to a revolution, 0.1 mm per tooth, and no wear to speak of.
TOOL = VirtualTool(diameter_mm=12, teeth=3, helix_deg=30, runout_um=0, life_s=1e12, scatter=0)
SLOT = Pass("T1", 600, 180, 4, 12, length_mm=500, starts_in_cut=True)
SHEAR_ONLY = Material("shear only", 1000, 0, 0, 0, kac_n_mm2=1000)
EDGE_ONLY = Material("edge only", 1e-9, 0, 0, 0, kae_n_mm=1)
HIGH_FEED = replace(SCENARIOS["high_feed"].tools[0], runout_um=0, life_s=1e12, scatter=0)


def ideal(material=ALUMINIUM, tool=TOOL, cut=SLOT, **options):
    defaults = {"dynamometer": IDEAL_DYNAMOMETER, "spindle": IDEAL_SPINDLE, "rate_hz": 10_000}
    return VirtualMachine(Scenario(replace(material, variation=0), [tool], [cut], **defaults | options))


def forces(machine, duration_s=0.2):
    signals = machine.record(duration_s)
    return np.array([signals["Fx"], signals["Fy"], signals["Fz"]])


def mean_forces(material, teeth, depth_mm, feed_mm, start, end):
    """Altintas's mean forces of a cylindrical cutter between two angles."""
    ktc, kte, krc, kre, kac, kae = material.coefficients

    def primitive(angle):
        sin, cos, sweep = math.sin(angle), math.cos(angle), 2 * angle - math.sin(2 * angle)
        x = feed_mm / 4 * (ktc * math.cos(2 * angle) - krc * sweep) - kte * sin + kre * cos
        y = feed_mm / 4 * (ktc * sweep + krc * math.cos(2 * angle)) - kte * cos - kre * sin
        return np.array([x, y, -kac * feed_mm * cos + kae * angle])

    return teeth * depth_mm / (2 * math.pi) * (primitive(end) - primitive(start))


def from_pulse(signals, name, revolutions=1):
    start = np.flatnonzero(np.diff(signals["pulse"]) > 0)[0] + 1
    return signals[name][start : start + 1000 * revolutions]


@pytest.mark.parametrize(
    ("direction", "radial_mm", "start_deg", "end_deg"),
    [("down", 12, 0, 180), ("down", 6, 90, 180), ("up", 6, 0, 90), ("down", 3, 120, 180), ("up", 9, 0, 120)],
)
def test_mean_forces_match_the_closed_form(direction, radial_mm, start_deg, end_deg):
    cut = replace(SLOT, direction=direction, radial_depth_mm=radial_mm)
    expected = mean_forces(ALUMINIUM, 3, 4, 0.1, math.radians(start_deg), math.radians(end_deg))
    assert forces(ideal(cut=cut)).mean(axis=1) == pytest.approx(expected, abs=0.005 * np.abs(expected).max())


def test_a_helical_tooth_follows_the_integral_along_its_edge():
    signals = ideal(SHEAR_ONLY, replace(TOOL, teeth=1), replace(SLOT, feed_mm_min=60)).record(0.3)
    angles, lag_per_mm = 2 * np.pi * (np.arange(1000) + 0.5) / 1000, math.tan(math.radians(30)) / 6
    lower, upper = np.clip(angles - 4 * lag_per_mm, 0, np.pi), np.clip(angles, 0, np.pi)
    expected = 1000 * 0.1 * (np.cos(lower) - np.cos(upper)) / lag_per_mm
    assert from_pulse(signals, "Fz") == pytest.approx(expected, abs=0.005 * expected.max())


def test_feed_direction_turns_the_force_counter_clockwise():
    x, y, z = forces(ideal()).mean(axis=1)
    turned = forces(ideal(cut=replace(SLOT, feed_direction_deg=90))).mean(axis=1)
    assert turned == pytest.approx([-y, x, z], rel=1e-3)


def test_power_is_idle_plus_tangential_force_times_speed_over_efficiency():
    mean_tangential_n = 3 * 4 * (800 * 0.1 / math.pi + 18 / 2)
    idle_w = 120 + 45 * 0.6 + 4 * 0.6**2
    cutting_w = ideal().record(0.2)["power_w"].mean() - idle_w
    assert cutting_w == pytest.approx(mean_tangential_n * math.pi * 0.012 * 10 / 0.85, rel=2e-3)


@pytest.mark.parametrize("runout_um", [0, 20, 150])
@pytest.mark.parametrize("faults", [(), (Breakage(0.0, 1),), (Breakage(0.0, 1, height_mm=2),)])
def test_chip_volume_is_conserved_whatever_the_teeth_do(runout_um, faults):
    machine = ideal(SHEAR_ONLY, replace(TOOL, runout_um=runout_um), faults=faults)
    machine.record(0.2)
    # Fz is 1000 N/mm² times the chip area, which sweeps the slot's section at the cutting speed.
    removed_mm3_s = forces(machine)[2].mean() / 1000 * math.pi * 12 * 10
    assert removed_mm3_s == pytest.approx(12 * 4 * 180 / 60, rel=2e-3)


def test_runout_moves_chip_from_one_tooth_to_the_other():
    tool = replace(TOOL, teeth=2, helix_deg=0, runout_um=10, runout_angle_deg=0)
    chips_mm = from_pulse(ideal(SHEAR_ONLY, tool).record(0.3), "Fz") / (1000 * 4)
    assert [chips_mm[250], chips_mm[750]] == pytest.approx([0.15 + 0.02, 0.15 - 0.02], rel=1e-3)


@pytest.mark.parametrize(
    ("fault", "chips_mm"), [(Breakage(0.1, 1), [0.2, 0.1, 0]), (Chipping(0.1, 1), [0.108, 0.1, 0.092])]
)
def test_the_following_tooth_takes_what_a_damaged_one_leaves(fault, chips_mm):
    narrow = replace(SLOT, radial_depth_mm=6.5)
    machine = ideal(SHEAR_ONLY, replace(TOOL, helix_deg=0), narrow, faults=[fault])
    machine.record(0.25)
    # Teeth pass 90° in the order 0, 2, 1, so tooth 0 follows tooth 1.
    peaks = from_pulse(machine.record(0.3), "Fz")[[250, 583, 917]] / (1000 * 4)
    assert peaks == pytest.approx(chips_mm, abs=2e-4)


def test_the_surface_cut_before_a_breakage_stays_cut():
    machine = ideal(SHEAR_ONLY, replace(TOOL, teeth=2, helix_deg=0))
    pulse = ideal(SHEAR_ONLY, replace(TOOL, teeth=2, helix_deg=0)).record(0.2)["pulse"]
    machine.record((np.flatnonzero(np.diff(pulse) > 0)[0] + 501) / 10_000)
    machine.break_tooth(tooth=0)
    chips_mm = machine.record(0.2)["Fz"][[250, 750, 1250]] / (1000 * 4)
    assert chips_mm == pytest.approx([0.15, 0, 0.3], abs=2e-4)


@pytest.mark.parametrize(
    ("tool", "depth_mm", "length_mm"),
    [
        (replace(TOOL, shape="ball"), 3, 6 * math.pi / 3),
        (replace(TOOL, shape="bull", corner_radius_mm=2), 5, math.pi + 3),
        (HIGH_FEED, 0.4, math.hypot(1.96, 0.4) + 0.1 * 2 / math.pi),
        (HIGH_FEED, 0.62, math.hypot(1.96, 0.4) + math.hypot(0.5, 0.22) + 0.1 * 2 / math.pi),
    ],
)
def test_edge_length_and_chip_area_follow_the_profile(tool, depth_mm, length_mm):
    cut = replace(SLOT, axial_depth_mm=depth_mm, radial_depth_mm=tool.diameter_mm)
    area_mm2 = 0.1 * depth_mm * 2 / math.pi
    assert forces(ideal(EDGE_ONLY, tool, cut))[2].mean() == pytest.approx(1.5 * length_mm, rel=3e-3)
    assert forces(ideal(SHEAR_ONLY, tool, cut))[2].mean() == pytest.approx(1500 * area_mm2, rel=3e-3)
    truth = ideal(ALUMINIUM, tool, cut).truth.at(0)
    assert truth.kt_eff_n_mm2 == pytest.approx(800 + 18 * length_mm / area_mm2, rel=1e-3)
    assert truth.kr_eff_n_mm2 == pytest.approx(220 + 20 * length_mm / area_mm2, rel=1e-3)


def test_radial_depth_counts_from_the_nominal_radius_and_meets_the_local_one():
    cut = replace(SLOT, axial_depth_mm=3, radial_depth_mm=3)
    # At the polar angle a, a ball of radius 6 has the radius 6 sin a; the wall is 3 from the axis.
    swept = quad(lambda polar: 6 * math.acos(0.5 / math.sin(polar)), math.pi / 6, math.pi / 3)[0]
    measured = forces(ideal(EDGE_ONLY, replace(TOOL, shape="ball"), cut))[2].mean()
    assert measured == pytest.approx(3 * swept / (2 * math.pi), rel=0.01)


@pytest.mark.parametrize("tool", [TOOL, replace(TOOL, shape="ball"), HIGH_FEED])
def test_true_effective_coefficient_is_force_over_chip_area_in_a_partial_cut(tool):
    cut = replace(SLOT, feed_mm_min=900, axial_depth_mm=0.6, radial_depth_mm=0.65 * tool.diameter_mm)
    machine = ideal(Material("axial as tangential", 800, 60, 0, 0, 800, 60), tool, cut)
    area_mm2 = forces(ideal(SHEAR_ONLY, tool, cut))[2].mean() / 1000
    assert forces(machine)[2].mean() / area_mm2 == pytest.approx(machine.truth.at(0.1).kt_eff_n_mm2, rel=3e-3)


def test_lead_angle_projection_turns_the_normal_force_toward_the_axis():
    normal_only = Material("normal only", 1e-9, 0, 500, 0)
    cut = replace(SLOT, axial_depth_mm=0.4, radial_depth_mm=20)
    plain = forces(ideal(normal_only, HIGH_FEED, cut)).mean(axis=1)
    turned = forces(ideal(normal_only, HIGH_FEED, cut, lead_angle_projection=True)).mean(axis=1)
    lead = math.atan2(0.4, 1.96)
    assert plain[2] == pytest.approx(0, abs=1e-9)
    assert turned[0] == pytest.approx(plain[0] * math.sin(lead))
    assert turned[2] == pytest.approx(500 * 3 * 0.04 / math.pi * math.cos(lead), rel=1e-3)


@pytest.mark.parametrize("radial_mm", [12, 3])
def test_a_whole_pass_removes_the_volume_of_the_cut_and_enters_gradually(radial_mm):
    cut = Pass("T1", 1200, 1440, 4, radial_mm, length_mm=15, air_s=0.1)
    machine = ideal(SHEAR_ONLY, cut=cut)
    area_mm2 = machine.record()["Fz"] / 1000
    starts_s, names = zip(*machine.truth.phases, strict=True)
    reach_s = math.sqrt(36 - max(6 - radial_mm, 0) ** 2) / 24
    assert names == ("air", "entry", "steady", "exit", "air")
    assert np.diff(starts_s) == pytest.approx([0.1, reach_s, 15 / 24 - reach_s, reach_s], abs=3e-4)
    # The chip is of first order in feed over radius, so the volume is checked at a usual feed.
    fine_mm2 = ideal(SHEAR_ONLY, cut=replace(cut, feed_mm_min=360)).record()["Fz"] / 1000
    assert fine_mm2.sum() / 10_000 * math.pi * 12 * 20 == pytest.approx(15 * 4 * radial_mm, rel=0.01)
    assert not area_mm2[:1000].any() and not area_mm2[round(starts_s[-1] * 10_000) :].any()
    assert (np.diff(area_mm2[1000:3000].reshape(4, 500).sum(axis=1)) > 0).all()


def test_turning_forces_are_feed_passive_and_cutting():
    tool = replace(TOOL, shape="turning", diameter_mm=50, approach_deg=60)
    machine = ideal(STEEL, tool, Pass("T1", 600, 120, 2, length_mm=5, air_s=0.1))
    signals = machine.record()
    area, length = 2 * 0.2, 2 / math.sin(math.radians(60))
    expected = [550 * area + 45 * length, 480 * area + 25 * length, 1700 * area + 50 * length]
    assert [signals[name][15_000] for name in ("Fx", "Fy", "Fz")] == pytest.approx(expected)
    cutting_w = signals["power_w"][15_000] - signals["power_w"][0]
    assert cutting_w == pytest.approx(expected[2] * math.pi * 0.05 * 10 / 0.85)
    assert np.abs(np.diff(signals["Fz"])).max() < 0.01 * expected[2]


@pytest.mark.parametrize("chip_um", [0.2, 1.0])
def test_ploughed_area_matches_a_count_on_a_grid(chip_um):
    x = np.linspace(-5, 5, 200_001)
    clearance = math.radians(7)
    round_um = 5 - np.sqrt(25 - x**2)
    flank_um = 5 * (1 - math.cos(clearance)) + (-x - 5 * math.sin(clearance)) * math.tan(clearance)
    edge_um = np.where(x < -5 * math.sin(clearance), flank_um, round_um)
    buried = np.maximum(np.where(x > 0, chip_um, 0.1 * chip_um) - edge_um, 0).sum() * (x[1] - x[0])
    assert ploughed_area_mm2(chip_um / 1000, 0.005, clearance, 0.1) * 1e6 == pytest.approx(buried, rel=1e-3)


@pytest.mark.parametrize("feed_um", [0.8, 4.0])
def test_a_micro_mill_ploughs_thin_chips_and_shears_thick_ones(feed_um):
    tool = replace(TOOL, diameter_mm=0.4, teeth=2, helix_deg=0, edge_radius_um=5)
    cut = replace(SLOT, feed_mm_min=1.2 * feed_um, axial_depth_mm=0.04, radial_depth_mm=0.4)
    ploughing_n_mm = 13_623e3 * ploughed_area_mm2(feed_um / 1000, 0.005, math.radians(7), 0.1)
    expected = 0.04 * (9.1 + (ploughing_n_mm if feed_um < 1 else 4.475 * feed_um))
    signals = ideal(MICRO_TITANIUM, tool, cut).record(0.3)
    assert from_pulse(signals, "Fy")[250] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("rate_hz", "natural_hz"), [(10_000, 600), (5000, 1800), (2000, 1800)])
def test_the_dynamometer_has_the_response_of_one_mode(rate_hz, natural_hz):
    ringing = replace(IDEAL_DYNAMOMETER, natural_hz=(natural_hz,) * 3, damping=0.05)
    # A two-tooth slot with cutting terms only gives a mean and one pure tone, at the tooth frequency.
    tool = replace(TOOL, teeth=2, helix_deg=0)
    for ratio in (0.1, 0.4, 1.0):
        cut = replace(SLOT, spindle_rpm=30 * ratio * natural_hz, feed_mm_min=ratio * natural_hz)
        true, read = (
            np.fft.fft(
                forces(ideal(SHEAR_ONLY, tool, cut, rate_hz=rate_hz, dynamometer=each), 1)[1, -rate_hz // 2 :]
            )
            for each in (IDEAL_DYNAMOMETER, ringing)
        )
        tone = round(ratio * natural_hz / 2)
        assert read[0] / true[0] == pytest.approx(1, rel=1e-6)
        assert read[tone] / true[tone] == pytest.approx(1 / (1 - ratio**2 + 0.1j * ratio), rel=0.04)


def test_the_amplifier_has_offset_drift_noise_and_a_range():
    dynamometer = Dynamometer(None, offset_n=(5, 0, 0), drift_n_min=(30, 0, 0), noise_n=2, range_n=100)
    machine = ideal(cut=replace(SLOT, starts_in_cut=False, air_s=20), dynamometer=dynamometer)
    air, time_s = machine.record(20)["Fx"], np.arange(200_000) / 10_000
    line = np.polyfit(time_s, air, 1)
    assert line == pytest.approx([0.5, 5], rel=0.01)
    assert np.std(air - np.polyval(line, time_s)) == pytest.approx(2, rel=0.01)
    assert np.abs(forces(machine, 3)).max() == 100


@pytest.mark.parametrize("feed_mm_min", [300, 900, 1500])
def test_the_published_coefficients_give_the_mean_forces_of_the_real_slot(real_data, feed_mm_min):
    path = real_data / "recordings" / "dynoware-slot" / f"6-n6000f{feed_mm_min}ap3ae25.csv"
    real = np.loadtxt(path, delimiter=",", skiprows=20, usecols=(2, 1, 3)).mean(axis=0)
    material = Material("Jianhui Li's fit", 958.9, 15.76, 250.9, 19.43, 146.4, 18.21)
    tool = replace(TOOL, diameter_mm=25, teeth=2, helix_deg=45)
    cut = replace(SLOT, spindle_rpm=6000, feed_mm_min=feed_mm_min, axial_depth_mm=3, radial_depth_mm=25)
    assert forces(ideal(material, tool, cut)).mean(axis=1) == pytest.approx(
        real, abs=0.1 * np.linalg.norm(real)
    )
