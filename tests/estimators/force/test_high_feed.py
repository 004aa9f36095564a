"""The numerical edge profile against the closed forms of Bernini's thesis (3.7 to 3.18)."""

import math

import numpy as np
import pytest

from estimators.force import Cutter, Engagement, force_design
from estimators.force.model.design import mean_force_design

R1, R2, R3, Z2, Z3 = 6.57, 8.53, 9.03, 0.40, 0.62
LEAD_1, LEAD_2 = math.atan(Z2 / (R2 - R1)), math.atan((Z3 - Z2) / (R3 - R2))
RADIUS, RADIAL_DEPTH, TEETH, RPM = 10.0, 13.0, 3, 1114.0
KTC, KTE, KRC, KRE, KAC, KAE = TITANIUM = np.array([1255.2, 86.5, 306.3, 15.7, -39.2, 205.9])
CUTTER = Cutter.high_feed(20, TEETH, 0, [(5.35, 0), (R1, 0), (R2, Z2), (R3, Z3)])
ANGLES = (np.arange(3600) + 0.5) * 2 * math.pi / 3600


def chip(angle, depth, feed):
    """One tooth's chip area and edge length."""
    deep = depth > Z2
    outer = R2 + (depth - Z2) / math.tan(LEAD_2) if deep else R1 + depth / math.tan(LEAD_1)
    wall, thickness = RADIAL_DEPTH - RADIUS, feed * math.sin(angle)

    def current(radius):
        return math.acos(wall / radius)

    def previous(radius):
        return math.atan2(radius * math.sin(current(radius)) - feed, wall)

    def area_below(reach, shift, reached):
        if angle <= reached(R1):
            return 0.0
        if angle <= reached(R2 if deep else outer):
            return (reach - R1 + shift) ** 2 * math.tan(LEAD_1) / 2
        if deep and angle <= reached(outer):
            beyond = reach - R2 + shift
            return (R2 - R1) * Z2 / 2 + beyond * Z2 + beyond**2 * math.tan(LEAD_2) / 2
        whole = (R2 - R1) * Z2 / 2 + (outer - R2) * (Z2 + depth) / 2 if deep else (outer - R1) * depth / 2
        return whole + (reach - outer + shift) * depth

    if not previous(R1) < angle <= math.pi:
        return 0.0, 0.0
    reach = outer if angle > current(outer) else wall / math.cos(angle)
    area = area_below(reach, thickness, previous) - area_below(reach, 0.0, current)
    slopes = max(0.0, min(reach, R2) - R1) / math.cos(LEAD_1) + max(0.0, reach - R2) / math.cos(LEAD_2)
    return area, min(reach, R1) - R1 + thickness + slopes


def closed_form(depth, feed):
    total = np.zeros((len(ANGLES), 3))
    for tooth in range(TEETH):
        angles = (ANGLES + 2 * math.pi * tooth / TEETH) % (2 * math.pi)
        area, length = np.array([chip(angle, depth, feed) for angle in angles]).T
        tangential, radial = KTC * area + KTE * length, KRC * area + KRE * length
        total[:, 0] += -tangential * np.cos(angles) - radial * np.sin(angles)
        total[:, 1] += tangential * np.sin(angles) - radial * np.cos(angles)
        total[:, 2] += KAC * area + KAE * length
    return total


@pytest.mark.parametrize("feed", [0.6, 0.8])
@pytest.mark.parametrize("depth", [0.4, 0.6])
def test_forces(depth, feed):
    engagement, expected = Engagement(depth, RADIAL_DEPTH, "down"), closed_form(depth, feed)
    found = force_design(CUTTER, engagement, feed, ANGLES)[:, :3] @ TITANIUM
    assert (np.linalg.norm(found - expected, axis=0) < 0.005 * np.linalg.norm(expected, axis=0)).all()
    means = mean_force_design(CUTTER, engagement, feed) @ TITANIUM
    assert means == pytest.approx(expected.mean(axis=0), rel=0.005)


@pytest.mark.parametrize("depth", [0.4, 0.6])
def test_torque_acts_at_the_centroids(depth):
    """The thesis's 2.14 and 2.15: each piece of the chip and of the edge has its own radius as its arm."""
    feed, radii = 0.7, np.arange(5.0, 9.1, 0.001) + 0.0005
    heights = np.interp(radii, [R1, R2, R3], [0, Z2, Z3])
    slopes = np.select([radii < R1, radii < R2], [1.0, 1 / math.cos(LEAD_1)], 1 / math.cos(LEAD_2))
    torques = []
    for angle in ANGLES[:1800:2]:
        thickness = feed * math.sin(angle)
        earlier = np.minimum(np.interp(radii + thickness, [R1, R2, R3], [0, Z2, Z3]), depth)
        inside = (radii * math.cos(angle) < RADIAL_DEPTH - RADIUS) & (earlier > heights)
        torques.append(((KTC * (earlier - heights) + KTE * slopes) * radii)[inside].sum() * 1e-6)
    torque_n_m, engagement = TEETH * np.mean(torques) / 2, Engagement(depth, RADIAL_DEPTH, "down")
    assert (force_design(CUTTER, engagement, feed, ANGLES)[:, 3] @ TITANIUM).mean() == pytest.approx(
        torque_n_m, rel=0.005
    )
