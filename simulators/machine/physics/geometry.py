"""The engaged part of a cutting edge, as a stack of slices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from simulators.machine.tools import VirtualTool

Floats = NDArray[np.float64]

MAX_SLICES = 64
MAX_DEPTHS = 24
_LAG_PER_SLICE_RAD = math.radians(4.0)
_SLICES_WHERE_CURVED = 12


@dataclass(frozen=True, eq=False)
class Slices:
    """Arrays of shape (slices,), from the tip upward.

    Radius and helix lag are those of a slice's middle; `flare_mm` and `twist_rad` are how much they grow
    across it. `wiper_mm` is the flat at the foot of a high-feed profile. In turning, the "radius" is how far
    a slice leads the tip along the feed.
    """

    bottom_mm: Floats
    height_mm: Floats
    length_mm: Floats
    radius_mm: Floats
    lag_rad: Floats
    twist_rad: Floats
    flare_mm: Floats
    wiper_mm: float

    def engaged(self, axial_depth_mm: float) -> Floats:
        """The share of each slice that lies below the workpiece's top."""
        return np.clip((axial_depth_mm - self.bottom_mm) / self.height_mm, 0.0, 1.0)


def _outline(tool: VirtualTool, top_mm: float) -> tuple[Floats, Floats]:
    """Radii and strictly rising heights of points along the edge, up to at least `top_mm`."""
    if tool.is_turning:
        return np.array([0.0, top_mm / math.tan(math.radians(tool.approach_deg))]), np.array([0.0, top_mm])
    if tool.shape == "high_feed":
        radii, heights = np.array(tool.profile_mm, dtype=float).T
        if top_mm > heights[-1]:
            raise InputError(
                f"the edge of tool {tool.id} is {heights[-1]:g} mm high; cut no deeper than that"
            )
        rising = np.append(np.diff(heights) > 0, True)
        return radii[rising], heights[rising]
    corner_mm = {"flat": 0.0, "bull": tool.corner_radius_mm, "ball": tool.radius_mm}[tool.shape]
    arc = np.linspace(0.0, math.pi / 2, 361 if corner_mm else 1)
    radii = np.append(tool.radius_mm - corner_mm * (1 - np.sin(arc)), tool.radius_mm)
    return radii, np.append(corner_mm * (1 - np.cos(arc)), corner_mm + top_mm)


def slice_edge(tool: VirtualTool, depths_mm: Sequence[float]) -> Slices:
    """Slices of about equal edge length up to the largest depth, with a border at each depth."""
    if len(set(depths_mm)) > MAX_DEPTHS:
        raise InputError(f"a pass may cut at {MAX_DEPTHS} axial depths at most; split it into several")
    top_mm = max(depths_mm)
    radii, heights = _outline(tool, top_mm)
    along = np.append(0.0, np.cumsum(np.hypot(np.diff(radii), np.diff(heights))))
    lag_rad_mm = 0.0 if tool.is_turning else math.tan(math.radians(tool.helix_deg)) / tool.radius_mm

    least = 1 if tool.shape in ("flat", "turning") else _SLICES_WHERE_CURVED
    count = min(max(math.ceil(abs(lag_rad_mm) * top_mm / _LAG_PER_SLICE_RAD), least), MAX_SLICES - MAX_DEPTHS)
    stops = np.interp(depths_mm, heights, along)
    borders = np.union1d(np.linspace(0.0, stops.max(), count + 1), stops)
    borders = borders[np.append(True, np.diff(borders) > 1e-9 * top_mm)]
    border_heights = np.interp(borders, along, heights)
    middles = (borders[1:] + borders[:-1]) / 2
    foot = [radius for radius, height in tool.profile_mm if height == 0 and tool.shape == "high_feed"]
    return Slices(
        bottom_mm=border_heights[:-1],
        height_mm=np.diff(border_heights),
        length_mm=np.diff(borders),
        radius_mm=np.interp(middles, along, radii),
        lag_rad=lag_rad_mm * np.interp(middles, along, heights),
        twist_rad=lag_rad_mm * np.diff(border_heights),
        flare_mm=np.diff(np.interp(borders, along, radii)),
        wiper_mm=foot[-1] - foot[0] if foot else 0.0,
    )


def reach_mm(tool: VirtualTool, slices: Slices, axial_depth_mm: float, radial_depth_mm: float) -> float:
    """How far ahead of the tool's centre the foremost cutting point lies."""
    widest_mm = float((slices.radius_mm + slices.flare_mm / 2)[slices.engaged(axial_depth_mm) > 1e-6].max())
    wall_mm = 0.0 if tool.is_turning else max(tool.radius_mm - radial_depth_mm, 0.0)
    if wall_mm > 0 and widest_mm <= wall_mm:
        raise InputError(
            f"tool {tool.id} misses the workpiece: radial depth counts from its nominal radius, so at an "
            f"axial depth of {axial_depth_mm:g} mm give more than {tool.radius_mm - widest_mm:.3g} mm"
        )
    return math.sqrt(widest_mm**2 - wall_mm**2)


def edge_per_area(
    tool: VirtualTool, slices: Slices, axial_depth_mm: float, radial_depth_mm: float, feed_mm: float
) -> float:
    """Mean edge length over mean chip area (1/mm) in a steady cut without run-out, up or down alike."""
    weights = slices.engaged(axial_depth_mm)
    if tool.is_turning:
        return float(weights @ slices.length_mm / (feed_mm * axial_depth_mm))
    angles = (np.arange(2000)[:, None] + 0.5) * math.pi / 2000
    chip_mm = feed_mm * np.sin(angles)
    # How far inside the workpiece's side the tip and the root of each chip lie.
    tip_mm = radial_depth_mm - tool.radius_mm - slices.radius_mm * np.cos(angles)
    root_mm = tip_mm + chip_mm * np.cos(angles)
    spread_mm = np.maximum(np.abs(slices.flare_mm * np.cos(angles)), 1e-12)
    width_mm = np.maximum(np.abs(tip_mm - root_mm), spread_mm)
    chips_mm = chip_mm * np.clip(0.5 + (tip_mm + root_mm) / 2 / width_mm, 0.0, 1.0)
    length_mm = np.clip(0.5 + tip_mm / spread_mm, 0.0, 1.0) @ (weights * slices.length_mm)
    length_mm += np.minimum(chips_mm[:, 0], slices.wiper_mm)
    return float(length_mm.sum() / (chips_mm @ (weights * slices.height_mm)).sum())
