"""How a cutter meets the work."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimators.errors import ModelError
from estimators.force.model.cutter import Cutter
from estimators.kernel import Floats


@dataclass(frozen=True)
class Engagement:
    """Depths and direction of a cut. The feed direction runs anticlockwise from the machine's x.

    The radial depth is measured from the nominal diameter to an upright wall. With `stepover` it is the
    distance from the same cutter's previous pass at the same depth, as in finishing with a ball.
    """

    axial_depth_mm: float
    radial_depth_mm: float
    direction: Literal["up", "down"]
    feed_direction_deg: float = 0.0
    stepover: bool = False


def check_engagement(cutter: Cutter, engagement: Engagement) -> None:
    """Raises ModelError unless this cutter can make this cut."""
    axial_mm, radial_mm = engagement.axial_depth_mm, engagement.radial_depth_mm
    if engagement.direction not in ("up", "down"):
        raise ModelError(f'direction is {engagement.direction!r}; give "up" or "down"')
    check_feed_direction(engagement)
    if not 0 < axial_mm <= cutter.edge_height_mm:
        raise ModelError(
            f"axial_depth_mm is {axial_mm:g}; give a depth above 0 and within the cutting edge, "
            f"{cutter.edge_height_mm:g} mm at most"
        )
    if not 0 < radial_mm <= cutter.diameter_mm:
        raise ModelError(
            f"radial_depth_mm is {radial_mm:g}; give a depth above 0 and at most the cutter's diameter, "
            f"{cutter.diameter_mm:g} mm"
        )
    clearance_mm = cutter.radius_mm - engaged_profile(cutter, axial_mm)[-1, 0]
    if radial_mm <= clearance_mm and not engagement.stepover:
        raise ModelError(
            f"at axial_depth_mm {axial_mm:g} the edge does not reach a wall {radial_mm:g} mm inside the "
            f"nominal diameter; give a radial_depth_mm above {clearance_mm:.3g}, or declare it a stepover"
        )


def check_feed_direction(engagement: Engagement) -> None:
    if not math.isfinite(engagement.feed_direction_deg):
        raise ModelError(f"feed_direction_deg is {engagement.feed_direction_deg}; give an angle in degrees")


def engaged_profile(cutter: Cutter, axial_depth_mm: float) -> Floats:
    """The profile's (radius, height) points up to the top of the work, shape (points, 2)."""
    profile = np.array(cutter.profile_mm)
    above = int(np.searchsorted(profile[:, 1], axial_depth_mm))
    lower, upper = profile[above - 1], profile[above]
    top = lower + (upper - lower) * (axial_depth_mm - lower[1]) / (upper[1] - lower[1])
    return np.vstack([profile[:above], top])


def feed_to_machine(engagement: Engagement) -> Floats:
    """The rotation (3, 3) from axes with x along the feed to the machine's."""
    angle = math.radians(engagement.feed_direction_deg)
    cosine, sine = math.cos(angle), math.sin(angle)
    return np.array([[cosine, -sine, 0.0], [sine, cosine, 0.0], [0.0, 0.0, 1.0]])
