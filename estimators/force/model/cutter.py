"""Milling cutters. Every shape is one profile of the cutting edge, so no other code knows about shapes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from estimators.errors import ModelError
from estimators.limits import MAX_TEETH

Profile = tuple[tuple[float, float], ...]

_ARC_SEGMENTS = 48
_FLUTE_DIAMETERS = 10  # This exceeds any real flute, so only an absurd depth is refused.


@dataclass(frozen=True)
class Cutter:
    """A milling cutter with evenly spaced teeth, whose cutting edges all have the same profile.

    `profile_mm` holds (radius, height above the tip) from the tip upwards. With `follows_lead_angle`, the
    radial force is normal to the edge and the axial one along it; without, they lie along the tool's radius
    and axis however the edge leans, as in Bernini's high-feed model.
    """

    diameter_mm: float
    teeth: int
    helix_deg: float
    profile_mm: Profile
    follows_lead_angle: bool = True

    def __post_init__(self) -> None:
        _check_diameter(self.diameter_mm)
        if not 1 <= self.teeth <= MAX_TEETH or self.teeth != int(self.teeth):
            raise ModelError(f"teeth is {self.teeth}; give a whole number from 1 to {MAX_TEETH}")
        if not abs(self.helix_deg) <= 75:
            raise ModelError(f"helix_deg is {self.helix_deg:g}; give the angle from the axis, -75 to 75")
        object.__setattr__(self, "teeth", int(self.teeth))
        object.__setattr__(self, "profile_mm", _checked_profile(self.profile_mm, self.radius_mm))

    @classmethod
    def flat(cls, diameter_mm: float, teeth: int, helix_deg: float) -> Self:
        return cls.bull(diameter_mm, teeth, helix_deg, 0.0)

    @classmethod
    def ball(cls, diameter_mm: float, teeth: int, helix_deg: float) -> Self:
        return cls.bull(diameter_mm, teeth, helix_deg, diameter_mm / 2)

    @classmethod
    def bull(cls, diameter_mm: float, teeth: int, helix_deg: float, corner_radius_mm: float) -> Self:
        _check_diameter(diameter_mm)
        radius_mm = diameter_mm / 2
        if not 0 <= corner_radius_mm <= radius_mm:
            raise ModelError(
                f"corner_radius_mm is {corner_radius_mm:g} on a cutter of diameter {diameter_mm:g} mm; "
                f"give 0 to {radius_mm:g}"
            )
        # The points crowd towards the tip, where a finishing cut uses only the first few degrees.
        steps = range(_ARC_SEGMENTS) if corner_radius_mm else ()
        angles = [math.pi / 2 * (step / _ARC_SEGMENTS) ** 1.5 for step in steps]
        corner = [
            (radius_mm - corner_radius_mm * (1 - math.sin(angle)), corner_radius_mm * (1 - math.cos(angle)))
            for angle in angles
        ]
        flute = [(radius_mm, corner_radius_mm), (radius_mm, _FLUTE_DIAMETERS * diameter_mm)]
        return cls(diameter_mm, teeth, helix_deg, (*corner, *flute))

    @classmethod
    def high_feed(
        cls, diameter_mm: float, teeth: int, helix_deg: float, profile_mm: Sequence[Sequence[float]]
    ) -> Self:
        """Builds a high-feed cutter. A level first segment is a wiper, which rubs over the chip's width."""
        profile = _checked_profile(profile_mm, math.inf)
        return cls(diameter_mm, teeth, helix_deg, profile, follows_lead_angle=False)

    @property
    def radius_mm(self) -> float:
        return self.diameter_mm / 2

    @property
    def edge_height_mm(self) -> float:
        return self.profile_mm[-1][1]

    @property
    def lag_rad_mm(self) -> float:
        """How far the helix sets the edge back, per mm of height."""
        return math.tan(math.radians(self.helix_deg)) / self.radius_mm


def _check_diameter(diameter_mm: float) -> None:
    if not 0 < diameter_mm < math.inf:
        raise ModelError(f"diameter_mm is {diameter_mm:g}; give the cutter's diameter, above 0")


def _checked_profile(points: Sequence[Sequence[float]], radius_mm: float) -> Profile:
    if len(points) < 2 or any(len(point) != 2 or not all(map(math.isfinite, point)) for point in points):
        raise ModelError("profile_mm is not an edge; give two or more [radius, height] pairs of numbers")
    profile = tuple((float(radius), float(height)) for radius, height in points)
    if profile[0][1] != 0 or profile[0][0] < 0:
        raise ModelError(
            f"profile_mm starts at {list(profile[0])}; start at height 0, at a radius of 0 or more"
        )
    for lower, upper in pairwise(profile):
        if upper[0] < lower[0] or upper[1] < lower[1] or upper == lower:
            raise ModelError(
                f"profile_mm goes from {list(lower)} to {list(upper)}; list its points outwards and upwards"
            )
    if profile[-1][1] == 0 or profile[-1][0] == 0:
        raise ModelError("profile_mm has no edge that can cut; end it at a radius and a height above 0")
    if profile[-1][0] > radius_mm * (1 + 1e-9):
        raise ModelError(
            f"profile_mm reaches radius {profile[-1][0]:g} mm on a cutter of diameter {2 * radius_mm:g} mm; "
            "give radii, not diameters, or correct diameter_mm"
        )
    return profile
