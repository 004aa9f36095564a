"""What the programmed cut says about its signal before any of it is seen."""

import math
from typing import NamedTuple

# Well below any metal, so that the force they give is a lower bound.
SOFTEST_CUTTING_N_MM2 = 400.0
SOFTEST_EDGE_N_MM = 5.0
LIGHT_IMMERSION = 0.1  # in real metal, a tenth of this still ripples more than that lower bound asks


class ExpectedForce(NamedTuple):
    least_n: float  # the mean force of this cut in the softest material
    ripples: bool  # whether the passing of teeth must show; not in turning, nor with many teeth in the cut
    smooth_n: float = 0.0  # where the engagement varies, the least force of a slot or plunge with no ripple


def expected_force(
    feed_mm_tooth: float,
    axial_depth_mm: float,
    immersion: float | None = None,
    teeth: int = 1,
    helix_lag_rad: float = 0.0,
) -> ExpectedForce:
    """`immersion` is radial depth over diameter, or None in turning; the lag is that over the axial depth."""
    if immersion is None:
        least_n = axial_depth_mm * (SOFTEST_CUTTING_N_MM2 * feed_mm_tooth + SOFTEST_EDGE_N_MM)
        return ExpectedForce(least_n, ripples=False)
    immersion = min(immersion, 1.0)
    teeth_in_cut = teeth * math.acos(1 - 2 * immersion) / math.tau
    mean_chip_mm = teeth * feed_mm_tooth * immersion / math.pi
    least_n = axial_depth_mm * (SOFTEST_CUTTING_N_MM2 * mean_chip_mm + SOFTEST_EDGE_N_MM * teeth_in_cut)
    pitches_of_lag = teeth * abs(helix_lag_rad) / math.tau
    return ExpectedForce(least_n, ripples=teeth_in_cut < 1.4 and pitches_of_lag < 0.6)


def expected_force_on_any_path(feed_mm_tooth: float, axial_depth_mm: float, teeth: int) -> ExpectedForce:
    """A light cut always shows its teeth, and a cut that hides them is heavy."""
    light, slot = (
        expected_force(feed_mm_tooth, axial_depth_mm, each, teeth) for each in (LIGHT_IMMERSION, 1.0)
    )
    return ExpectedForce(light.least_n, ripples=True, smooth_n=slot.least_n)


def entry_time_s(diameter_mm: float, radial_depth_mm: float, feed_mm_min: float) -> float:
    """Returns the time from a mill's first touch of a square edge to its full engagement."""
    depth_mm = min(radial_depth_mm, diameter_mm / 2)
    return 60 * math.sqrt(depth_mm * (diameter_mm - depth_mm)) / feed_mm_min
