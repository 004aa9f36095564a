"""The published estimators and the revolution tracker, against plain computations on the samples."""

import numpy as np
import pytest

from estimators.force import CoefficientEstimator, Cutter, Engagement, Ploughing, force_design
from estimators.force.revolutions.tracker import RevolutionTracker

CUTTER, ENGAGEMENT, PERIOD = Cutter.flat(12, 3, 30), Engagement(3, 8, "down"), 600


def test_pcr_keeps_two_components_of_the_standardised_design():
    design = force_design(CUTTER, ENGAGEMENT, 0.1, (np.arange(3 * PERIOD) + 0.5) * 2 * np.pi / PERIOD)[:, :3]
    forces = np.ascontiguousarray((design @ [800, 20, 250, 25, 100, 5]).T)
    plain, pcr = (
        CoefficientEstimator(CUTTER, 10_000, method).fit(
            forces, [[0, 3 * PERIOD]], np.zeros((1, 3)), 300, ENGAGEMENT
        )
        for method in ("least_squares", "pcr")
    )
    columns, response = np.vstack((design[:, 0, :4], design[:, 1, :4])), forces[:2].ravel()
    standard = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    kept = np.linalg.svd(standard, full_matrices=False)[2][:2].T
    expected = kept @ np.linalg.lstsq(standard @ kept, response - response.mean())[0] / columns.std(axis=0)
    assert plain.coefficients[0, :4] == pytest.approx([800, 20, 250, 25], rel=0.02)
    assert pcr.coefficients[0, :4] == pytest.approx(expected, rel=0.02)
    assert pcr.effective == pytest.approx(plain.effective)


def test_the_tracker_follows_a_pulse_through_dropped_ones():
    period, samples = 203.7, np.arange(12_000)
    pulse = 5.0 * ((samples - 50) % period < 8)
    pulse[np.isin((samples - 50) // period, [12, 25, 26, 40])] = 0
    tracker = RevolutionTracker(10_000, 1)
    tracker.restart(0, 3000)
    ends = tracker.advance(np.random.default_rng(0).normal(size=(3, len(samples))), pulse)
    assert len(ends) == len(samples) // period
    assert np.diff(ends)[5:] == pytest.approx(period, abs=1.5)
    assert np.ptp(ends[5:] - period * np.arange(5, len(ends))) < 3


@pytest.mark.parametrize("chip_mm", [0.0002, 0.001])
def test_the_ploughed_area_is_that_of_the_drawn_edge(chip_mm):
    radius, clearance = 0.005, np.radians(7)
    angles = np.linspace(-np.arccos(1 - chip_mm / radius), clearance, 2000)
    x, y = radius * np.sin(angles), radius * (1 - np.cos(angles))
    flank_mm = (0.1 * chip_mm - y[-1]) / np.tan(clearance)
    if flank_mm > 0:
        x, y = np.append(x, x[-1] + flank_mm), np.append(y, 0.1 * chip_mm)
    else:
        x, y = (each[(angles < 0) | (y <= 0.1 * chip_mm)] for each in (x, y))
    shoelace = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    assert Ploughing().area_mm2(np.array([chip_mm]))[0] == pytest.approx(shoelace, rel=0.005)
