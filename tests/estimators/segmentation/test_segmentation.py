"""Frames, zero, phases and alignment, on signals whose answers are known in closed form."""

from itertools import groupby

import numpy as np
import pytest

from estimators.segmentation.alignment import match_loads
from estimators.segmentation.expectation import (
    ExpectedForce,
    entry_time_s,
    expected_force,
    expected_force_on_any_path,
)
from estimators.segmentation.force_zero import ForceZero
from estimators.segmentation.frames import FrameStatistics, summarise_frames
from estimators.segmentation.phases import Phase, PhaseTracker


def test_frames_give_the_mean_and_rms_and_tell_a_wave_from_noise():
    wave = 5 + 2 * np.sin(2 * np.pi * np.arange(1000) / 100)
    noise = np.random.default_rng(0).normal(-1, 3, 1000)
    frames = summarise_frames(np.array([[*wave, *noise]]), np.array([0, 1000, 2000]))
    assert frames.means[:, 0] == pytest.approx([5, noise.mean()])
    assert frames.ripple == pytest.approx([2**0.5, noise.std()])
    assert frames.smoothness == pytest.approx([1, 0], abs=0.08)


def test_the_entry_lasts_until_the_cutter_has_covered_its_half_chord():
    assert entry_time_s(10, 10, 600) == pytest.approx(0.5)
    assert entry_time_s(10, 1, 600) == pytest.approx(0.3)


def test_teeth_must_show_only_where_few_cut_at_once():
    assert expected_force(0.1, 2, immersion=0.3, teeth=3).ripples
    assert not expected_force(0.1, 2, immersion=1.0, teeth=6).ripples
    assert not expected_force(0.1, 2).ripples


def force_frames(in_cut, zeros_n, ripple_n=150.0):
    rng = np.random.default_rng(0)
    means = zeros_n + np.outer(in_cut, [200, 100, 0]) + rng.normal(0, 0.1, (len(in_cut), 3))
    return FrameStatistics(means, np.where(in_cut, ripple_n, 1.0), np.where(in_cut, 0.9, 0.05))


@pytest.mark.parametrize("batch", [1, 7, 3000])
def test_the_zero_follows_a_drift_through_the_cuts(batch):
    times_s = 0.02 * np.arange(3000)
    in_cut, zeros_n = times_s % 10 > 4, np.array([300, -200, 50]) + np.outer(times_s, [1.0, -0.5, 0.2])
    frames, zero = force_frames(in_cut, zeros_n), ForceZero()
    batches = [slice(start, start + batch) for start in range(0, 3000, batch)]
    contacts = [zero.update(frames.select(rows), times_s[rows], ExpectedForce(80, True)) for rows in batches]
    assert (np.concatenate([each.in_cut for each in contacts]) == in_cut).all()
    errors_n = np.abs(np.concatenate([each.zeros for each in contacts]) - zeros_n)[500:]
    assert errors_n[times_s[500:] % 10 < 4][50::200].max() < 0.5
    # A drift that the air has proved is carried through the cut. A weaker one is no worse than a held zero.
    assert (errors_n.max(axis=0) < [0.5, 0.5 * 6.5, 0.2 * 6.5]).all()


def test_a_cut_is_never_zeroed_on_itself():
    contact = ForceZero().update(
        force_frames(np.ones(200, bool), 0), np.arange(200.0), ExpectedForce(80, True)
    )
    assert contact.in_cut.all()
    assert not contact.zeros.any()


@pytest.mark.parametrize("teeth_show", [True, False])
def test_a_step_without_ripple_is_a_cut_only_where_no_teeth_must_show(teeth_show):
    frames = force_frames(np.arange(200) >= 100, 0, ripple_n=1.0)
    contact = ForceZero().update(frames, 0.02 * np.arange(200), ExpectedForce(80, teeth_show))
    assert contact.in_cut.sum() == (0 if teeth_show else 100)


@pytest.mark.parametrize("first", [0, 2, 3])
def test_on_any_path_a_plunge_and_a_light_cut_after_a_slot_are_cuts_and_a_drift_is_not(first):
    # Force, ripple and smoothness of: air, a plunge, a slot, a light cut, and air after the heat has moved the zero.
    stretches = [(0, 1, 0.05), (400, 1.2, 0.1), (900, 500, 0.9), (15, 30, 0.9), (20, 1, 0.05)][first:]
    force, ripple, smoothness = np.repeat(stretches, 200, axis=0).T
    frames = FrameStatistics(np.outer(force, [0.6, 0, 0.8]), ripple, smoothness)
    contact = ForceZero().update(frames, 0.02 * np.arange(len(force)), expected_force_on_any_path(0.1, 3, 3))
    assert (contact.in_cut == (ripple > 1)).all()
    assert not contact.zeros[:-200].any()
    assert contact.zeros[-1] == pytest.approx([12, 0, 16], abs=0.5)


def test_a_recording_without_air_is_all_cut_and_keeps_its_zero():
    frames = force_frames(np.arange(200) < 100, 0)
    contact = ForceZero(always_cutting=True).update(frames, np.arange(200.0), ExpectedForce(80, True))
    assert contact.in_cut.all()
    assert not contact.zeros.any()
    assert contact.load[0] == pytest.approx(np.linalg.norm([200, 100, 150]), rel=0.01)


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_trapezoid_is_air_entry_steady_exit_and_air(noise):
    load = np.interp(np.arange(400), [50, 110, 300, 360], [0, 100, 100, 0])
    noisy = load * np.random.default_rng(0).normal(1, noise, 400)
    phases = PhaseTracker().update(load > 0, noisy, span_frames=10)
    assert [Phase(each).name for each, _ in groupby(phases)] == ["AIR", "ENTRY", "STEADY", "EXIT", "AIR"]
    steady = np.flatnonzero(phases == Phase.STEADY)
    assert 110 <= steady[0] <= 132
    assert 300 <= steady[-1] <= 312


def test_alignment_finds_the_lag_whatever_the_scale_and_the_holes():
    rng = np.random.default_rng(0)
    reference = np.repeat(rng.uniform(0, 1, 40), 25)
    load = 900 * reference[137:700] + 50 + rng.normal(0, 20, 563)
    load[100:140] = np.nan
    match = match_loads(load, reference)
    assert (match.lag, match.correlation > 0.98, match.rival_correlation < 0.7) == (137, True, True)
    assert match_loads(np.ones(100), reference) is None
