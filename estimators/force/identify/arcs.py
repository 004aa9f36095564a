"""The force model for every arc of cut at once.

Force adds up along the arc. So it is tabulated from the start of a slot up to each angle, and that of any
arc is the difference of two rows. An angle stands for the upright wall that the widest part of the edge meets there.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from estimators.force.angular import Complexes
from estimators.force.fit.tables import side_orders, usual_edge_chip_mm
from estimators.force.model.cutter import Cutter
from estimators.force.model.edge import EngagedEdge, engage
from estimators.force.model.engagement import Engagement, engaged_profile
from estimators.kernel import Floats

STEPS = 128  # from angle 0 to π
HARMONICS = 16
ENTRY, EXIT = 0, -1
# The kinds of load. The torque of each is LOADS places further on.
CHIP_AREA, EDGE_LENGTH, CURVED_LENGTH, LOADS = range(4)
# Real force falls away towards a thin chip, as in Kienzle's law. So a share of the edge force goes with this power
# of the chip, and is whole at `curved_chip_mm`. Its three directions follow the usual six columns.
CURVED_POWER, CURVED_COLUMN = 0.4, 6

_CELLS = 512
_RUNOUT_ANGLES = 36


class ArcTables(NamedTuple):
    """The first index is ENTRY or EXIT, and the second the angle. The two are one table unless it is a stepover."""

    forces: Complexes  # (ends, STEPS + 1, orders, 3, 9), as in `ModelTables`: harmonics, then side orders
    loads: Floats  # (ends, STEPS + 1, 6): means over a revolution, in mm², mm, and N·m per unit coefficient
    feed_mm_tooth: float
    widest_mm: float  # the radius of the edge at the top of the work
    is_stepover: bool


def curved_chip_mm(cutter: Cutter) -> float:
    return 3 * usual_edge_chip_mm(cutter)


@lru_cache(maxsize=16)
def arc_tables(
    cutter: Cutter, axial_depth_mm: float, feed_mm_tooth: float, runout_mm: float, is_stepover: bool
) -> ArcTables:
    edge = engage(cutter, Engagement(axial_depth_mm, cutter.diameter_mm, "down"), feed_mm_tooth, None)
    teeth, widest_mm = cutter.teeth, float(engaged_profile(cutter, axial_depth_mm)[-1, 0])
    orders = np.concatenate([teeth * np.arange(HARMONICS), side_orders(teeth)])
    angles = (np.arange(_CELLS) + 0.5) * math.pi / _CELLS
    chips_mm = feed_mm_tooth * np.sin(angles)
    tooth_chips_mm = _tooth_chips_mm(teeth, chips_mm, runout_mm)
    contact = (tooth_chips_mm > 0).mean(axis=0)
    curved = ((tooth_chips_mm / curved_chip_mm(cutter)) ** CURVED_POWER).mean(axis=0)
    # The cosine, the sine and 1 make up every direction of force.
    waves = np.exp(-1j * np.outer(angles, orders))[:, :, np.newaxis] / (2 * _CELLS)
    waves = waves * np.stack([np.cos(angles), np.sin(angles), np.ones(_CELLS)], axis=1)[:, np.newaxis]
    waves[:, :HARMONICS] *= teeth
    lags = np.exp(-1j * edge.lag_rad * orders) * np.sinc(edge.lag_spread_rad * orders / (2 * math.pi))
    is_wiper = edge.height_mm == 0
    wiped_mm = np.minimum(chips_mm, edge.length_mm[is_wiper].sum())

    ends = (ENTRY, EXIT) if is_stepover else (ENTRY,)
    forces = np.zeros((len(ends), STEPS + 1, len(orders), 3, 9), complex)
    loads = np.zeros((len(ends), STEPS + 1, 2 * LOADS))
    unit_forces, wipers = _directions(edge), is_wiper / max(is_wiper.sum(), 1)
    columns = (slice(0, CURVED_COLUMN, 2), slice(1, CURVED_COLUMN, 2), slice(CURVED_COLUMN, None))
    for kind, load, sizes in (
        (CHIP_AREA, chips_mm, edge.height_mm),
        (EDGE_LENGTH, contact, edge.length_mm * ~is_wiper),
        (CURVED_LENGTH, curved, edge.length_mm * ~is_wiper),
        (EDGE_LENGTH, wiped_mm, wipers),
        (CURVED_LENGTH, wiped_mm, wipers),
    ):
        sums = np.cumsum(np.concatenate([0 * waves[:1], load[:, np.newaxis, np.newaxis] * waves]), axis=0)
        for radius_mm in np.unique(edge.radius_mm[sizes > 0]).tolist():
            weights = sizes * (edge.radius_mm == radius_mm)
            directions = np.tensordot(weights * lags, unit_forces, axes=(0, 0)).transpose(0, 3, 2, 1)
            inset_mm = feed_mm_tooth / 2 if kind == CHIP_AREA else 0.0
            for end in ends:
                shift_mm = (widest_mm - radius_mm) * is_stepover * (1 if end == ENTRY else -1)
                reached = _interpolate(sums, _angles_at_walls(radius_mm, inset_mm, widest_mm, shift_mm))
                parts = reached.transpose(1, 0, 2) @ directions.reshape(len(orders), 3, 9)
                forces[end, ..., columns[kind]] += parts.transpose(1, 0, 2).reshape(STEPS + 1, -1, 3, 3)
                mean = weights.sum() * reached[:, 0, 2].real
                loads[end, :, kind] += mean
                loads[end, :, LOADS + kind] += mean * (radius_mm - inset_mm * math.pi / 4) / 1000
    return ArcTables(forces, loads, feed_mm_tooth, widest_mm, is_stepover)


def _directions(edge: EngagedEdge) -> Floats:
    """For each slice, direction and axis: the shares of the angle's cosine, of its sine, and of 1."""
    at_0, at_90, at_180 = (
        np.array([np.broadcast_arrays(*each, edge.lag_rad)[:3] for each in edge.unit_forces(np.array(angle))])
        for angle in (0.0, math.pi / 2, math.pi)
    )
    constant = (at_0 + at_180) / 2
    return np.concatenate([at_0 - constant, at_90 - constant, constant], axis=3).transpose(2, 0, 1, 3)


def _tooth_chips_mm(teeth: int, chips_mm: Floats, runout_mm: float) -> Floats:
    """The chips of teeth at all angles to the run-out, for each nominal chip. Two teeth have theirs along them."""
    count = _RUNOUT_ANGLES if teeth > 2 else teeth
    places, back = 2 * math.pi * np.arange(count)[:, np.newaxis] / count, np.arange(1, teeth + 1)
    protrusions_mm = runout_mm * (np.cos(places) - np.cos(places - 2 * math.pi * back / teeth))
    each_mm = back[:, np.newaxis] * chips_mm + protrusions_mm[:, :, np.newaxis]
    return np.asarray(np.maximum(each_mm.min(axis=1), 0.0))


def _angles_at_walls(radius_mm: float, inset_mm: float, widest_mm: float, shift_mm: float) -> Floats:
    """Where a slice meets each wall. The middle of its chip lies up to `inset_mm` inside the edge."""
    walls_mm = widest_mm * np.cos(np.linspace(0, math.pi, STEPS + 1)) + shift_mm
    angles = np.zeros(STEPS + 1)
    for _ in range(4 if inset_mm else 1):
        angles = np.arccos(
            np.clip(walls_mm / np.maximum(radius_mm - inset_mm * np.sin(angles), 1e-12), -1, 1)
        )
    return angles


def _interpolate(sums: Complexes, angles: Floats) -> Complexes:
    places = angles * (_CELLS / math.pi)
    below = np.minimum(places.astype(int), _CELLS - 1)
    share = (places - below)[:, np.newaxis, np.newaxis]
    return np.asarray((1 - share) * sums[below] + share * sums[below + 1])
