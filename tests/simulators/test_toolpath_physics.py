"""Engagement, forces, drives and chatter on toolpaths, against closed forms and the stability theory."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import newton

from simulators.machine import (
    ADAPTIVE,
    IDEAL_DYNAMOMETER,
    IDEAL_SPINDLE,
    POCKET,
    STEEL,
    Axes,
    Chatter,
    Material,
    Move,
    Operation,
    Pass,
    Program,
    Scenario,
    Structure,
    ToolpathScenario,
    VirtualMachine,
    VirtualTool,
    survey,
)

RADIUS, DEPTH, RPM, FEED = 5.0, 2.0, 4800.0, 1440.0
TOOL = VirtualTool("T1", "flat", 2 * RADIUS, 4, 35.0, runout_um=0.0, life_s=1e12, scatter=0.0)
SHEAR_ONLY = Material("shear only", 1700.0, 0.0, 550.0, 0.0, variation=0.0)
IDEAL = {"dynamometer": IDEAL_DYNAMOMETER, "spindle": IDEAL_SPINDLE}


def through(*points, stock_mm=(0, -50, 100, 50), material=SHEAR_ONLY, tool=TOOL, **changes):
    """The tool goes down beside the stock, and feeds through the points."""
    start = [Move((*points[0], 5)), Move((*points[0], -DEPTH))]
    moves = (*start, *(Move((*point, -DEPTH), FEED) for point in points[1:]))
    program = Program("O1", (Operation("T1", RPM, DEPTH, moves, stock_mm),))
    return ToolpathScenario(material, [tool], program=program, **IDEAL | changes)


def run(scenario):
    machine = VirtualMachine(scenario)
    signals = machine.record()
    return signals, machine.truth.over(np.arange(len(signals["tool"])) / scenario.rate_hz)


@pytest.mark.parametrize("radial_mm", [0.5, 3.0, 8.0])
@pytest.mark.parametrize("climbs", [True, False])
def test_a_straight_cut_has_the_textbook_angles(radial_mm, climbs):
    side_mm = RADIUS - radial_mm
    stock_mm = (0, -50, 100, -side_mm) if climbs else (0, side_mm, 100, 50)
    truth = survey(through((-8, 0), (30, 0), stock_mm=stock_mm))
    steady = truth[(truth.x_mm > 6) & (truth.x_mm < 29) & (truth.z_mm == -DEPTH)]
    swept_deg = math.degrees(math.acos(1 - radial_mm / RADIUS))
    assert set(steady.motion) == {"side"}
    assert steady.entry_deg == pytest.approx(180 - swept_deg if climbs else 0, abs=0.13)
    assert steady.exit_deg == pytest.approx(180 if climbs else swept_deg, abs=0.13)
    assert steady.radial_depth_mm == pytest.approx(radial_mm, abs=0.012)
    assert steady.axial_depth_mm == pytest.approx(DEPTH)


def test_engagement_grows_into_a_corner_as_the_wall_ahead_comes_within_reach():
    # The second loop runs 3 mm outside the first, which leaves its wall at x = 30 + RADIUS.
    truth = survey(through((-8, 0), (30, 0), (30, 20), (30, 0), (-8, 0), (-8, -3), (33, -3), (33, 15)))
    before = truth[(truth.y_mm == -3) & (truth.x_mm > 10) & (truth.x_mm < 32.9) & (truth.z_mm == -DEPTH)]
    # The tool's circle meets that wall, the slot's side at y = -RADIUS, or the round between them.
    angles = np.radians(np.arange(0.01, 180, 0.02))
    x, y = before.x_mm[:, None] + RADIUS * np.sin(angles), -3 + RADIUS * np.cos(angles)
    cleared = np.hypot(np.maximum(x - 30, 0), np.minimum(y, 0)) < RADIUS
    entry_deg = np.degrees(angles[cleared.argmin(axis=1)])
    assert entry_deg[0] == pytest.approx(math.degrees(math.acos(-0.4)), abs=0.02) and entry_deg[-1] < 30
    assert np.median(abs(before.entry_deg - entry_deg)) < 0.2
    assert abs(before.entry_deg - entry_deg).max() < 3  # a row of the table holds for 4 ms
    assert before.feed_mm_min[0] == pytest.approx(FEED) and before.feed_mm_min[-3] < 0.51 * FEED


def test_a_concave_arc_engages_more_than_its_stepover():
    truth = survey(ADAPTIVE)
    # Line 20 is the last half turn of the spiral. The wall before it is half a circle about (0, 0.4).
    centre = truth[(truth.line == 20) & (abs(truth.y_mm) < 0.3)]
    path_mm, wall_mm = 8.8, 8.0 + RADIUS
    swept_deg = 180 - math.degrees(math.acos((path_mm**2 + RADIUS**2 - wall_mm**2) / (2 * path_mm * RADIUS)))
    assert len(centre) and centre.exit_deg - centre.entry_deg == pytest.approx(swept_deg, abs=0.4)
    assert set(centre.axial_depth_mm.round(6)) == {8.0}


ROUND_CORNERS_MM2 = (4 - math.pi) * RADIUS**2


@pytest.mark.parametrize(
    ("scenario", "volume_mm3"),
    [(POCKET, (60 * 32 - ROUND_CORNERS_MM2) * 6), (ADAPTIVE, (math.pi * 13.8**2 + 16 * 27.6) * 8)],
    ids=["pocket", "adaptive"],
)
@pytest.mark.parametrize("has_force", [True, False])
def test_the_spindles_work_is_that_of_the_volume_removed(scenario, volume_mm3, has_force):
    scenario = replace(scenario, material=SHEAR_ONLY, tools=[replace(TOOL, runout_um=5.0)], **IDEAL)
    scenario = scenario if has_force else scenario.drives_only()
    power_w = VirtualMachine(scenario).record()["power_w"]
    work_j = (power_w - power_w[0]).sum() / scenario.rate_hz * scenario.spindle.efficiency
    assert work_j == pytest.approx(SHEAR_ONLY.ktc_n_mm2 * volume_mm3 / 1000, rel=0.01)
    truth = survey(scenario)
    assert truth.removal_mm3_s.sum() / 100 == pytest.approx(volume_mm3, rel=0.01)
    assert {"air", "side", "ramp"} <= set(truth.motion)


@pytest.mark.parametrize("heading_deg", [0, 90, 217])
def test_forces_turn_with_the_feed_and_match_those_of_a_straight_pass(heading_deg):
    material, tool = replace(STEEL, variation=0.0), replace(TOOL, runout_um=12.0)
    end = 30 * np.exp(1j * math.radians(heading_deg))
    slot = through((0, 0), (end.real, end.imag), stock_mm=(-50, -50, 50, 50), material=material, tool=tool)
    signals, truth = run(slot)
    start = np.flatnonzero(np.hypot(truth.x_mm, truth.y_mm) > 10)[0]
    cut = Pass("T1", RPM, FEED, DEPTH, 2 * RADIUS, feed_direction_deg=heading_deg, starts_in_cut=True)
    straight = VirtualMachine(Scenario(material, [tool], [cut], **IDEAL)).record(0.5)
    for axis in ("Fx", "Fy", "Fz"):
        # These are the mean and the first eight orders, over 40 revolutions.
        orders = [
            abs(np.fft.rfft(each)[:321:40]) / 2500 for each in (signals[axis][start:][:2500], straight[axis])
        ]
        assert orders[0] == pytest.approx(orders[1], rel=0.02, abs=2.0)
        assert signals[axis][start:][:2500].mean() == pytest.approx(straight[axis].mean(), rel=0.01, abs=2.0)


@pytest.mark.parametrize("has_force", [True, False])
def test_axis_loads_hold_the_cut_friction_inertia_and_weight(has_force):
    axes = Axes(noise_percent=0.0)
    scenario = through((-30, 0), (40, 0), axes=axes)
    signals, truth = run(scenario if has_force else scenario.drives_only())
    x_n, y_n, z_n = (signals[f"load_{axis}"] * axes.rated_n / 100 for axis in "xyz")
    feeding = truth.z_mm == -DEPTH
    air, slot = (feeding & (truth.x_mm > low) & (truth.x_mm < low + 12) for low in (-20, 15))
    friction_n = axes.friction_n + axes.viscous_n_s_mm * FEED / 60
    mean_chip_mm2 = DEPTH * FEED / RPM / 4
    assert x_n[air] == pytest.approx(friction_n, rel=0.015) and z_n[air] == pytest.approx(
        axes.weight_n, rel=1e-3
    )
    assert x_n[slot].mean() - x_n[air].mean() == pytest.approx(SHEAR_ONLY.krc_n_mm2 * mean_chip_mm2, rel=0.01)
    assert y_n[slot].mean() == pytest.approx(-SHEAR_ONLY.ktc_n_mm2 * mean_chip_mm2, rel=0.01)
    # Near the end of its acceleration at 2 m/s², the first rapid runs at 237 mm/s, and ran 40 slower a lag ago.
    first_rapid_n = x_n[np.flatnonzero(truth.feed_mm_min > 0.95 * 15_000)[0]]
    share_of_x = 30 / math.hypot(30, 25)
    expected_n = axes.friction_n + share_of_x * (2 * axes.mass_kg[0] + axes.viscous_n_s_mm * (237 - 40))
    assert -first_rapid_n == pytest.approx(expected_n, rel=0.04)


def least_stable_root(structure, stiffness_n_um, rpm):
    """Solves the delay equation of a four-tooth slot, whose directional factors do not vary with the angle."""
    natural, tooth_s = math.tau * structure.natural_hz, 15 / rpm
    gain = DEPTH * complex(SHEAR_ONLY.krc_n_mm2, SHEAR_ONLY.ktc_n_mm2) / (1000 * stiffness_n_um)

    def characteristic(s):
        return (
            (s / natural) ** 2 + 2 * structure.damping * s / natural + 1 + gain * (1 - np.exp(-s * tooth_s))
        )

    starts = 1j * natural * np.concatenate([np.linspace(0.85, 1.15, 13), -np.linspace(0.85, 1.15, 13)])
    roots = [newton(characteristic, start, disp=False) for start in starts]
    return max((root for root in roots if abs(characteristic(root)) < 1e-6), key=lambda root: root.real)


@pytest.mark.parametrize("natural_hz", [870.0, 1130.0])
def test_chatter_begins_at_the_stability_limit_and_has_the_frequency_of_the_theory(natural_hz):
    structure = Structure(natural_hz, noise_m_s2=0.0)
    stiffnesses = np.geomspace(300, 10, 70)
    limit = next(each for each in stiffnesses if least_stable_root(structure, each, RPM).real > 0)
    for stiffness, chatters in ((1.2 * limit, False), (0.85 * limit, True)):
        slot = through((-8, 0), (70, 0), structure=structure, faults=[Chatter(0.0, 10.0, stiffness)])
        signals, truth = run(slot)
        late = np.flatnonzero(truth.x_mm > 40)[0] + np.arange(5000)
        assert (truth.chatter_um[late].min() > 10) if chatters else (truth.chatter_um[late].max() < 0.5)
    expected_hz = abs(least_stable_root(structure, stiffness, RPM).imag) / math.tau
    assert 5 < expected_hz % (RPM / 60) < RPM / 60 - 5
    for name in ("Fx", "vibration_y"):
        spectrum = abs(np.fft.rfft(signals[name][late] - signals[name][late].mean()))
        assert spectrum.argmax() == pytest.approx(expected_hz, rel=0.005)


@pytest.mark.parametrize(("scenario", "at_s"), [(POCKET, 8.0), (ADAPTIVE, 13.0)], ids=["pocket", "adaptive"])
def test_chatter_has_side_bands_a_tooth_frequency_away_and_ends_with_the_fault(scenario, at_s):
    machine = VirtualMachine(replace(scenario, faults=[Chatter(at_s, 1.0)]))
    signals = machine.record(at_s + 2)
    window = slice(round((at_s + 0.3) * 5000), round((at_s + 0.8) * 5000))
    force, vibration = (
        abs(np.fft.rfft(signals[name][window] * np.hanning(2500), 5000)) for name in ("Fx", "vibration_x")
    )
    tooth_hz, chatter_hz = machine.truth.at(at_s).spindle_rpm / 15, vibration.argmax()
    assert 1.0 < chatter_hz / scenario.structure.natural_hz < 1.1 and 0.05 < chatter_hz / tooth_hz % 1 < 0.95
    for side_hz in (chatter_hz - tooth_hz, chatter_hz + tooth_hz):
        assert force[round(side_hz) - 3 : round(side_hz) + 4].max() > 10 * np.median(force)
    assert list(machine.truth.over(at_s + np.array([-0.1, 0.5, 1.5])).chatter_um > 20) == [False, True, False]
    assert signals["vibration_x"][-2500:].std() < 0.1 * signals["vibration_x"][window].std()
