"""The engagement from forces that break the model: a power law, two modes on each axis, cross-talk and run-out."""

import math

import numpy as np
import pytest
from scipy import signal

from estimators.force import Cutter, Engagement
from estimators.force.fit.tables import model_tables
from estimators.force.identify.arcs import ENTRY, EXIT, STEPS, arc_tables
from estimators.force.identify.course import ControlDelay, course_of_positions
from estimators.force.identify.identifier import EngagementIdentifier, bare_hints
from estimators.force.identify.places import PlaceMemory
from estimators.force.identify.records import Verdict
from simulators.machine.scenarios import HIGH_FEED_PROFILE_MM

RATE_HZ, SAMPLES_PER_TURN, FEED_MM, DEPTH_MM = 10_000.0, 150, 0.08, 4.0
WINDOW = 3 * SAMPLES_PER_TURN
CUTTER = Cutter.flat(12.0, 3, 30.0)
MODES = [((1300, 0.04, 0.7), (2600, 0.03, 0.3)), ((1050, 0.06, 0.6), (2100, 0.03, 0.4)), ((2400, 0.05, 1.0),)]


def kienzle_forces(entry_deg, exit_deg, windows, heading_deg=0.0, rubbing_n_mm=0.0, feed_mm=FEED_MM):
    """Returns the measured forces and the true Kt,eff. The teeth protrude by 6, -1 and -5 µm."""
    heights_mm, protrusions_mm = (np.arange(24) + 0.5) * DEPTH_MM / 24, np.array([6e-3, -1e-3, -5e-3])
    tips = math.tau * np.arange(SAMPLES_PER_TURN * 2) / (SAMPLES_PER_TURN * 2) + 0.7
    turn, tangential_n, area_mm2 = np.zeros((3, len(tips))), 0.0, 0.0
    for tooth in range(3):
        angles = (
            tips[:, None] - tooth * math.tau / 3 - heights_mm * math.tan(math.radians(30)) / 6
        ) % math.tau
        chips_mm = np.min(
            [
                n * feed_mm * np.sin(angles) + protrusions_mm[tooth] - protrusions_mm[tooth - n]
                for n in (1, 2, 3)
            ],
            axis=0,
        )
        cuts = (math.radians(entry_deg) < angles) & (angles < math.radians(exit_deg)) & (chips_mm > 0)
        chips_mm, width_mm = np.where(cuts, chips_mm, 0.0), cuts * DEPTH_MM / 24
        along = width_mm * (1500 * chips_mm**0.75 + rubbing_n_mm)
        inward = width_mm * (330 * chips_mm**0.55 + 2 * rubbing_n_mm)
        sine, cosine = np.sin(angles), np.cos(angles)
        turn += np.sum(
            [-along * cosine - inward * sine, along * sine - inward * cosine, 0.25 * along], axis=2
        )
        tangential_n, area_mm2 = tangential_n + along.sum(), area_mm2 + (width_mm * chips_mm).sum()
    sine, cosine = math.sin(math.radians(heading_deg)), math.cos(math.radians(heading_deg))
    mixing = np.array([[1, 0.02, 0.01], [-0.015, 1, 0.01], [0.02, 0.02, 1]])
    spectra = np.fft.rfft(mixing @ np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]]) @ turn)
    hz = np.arange(spectra.shape[1]) * RATE_HZ / SAMPLES_PER_TURN
    for axis, modes in enumerate(MODES):
        spectra[axis] *= sum(share / (1 - (hz / f) ** 2 + 2j * zeta * hz / f) for f, zeta, share in modes)
    spectra *= signal.freqs(*signal.butter(2, 3000, analog=True), hz)[1]
    forces = np.tile(np.fft.irfft(spectra)[:, ::2], 3 * windows)
    return forces + np.random.default_rng(0).normal(0, 2, forces.shape), tangential_n / area_mm2


def identify(identifier, forces, heading_deg=None, feed_mm=FEED_MM, **hinted):
    starts = np.arange(0, forces.shape[1], WINDOW)
    hints = bare_hints(len(starts), feed_mm)
    if heading_deg is not None:
        hints["heading_rad"], hints["heading_sd"] = math.radians(heading_deg), 0.01
    for name, value in hinted.items():
        hints[name] = value
    return identifier.identify(
        forces, np.c_[starts, starts + WINDOW], np.zeros((len(starts), 3)), hints, DEPTH_MM
    )


def new_identifier():
    return EngagementIdentifier(CUTTER, RATE_HZ, life_s=600.0)


def size_at_reference_chip(found):
    return math.hypot(*new_identifier().at_chip(found.windows["carried"], FEED_MM / 2)[-1])


@pytest.mark.parametrize("stepover", [False, True])
@pytest.mark.parametrize(
    ("cutter", "depth_mm", "feed_step"),
    [
        (CUTTER, 5.0, -230),
        (Cutter.ball(10, 2, 30), 2.0, -230),
        (Cutter.bull(16, 4, 30, 3), 5.0, -230),
        (Cutter.high_feed(20, 3, 0, HIGH_FEED_PROFILE_MM), 0.4, -32),
    ],
    ids=["flat", "ball", "bull", "high feed"],
)
def test_a_difference_of_two_rows_is_the_model_of_that_cut(cutter, depth_mm, feed_step, stepover):
    tables, steps = arc_tables(cutter, depth_mm, 2 ** (feed_step / 64), 0.0, stepover), 80
    width_mm = tables.widest_mm * (1 - math.cos(math.pi * steps / STEPS))
    width_mm += 0 if stepover else cutter.radius_mm - tables.widest_mm
    coefficients = np.array([800, 20, 250, 20, 150, 5])
    for direction, entry, leave in (("down", STEPS - steps, STEPS), ("up", 0, steps)):
        stated = model_tables(
            cutter, Engagement(depth_mm, width_mm, direction, 0, stepover), feed_step, None, 16
        )
        expected = np.concatenate([stated.harmonics, stated.side_orders]) @ coefficients
        found = (tables.forces[EXIT, leave] - tables.forces[ENTRY, entry])[..., :6] @ coefficients
        assert np.abs(found - expected).max() < 0.005 * np.abs(expected).max()


@pytest.mark.parametrize("knows_heading", [True, False])
@pytest.mark.parametrize(
    ("entry_deg", "exit_deg"), [(145, 180), (110, 180), (60, 180), (0, 180), (0, 70), (40, 140)]
)
def test_down_up_slots_and_centred_cuts_are_found(entry_deg, exit_deg, knows_heading):
    forces, true_kt = kienzle_forces(entry_deg, exit_deg, windows=20, heading_deg=90)
    found = identify(new_identifier(), forces, 90 if knows_heading else None)
    true_mm, last = (
        6 * (math.cos(math.radians(entry_deg)) - math.cos(math.radians(exit_deg))),
        found.windows[-1],
    )
    assert (found.windows["verdict"] == Verdict.FITS).all()
    assert found.radial_depths_mm[-1] == pytest.approx(true_mm, abs=0.05 * 12)
    assert math.degrees(last["heading_rad"]) == pytest.approx(90, abs=2 * math.degrees(last["heading_sd"]))
    assert last["effective"][0] == pytest.approx(true_kt, rel=0.1)
    assert found.tooth_shares[-1].max() > 1.05 / 3


@pytest.mark.parametrize("knows_heading", [True, False])
def test_the_indicator_follows_wear_and_not_the_engagement_or_the_feed(knows_heading):
    identifier, sizes = new_identifier(), []
    cuts = [(100, 0, 0.08), (0, 90, 0.08), (140, 180, 0.08), (70, 270, 0.06), (125, 30, 0.1)]
    for rubbing_n_mm in (0, 0, 0, 5, 10, 15, 15, 15):
        for entry_deg, heading_deg, feed_mm in cuts:
            forces, _ = kienzle_forces(entry_deg, 180, 40, heading_deg, rubbing_n_mm, feed_mm)
            found = identify(identifier, forces, heading_deg if knows_heading else None, feed_mm)
            assert found.radial_depths_mm[-1] == pytest.approx(
                6 + 6 * math.cos(math.radians(entry_deg)), abs=0.6
            )
            sizes.append(size_at_reference_chip(found))
    sharp, worn = np.array(sizes[1:15]), np.array(sizes[-10:])
    assert sharp == pytest.approx(np.median(sharp), rel=0.03)
    assert worn == pytest.approx(np.median(worn), rel=0.03)
    along, inward = 1500 * 0.04**0.75, 330 * 0.04**0.55
    rise = math.hypot(along + 15, inward + 30) / math.hypot(along, inward)
    assert np.median(worn) / np.median(sharp) == pytest.approx(rise, abs=0.04)


def test_a_feed_direction_that_the_force_contradicts_is_given_up():
    found = identify(new_identifier(), kienzle_forces(110, 180, 10, heading_deg=180)[0], 0).windows[-1]
    assert found["contradicts_heading"]
    assert math.degrees(found["heading_rad"]) == pytest.approx(180, abs=10)


def test_another_axial_depth_is_left_out_until_it_has_outlasted_the_first():
    identifier, forces = new_identifier(), kienzle_forces(110, 180, 60)[0]
    first = size_at_reference_chip(identify(identifier, 0.4 * forces[:, : 30 * WINDOW], 0))
    found = identify(identifier, forces, 0)
    assert (found.windows["verdict"][:25] == Verdict.OTHER_LEVEL).all()
    assert (found.windows["verdict"][35:] == Verdict.FITS).all()
    assert size_at_reference_chip(found) == pytest.approx(first / 0.4, rel=0.03)


@pytest.mark.parametrize("kind", ["ramp", "slope", "plunge", "entry", "nothing", "not a number"])
def test_what_is_no_steady_side_cut_is_left_out(kind):
    forces, hinted = kienzle_forces(0 if kind == "ramp" else 110, 180, 60)[0], {"entry": 1}
    share = np.arange(forces.shape[1]) / forces.shape[1]
    forces = {
        "ramp": forces * share,
        "slope": forces,
        "plunge": forces * [[0.02], [0.02], [10]],
        "entry": forces * (share * 60 % 1),
        "nothing": 0 * forces,
        "not a number": math.nan * forces,
    }[kind]
    found = identify(new_identifier(), forces, 0, **hinted, slope=0.03 if kind == "slope" else math.nan)
    assert (found.windows["verdict"] != Verdict.FITS).all()


def test_a_remembered_width_holds_the_level():
    forces, true_kt = kienzle_forces(145, 180, 20)
    width = (1 + math.cos(math.radians(145))) / 2
    found = identify(new_identifier(), forces, 0, width=width, width_log_sd=0.005).windows[-1]
    assert found["width"] == pytest.approx(width, rel=0.01)
    assert found["effective"][0] == pytest.approx(true_kt, rel=0.05)


def test_a_place_keeps_its_first_width_until_that_clearly_changes():
    memory = PlaceMemory()
    memory.note((1, 2), 0.4, time_s=0.0)
    assert memory.recall((1, 2))[1] == math.inf
    for time_s, width, kept in ((10.0, 0.41, 0.4), (20.0, 0.5, 0.5)):
        memory.settle(time_s)
        memory.note((1, 2), width, time_s)
        memory.settle(time_s + 5)
        assert PlaceMemory(memory.rows()).recall((1, 2))[0] == pytest.approx(kept, rel=0.001)


def test_the_delay_of_the_positions_is_found_from_an_uneven_turn():
    def heading_rad(time_s):
        return 3 * np.sin(time_s)

    reports_s, delays_s, times_s = np.arange(0, 12, 0.02), np.linspace(0, 0.3, 16), np.arange(1, 11, 0.04)
    path = np.cumsum(0.6 * np.exp(1j * heading_rad(reports_s - 0.01)))
    reports_mm = np.c_[path.real, path.imag, -0.9 * reports_s]
    course = course_of_positions(reports_s + 0.14, reports_mm, times_s[:, None] + delays_s, 0.04)
    delay = ControlDelay(len(delays_s))
    delay.update(course.headings_rad, heading_rad(times_s) + 0.4, 0.04)
    assert delays_s[delay.possible].tolist() == pytest.approx([0.14])
    assert course.slopes == pytest.approx(-0.03, rel=0.01)
