"""Forces, torque and power per unit coefficient, in the order ktc, kte, krc, kre, kac, kae (, ktp, krp)."""

import math

import numpy as np

from estimators.errors import ModelError
from estimators.force.model.cutter import Cutter
from estimators.force.model.edge import (
    COEFFICIENT_DIRECTIONS,
    COEFFICIENT_LOADS,
    EDGE,
    TANGENTIAL,
    EngagedEdge,
    engage,
)
from estimators.force.model.engagement import Engagement, feed_to_machine
from estimators.force.model.ploughing import Ploughing
from estimators.kernel import Floats

# Rows of a tooth's design, after Fx, Fy and Fz.
TORQUE_ROW, LOAD_ROW = 3, 4

_MEAN_CELLS = 256


def force_design(
    cutter: Cutter,
    engagement: Engagement,
    feed_mm_tooth: float,
    angles_rad: Floats,
    ploughing: Ploughing | None = None,
) -> Floats:
    """Fx, Fy, Fz (N, machine axes) and torque (N·m) of all teeth, shape (angles, 4, coefficients).

    An angle is that of one tooth's tip, clockwise from the normal to the feed.
    """
    edge = _checked_edge(cutter, engagement, feed_mm_tooth, ploughing)
    tips = np.asarray(angles_rad, dtype=float) - edge.lag_rad
    pitch = 2 * math.pi / cutter.teeth
    design = np.sum([tooth_design(edge, tips - tooth * pitch, 0.0) for tooth in range(cutter.teeth)], axis=0)
    return np.concatenate([feed_to_machine(engagement) @ design[:, :3], design[:, [TORQUE_ROW]]], axis=1)


def mean_force_design(
    cutter: Cutter, engagement: Engagement, feed_mm_tooth: float, ploughing: Ploughing | None = None
) -> Floats:
    """Mean Fx, Fy, Fz (N, machine axes) per unit coefficient, shape (3, 6), or (3, 8) with ploughing."""
    edge = _checked_edge(cutter, engagement, feed_mm_tooth, ploughing)
    return feed_to_machine(engagement) @ mean_design(edge, cutter.teeth)[:3]


def mean_design(edge: EngagedEdge, teeth: int, cells: int = _MEAN_CELLS) -> Floats:
    """`tooth_design` of all teeth over a revolution, shape (5, coefficients). The helix does not change it."""
    start, stop = edge.arc_rad
    cell_rad = (stop - start) / cells
    # A slice's blurred entry and exit reach a little beyond the arc.
    margin = 1 + min(int(max(edge.lag_spread_rad.max(), edge.entry_spread_rad.max()) / cell_rad), 4 * cells)
    margin = min(margin, int(math.pi / 2 / cell_rad))
    angles = start + (np.arange(-margin, cells + margin) + 0.5) * cell_rad
    total: Floats = tooth_design(edge, angles[np.newaxis], cell_rad).sum(axis=0)
    return total * teeth * cell_rad / (2 * math.pi)


def tooth_design(edge: EngagedEdge, angles_rad: Floats, cell_rad: float) -> Floats:
    """One tooth's Fx, Fy, Fz (x along the feed), torque and plain load, shape (angles, 5, coefficients).

    `angles_rad`, shape (slices or 1, angles), are those of the slices; each stands for a cell of `cell_rad`.
    """
    loads = edge.loads(angles_rad, cell_rad)
    unit_forces = edge.unit_forces(angles_rad)
    mid_chip_mm = np.maximum(edge.radius_mm - edge.chip_mm(angles_rad) / 2, 0.0)
    design = np.zeros((angles_rad.shape[1], 5, edge.coefficient_count))
    for column in range(edge.coefficient_count):
        kind, direction = COEFFICIENT_LOADS[column], COEFFICIENT_DIRECTIONS[column]
        for axis, component in enumerate(unit_forces[direction]):
            design[:, axis, column] = (loads[kind] * component).sum(axis=0)
        design[:, LOAD_ROW, column] = loads[kind].sum(axis=0)
        if direction == TANGENTIAL:
            arm_mm = (
                np.where(edge.height_mm > 0, edge.radius_mm, mid_chip_mm) if kind == EDGE else mid_chip_mm
            )
            design[:, TORQUE_ROW, column] = (loads[kind] * arm_mm).sum(axis=0) / 1000
    return design


def _checked_edge(
    cutter: Cutter, engagement: Engagement, feed_mm_tooth: float, ploughing: Ploughing | None
) -> EngagedEdge:
    if not 0 < feed_mm_tooth < math.inf:
        raise ModelError(f"the feed per tooth is {feed_mm_tooth:g} mm; give a feed and a speed above 0")
    return engage(cutter, engagement, feed_mm_tooth, ploughing)
