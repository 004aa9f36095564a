"""The force model of one cut, reduced to what the window kernels need, and cached."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from estimators.force.angular import Complexes
from estimators.force.model.cutter import Cutter
from estimators.force.model.design import LOAD_ROW, TORQUE_ROW, mean_design, tooth_design
from estimators.force.model.edge import (
    CHIP,
    COEFFICIENT_DIRECTIONS,
    COEFFICIENT_LOADS,
    RADIAL,
    TANGENTIAL,
    EngagedEdge,
    engage,
)
from estimators.force.model.engagement import Engagement
from estimators.force.model.ploughing import Ploughing
from estimators.kernel import Floats, Ints

# The model is almost linear in the feed, so it is tabulated at feeds 1% apart and scaled in between.
FEED_STEPS_PER_OCTAVE = 64
FITTED_HARMONICS = 6

_CHIP_CELLS = 24
_PLOUGHED_AREA_POINTS = 33


class ModelTables(NamedTuple):
    """Complex amplitudes per unit coefficient, with x along the feed and tooth 0's tip at angle 0.

    The harmonics are the orders 0, N, 2N, … of the spindle speed. The side orders are the others up to N + 1,
    which only unequal teeth excite. Run-out changes the load in `cells` of the arc of cut, and the two
    `_per_load` arrays turn such a change into force.
    """

    teeth: int
    feed_mm_tooth: float
    harmonics: Complexes  # (harmonics, 3, coefficients), all teeth
    side_orders: Complexes  # (side orders, 3, coefficients), one tooth
    harmonics_per_load: Complexes  # (coefficients, cells, fitted harmonics · 3)
    side_orders_per_load: Complexes  # (coefficients, side orders, 3, cells)
    cell_chips_mm: Floats  # (cells + 1,), the chip without run-out at the borders of the cells
    mean_lag_rad: float
    minimum_chip_mm: float
    ploughed_areas_mm2: Floats  # for chips from 0 to the minimum
    effective: Floats  # (2, coefficients): Kt,eff and Kr,eff
    torque_n_m: Floats  # (coefficients,)
    mean_chip_mm: float  # chip area over edge length
    usual_edge_chip_mm: float  # the chip whose cutting force is as large as a usual edge force


def side_orders(teeth: int) -> Ints:
    orders = np.arange(1, teeth + 2)
    return np.array(orders[orders % teeth != 0], np.int64)


@lru_cache(maxsize=128)
def model_tables(
    cutter: Cutter, engagement: Engagement, feed_step: int, ploughing: Ploughing | None, harmonics: int
) -> ModelTables:
    """The tables at a feed of 2^(feed_step / FEED_STEPS_PER_OCTAVE) mm per tooth."""
    teeth, feed_mm_tooth = cutter.teeth, 2 ** (feed_step / FEED_STEPS_PER_OCTAVE)
    edge = engage(cutter, engagement, feed_mm_tooth, ploughing)
    mean = mean_design(edge, teeth, cells=64)
    sides = side_orders(teeth)
    spectrum = tooth_spectrum(edge, np.concatenate([teeth * np.arange(harmonics), sides]))
    spectrum[0] = mean[:3] / teeth

    whole_chip = engage(cutter, engagement, feed_mm_tooth, None) if ploughing else None
    chip_mm2, edge_mm = (mean_design(whole_chip, teeth, cells=64) if whole_chip else mean)[LOAD_ROW, :2]
    directions = COEFFICIENT_DIRECTIONS[: edge.coefficient_count]
    effective = (
        np.array([mean[LOAD_ROW] * (directions == along) for along in (TANGENTIAL, RADIAL)]) / chip_mm2
    )

    borders = np.linspace(*edge.arc_rad, _CHIP_CELLS + 1)
    fitted_orders = teeth * np.arange(FITTED_HARMONICS)
    per_load, mean_lag_rad = _spectrum_per_load(edge, borders, np.concatenate([fitted_orders, sides]), teeth)
    harmonics_per_load = teeth * per_load[:, :FITTED_HARMONICS].reshape(len(per_load), -1, _CHIP_CELLS)
    minimum_chip_mm = ploughing.minimum_chip_mm if ploughing else 0.0
    thin_chips_mm = np.linspace(0, minimum_chip_mm, _PLOUGHED_AREA_POINTS)
    return ModelTables(
        teeth=teeth,
        feed_mm_tooth=feed_mm_tooth,
        harmonics=np.ascontiguousarray(teeth * spectrum[:harmonics]),
        side_orders=np.ascontiguousarray(spectrum[harmonics:]),
        harmonics_per_load=np.ascontiguousarray(harmonics_per_load.transpose(0, 2, 1)),
        side_orders_per_load=np.ascontiguousarray(per_load[:, FITTED_HARMONICS:]),
        cell_chips_mm=edge.chip_mm(borders),
        mean_lag_rad=mean_lag_rad,
        minimum_chip_mm=minimum_chip_mm,
        ploughed_areas_mm2=ploughing.area_mm2(thin_chips_mm) if ploughing else thin_chips_mm,
        effective=effective,
        torque_n_m=mean[TORQUE_ROW].copy(),
        mean_chip_mm=float(chip_mm2 / edge_mm),
        usual_edge_chip_mm=usual_edge_chip_mm(cutter),
    )


def usual_edge_chip_mm(cutter: Cutter) -> float:
    """Edge force grows with the radius of the cutting edge, and larger cutters are honed rounder."""
    return 0.005 * math.sqrt(cutter.diameter_mm)


def tooth_spectrum(edge: EngagedEdge, orders: Ints) -> Complexes:
    """One tooth's force at orders of the spindle speed, shape (orders, 3, coefficients)."""
    start, stop = edge.arc_rad
    start, stop = start + float(edge.lag_rad.min()), stop + float(edge.lag_rad.max())
    cell_rad = min(max((stop - start) / 128, 0.002), 1.5 / orders.max())
    margin = float(np.maximum(edge.lag_spread_rad, edge.entry_spread_rad).max()) / 2 + cell_rad
    start, span = start - margin, min(stop - start + 2 * margin, 2 * math.pi)
    cells = math.ceil(span / cell_rad)
    cell_rad = span / cells
    tips = start + (np.arange(cells) + 0.5) * cell_rad
    design = tooth_design(edge, tips - edge.lag_rad, cell_rad)[:, :3]
    weights = np.exp(-1j * np.outer(orders, tips)) * cell_rad / (2 * math.pi)
    return np.asarray(np.tensordot(weights, design, axes=1), complex)


def _spectrum_per_load(
    edge: EngagedEdge, borders: Floats, orders: Ints, teeth: int
) -> tuple[Complexes, float]:
    """The force from a unit load in each cell, (coefficients, orders, 3, cells), and the chip's mean lag."""
    cell_rad = float(borders[1] - borders[0])
    angles = (borders[np.newaxis, :-1] + borders[np.newaxis, 1:]) / 2
    sizes = edge.engaged_sizes(angles, cell_rad)
    mean_lag_rad = float((sizes[CHIP] * edge.lag_rad).sum() / sizes[CHIP].sum())

    # The helix turns the edge through the run-out, so the teeth are unequal in another way at each height.
    column = orders[:, np.newaxis]
    twist = np.exp(1j * (edge.lag_rad.T - mean_lag_rad))
    leads, trails = (column % teeth == 1) & (teeth > 1), (column % teeth == teeth - 1) & (teeth > 1)
    twists = np.select([leads & trails, leads, trails], [twist.real, twist, twist.conj()], 1.0)
    by_slice = np.exp(-1j * column * edge.lag_rad.T) * twists
    by_cell = np.exp(-1j * column * angles) * np.sinc(column * cell_rad / (2 * math.pi))

    unit_forces = edge.unit_forces(angles)
    forces = np.array(
        [
            [sizes[COEFFICIENT_LOADS[index]] * part for part in unit_forces[COEFFICIENT_DIRECTIONS[index]]]
            for index in range(edge.coefficient_count)
        ]
    )
    per_load = (by_slice @ forces) * by_cell * cell_rad / (2 * math.pi)
    return per_load.transpose(0, 2, 1, 3), mean_lag_rad
