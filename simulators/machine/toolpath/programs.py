"""Operations as a CAM system would write them. Both climb-mill, with the spindle turning clockwise."""

import math
from collections.abc import Sequence

from simulators.machine.toolpath.program import Move, Operation

CLEARANCE_MM = 1.0
RAMP_FEED = 0.7
PLUNGE_FEED = 0.15
LINK_FEED = 2.5
LINK_LIFT_MM = 0.3


def pocket(
    tool: str = "T1",
    *,
    spindle_rpm: float = 4800.0,
    feed_mm_min: float = 1440.0,
    axial_depth_mm: float = 2.0,
    layers: int = 3,
    slot_mm: float = 28.0,
    stepovers_mm: Sequence[float] = (7.0, 4.0),
) -> Operation:
    """A contour-parallel pocket. Each layer is a slot along x, and a rectangle around it for each stepover.

    The tool enters on a ramp there and back, but plunges into the last of several layers.
    """
    end_mm, moves = slot_mm / 2, []
    for layer in range(layers):
        top_mm, z_mm = -layer * axial_depth_mm, -(layer + 1) * axial_depth_mm
        moves += [Move((-end_mm, 0, 5 * CLEARANCE_MM)), Move((-end_mm, 0, top_mm + CLEARANCE_MM))]
        if 0 < layer == layers - 1:
            moves.append(Move((-end_mm, 0, z_mm), PLUNGE_FEED * feed_mm_min))
        else:
            moves.append(Move((-end_mm, 0, top_mm), PLUNGE_FEED * feed_mm_min))
            moves.append(Move((end_mm, 0, (top_mm + z_mm) / 2), RAMP_FEED * feed_mm_min))
            moves.append(Move((-end_mm, 0, z_mm), RAMP_FEED * feed_mm_min))
        moves.append(Move((end_mm, 0, z_mm), feed_mm_min))
        y_mm = 0.0
        for stepover_mm in stepovers_mm:
            y_mm += stepover_mm
            x_mm = end_mm + y_mm
            loop = ((x_mm, 0.0), (x_mm, y_mm), (-x_mm, y_mm), (-x_mm, -y_mm), (x_mm, -y_mm), (x_mm, 0.0))
            moves += [Move((*corner, z_mm), feed_mm_min) for corner in loop]
        moves.append(Move((end_mm + y_mm, 0, 5 * CLEARANCE_MM)))
    return Operation(tool, spindle_rpm, axial_depth_mm, tuple(moves))


def adaptive(
    tool: str = "T1",
    *,
    spindle_rpm: float = 6400.0,
    feed_mm_min: float = 2560.0,
    axial_depth_mm: float = 8.0,
    stepover_mm: float = 0.8,
    helix_radius_mm: float = 4.0,
    helix_pitch_mm: float = 1.6,
    spiral_turns: int = 6,
    arcs: int = 20,
) -> Operation:
    """Adaptive clearing: a helix to full depth, a spiral outward, and arcs that peel a channel along x.

    Between the arcs, the tool lifts a little and links back at a high feed.
    """
    radius_mm, z_mm, origin = helix_radius_mm, -axial_depth_mm, (0.0, 0.0)
    moves = [Move((0, -radius_mm, CLEARANCE_MM)), Move((0, -radius_mm, 0), PLUNGE_FEED * feed_mm_min)]
    turns = math.ceil(axial_depth_mm / helix_pitch_mm)
    for turn in (*range(1, turns + 1), turns):
        moves.append(Move((0, -radius_mm, z_mm * turn / turns), RAMP_FEED / 2 * feed_mm_min, origin))
    for _ in range(spiral_turns):
        moves.append(Move((0, radius_mm + stepover_mm, z_mm), feed_mm_min, (0.0, stepover_mm / 2)))
        radius_mm += stepover_mm
        moves.append(Move((0, -radius_mm, z_mm), feed_mm_min, origin))
    for arc in range(arcs + 1):
        x_mm = arc * stepover_mm
        moves.append(Move((x_mm, -radius_mm, z_mm), feed_mm_min))
        moves.append(Move((x_mm, radius_mm, z_mm), feed_mm_min, (x_mm, 0.0)))
        # The link leaves the wall and meets it again on a slant, clear of the floor in between.
        for y_mm in (radius_mm - 1, 1 - radius_mm):
            moves.append(Move((x_mm - 1, y_mm, z_mm + LINK_LIFT_MM), LINK_FEED * feed_mm_min))
        moves.append(Move((x_mm, -radius_mm, z_mm), LINK_FEED * feed_mm_min))
    return Operation(tool, spindle_rpm, axial_depth_mm, tuple(moves), corner_feed=0.7)
