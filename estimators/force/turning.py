"""Turning forces normalised by the size of the chip, so that they follow the wear of the cutting edge."""

import math

import numpy as np

from estimators.errors import ModelError
from estimators.kernel import Floats

# These exponents are typical of steels. They matter only when the feed changes; fit them if it changes much.
KIENZLE_EXPONENTS = (0.25, 0.6, 0.45)


def turning_coefficients(
    mean_forces: Floats,
    feed_mm_rev: float,
    depth_mm: float,
    lead_angle_deg: float = 90.0,
    exponents: tuple[float, float, float] = KIENZLE_EXPONENTS,
) -> Floats:
    """Kienzle's k1.1 in N/mm² from cutting, feed and passive force, shape (windows, 3), net of their zeros.

    F = k1.1·b·h^(1 − m), with chip width b = depth / sin(lead) and thickness h = feed · sin(lead) in mm.
    """
    if not 0 < feed_mm_rev < math.inf:
        raise ModelError(f"the feed is {feed_mm_rev:g} mm per revolution; give a feed and a speed above 0")
    if not 0 < depth_mm < math.inf:
        raise ModelError(f"the depth of cut is {depth_mm:g} mm; give a depth above 0")
    if not 0 < lead_angle_deg < 180:
        raise ModelError(f"lead_angle_deg is {lead_angle_deg:g}; give the edge's angle to the feed, 0 to 180")
    if len(exponents) != 3 or not all(0 <= exponent <= 1 for exponent in exponents):
        raise ModelError(f"the Kienzle exponents are {list(exponents)}; give three numbers from 0 to 1")
    lead_sine = math.sin(math.radians(lead_angle_deg))
    chip = depth_mm / lead_sine * (feed_mm_rev * lead_sine) ** (1 - np.array(exponents))
    coefficients: Floats = np.asarray(mean_forces, dtype=float) / chip
    return coefficients
