"""The engaged cutting edge as a stack of slices: when each is in the work, and where its forces point."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.force.model.cutter import Cutter
from estimators.force.model.engagement import Engagement, check_engagement, engaged_profile
from estimators.force.model.ploughing import Ploughing
from estimators.kernel import Floats

# What a force is proportional to: chip area, edge length, ploughed volume.
CHIP, EDGE, PLOUGH = 0, 1, 2
TANGENTIAL, RADIAL, AXIAL = 0, 1, 2
# Load and direction of ktc, kte, krc, kre, kac, kae, ktp, krp.
COEFFICIENT_LOADS = np.array([CHIP, EDGE, CHIP, EDGE, CHIP, EDGE, PLOUGH, PLOUGH])
COEFFICIENT_DIRECTIONS = np.array([TANGENTIAL, TANGENTIAL, RADIAL, RADIAL, AXIAL, AXIAL, TANGENTIAL, RADIAL])

_SLICES_ACROSS_PROFILE = 32
_SLICE_LAG_RAD = 0.02
_MOST_HELIX_SLICES = 200


@dataclass(frozen=True)
class EngagedEdge:
    """One tooth's slices; every array has shape (slices, 1), to broadcast against angles.

    Angles are those of the slice itself, clockwise from y with x along the feed. Up milling is down milling
    mirrored, so entries are stored for down milling.
    """

    radius_mm: Floats
    height_mm: Floats
    length_mm: Floats
    lag_rad: Floats
    lead_sine: Floats
    lead_cosine: Floats
    edge_entry_rad: Floats
    chip_entry_rad: Floats
    entry_spread_rad: Floats
    lag_spread_rad: Floats
    is_up: bool
    feed_mm_tooth: float
    ploughing: Ploughing | None

    @property
    def coefficient_count(self) -> int:
        return 8 if self.ploughing else 6

    @property
    def arc_rad(self) -> tuple[float, float]:
        """The angles between which any slice cuts."""
        entry = float(self.chip_entry_rad.min())
        return (0.0, math.pi - entry) if self.is_up else (entry, math.pi)

    def chip_mm(self, angles_rad: Floats) -> Floats:
        """Chip thickness along the tool's radius."""
        return self.feed_mm_tooth * np.maximum(np.sin(angles_rad), 0.0)

    def engaged_sizes(self, angles_rad: Floats, cell_rad: float) -> list[Floats]:
        """For each load, the height or length of the slice that is in the work, averaged over a cell."""
        angles_rad = (angles_rad + math.pi / 2) % (2 * math.pi) - math.pi / 2
        travelled = math.pi - angles_rad if self.is_up else angles_rad
        blur = np.maximum(self.lag_spread_rad, max(cell_rad, 1e-9))
        left = _ramp(travelled - math.pi, blur)
        blur = np.maximum(blur, self.entry_spread_rad)
        edge_in = np.maximum(_ramp(travelled - self.edge_entry_rad, blur) - left, 0.0)
        early = self.edge_entry_rad - self.chip_entry_rad
        chip_in = _ramp(travelled - self.chip_entry_rad - early / 2, np.maximum(blur, early))
        chip_in = np.maximum(chip_in - left, 0.0)
        length_mm = edge_in * self.length_mm
        wipers = self.height_mm[:, 0] == 0
        if wipers.any():
            chip_mm = np.broadcast_to(self.chip_mm(angles_rad), chip_in.shape)
            length_mm[wipers] = chip_in[wipers] * np.minimum(chip_mm[wipers], self.length_mm[wipers])
        height_mm = chip_in * self.height_mm
        return [height_mm, length_mm, height_mm] if self.ploughing else [height_mm, length_mm]

    def loads(self, angles_rad: Floats, cell_rad: float) -> list[Floats]:
        """Sheared area (mm²), edge length (mm) and, with ploughing, ploughed volume (mm³) of each slice."""
        sizes = self.engaged_sizes(angles_rad, cell_rad)
        chip_mm = self.chip_mm(angles_rad)
        if self.ploughing is None:
            return [sizes[CHIP] * chip_mm, sizes[EDGE]]
        step_mm = np.abs(self.feed_mm_tooth * np.cos(angles_rad)) * cell_rad + 1e-15
        sheared = _ramp(chip_mm - self.ploughing.minimum_chip_mm, step_mm)
        ploughed_mm2 = (1 - sheared) * self.ploughing.area_mm2(chip_mm)
        return [sizes[CHIP] * chip_mm * sheared, sizes[EDGE], sizes[PLOUGH] * ploughed_mm2]

    def unit_forces(self, angles_rad: Floats) -> list[tuple[Floats, Floats, Floats]]:
        """x, y and z of a unit tangential, radial and axial force on the tool."""
        sine, cosine = np.sin(angles_rad), np.cos(angles_rad)
        return [
            (-cosine, sine, np.zeros_like(self.lead_sine)),
            (-self.lead_sine * sine, -self.lead_sine * cosine, self.lead_cosine),
            (self.lead_cosine * sine, self.lead_cosine * cosine, self.lead_sine),
        ]


def engage(
    cutter: Cutter, engagement: Engagement, feed_mm_tooth: float, ploughing: Ploughing | None
) -> EngagedEdge:
    check_engagement(cutter, engagement)
    lower, upper = _slice_profile(cutter, engaged_profile(cutter, engagement.axial_depth_mm))
    width_mm, height_mm = np.hsplit(upper - lower, 2)
    length_mm = np.hypot(width_mm, height_mm)
    inner_mm = np.where(height_mm == 0, upper[:, :1], lower[:, :1])  # a wiper touches at its outer end
    radius_mm = (inner_mm + upper[:, :1]) / 2

    def entry_rad(edge_mm: Floats, inset_mm: Floats | float = 0.0) -> Floats:
        wall_mm = engagement.radial_depth_mm - (edge_mm if engagement.stepover else cutter.radius_mm)
        return np.arccos(np.clip(wall_mm / np.maximum(edge_mm - inset_mm, 1e-12), -1.0, 1.0))

    # Past half immersion, the inner side of a chip is in the work before the edge is.
    edge_entry = chip_entry = entry_rad(radius_mm)
    for _ in range(4):
        chip_entry = np.minimum(entry_rad(radius_mm, feed_mm_tooth * np.sin(chip_entry)), edge_entry)
    follows_lead_angle = cutter.follows_lead_angle
    return EngagedEdge(
        radius_mm=radius_mm,
        height_mm=height_mm,
        length_mm=length_mm,
        lag_rad=cutter.lag_rad_mm * (lower[:, 1:] + height_mm / 2),
        lead_sine=height_mm / length_mm if follows_lead_angle else np.ones_like(length_mm),
        lead_cosine=width_mm / length_mm if follows_lead_angle else np.zeros_like(length_mm),
        edge_entry_rad=edge_entry,
        chip_entry_rad=chip_entry,
        entry_spread_rad=np.abs(entry_rad(upper[:, :1]) - entry_rad(inner_mm)),
        lag_spread_rad=abs(cutter.lag_rad_mm) * height_mm,
        is_up=engagement.direction == "up",
        feed_mm_tooth=feed_mm_tooth,
        ploughing=ploughing,
    )


def _slice_profile(cutter: Cutter, profile: Floats) -> tuple[Floats, Floats]:
    """Lower and upper (radius, height) of slices so thin that radius and helix lag hardly change in one."""
    width_mm, height_mm = np.diff(profile, axis=0).T
    width_mm = np.where(height_mm > 0, width_mm, 0.0)
    lag_rad = abs(cutter.lag_rad_mm) * height_mm
    by_radius = _SLICES_ACROSS_PROFILE * width_mm / max(width_mm.sum(), 1e-12)
    by_lag = lag_rad / max(_SLICE_LAG_RAD, lag_rad.sum() / _MOST_HELIX_SLICES)
    counts = np.maximum(np.round(np.maximum(by_radius, by_lag)), 1)
    corners = np.concatenate([[0.0], np.cumsum(counts)])
    cuts = np.arange(corners[-1] + 1)
    points = np.column_stack([np.interp(cuts, corners, column) for column in profile.T])
    return points[:-1], points[1:]


def _ramp(distance: Floats, width: Floats) -> Floats:
    """A unit step at distance 0, averaged over `width`."""
    return np.clip(distance / width + 0.5, 0.0, 1.0)
