"""The stock as a block less every earlier position of a flat end mill, and the engagement that follows.

An earlier position covers an arc of the tool's circumference that the law of cosines gives exactly, so the
stock needs no grid. Angles are those of milling: 0 on the left of the feed, and π on its right.
"""

import math

import numpy as np

from simulators.machine.physics.geometry import Floats
from simulators.machine.physics.state import compiled
from simulators.machine.toolpath.motion import Motion

# The circumference is in the stock along at most this many arcs, the largest first.
ARCS = 3
# UNCUT is the share of an arc that reaches the top of the stock, and so grows with extra stock.
ENTRY, EXIT, HEIGHT, UNCUT = range(4)

_BINS = 720
_BIN_RAD = math.pi / _BINS
_SPACING_MM = 0.2  # of the positions that are remembered, which leaves cusps of 1 µm
_WALL_CLEARANCE_MM = 0.003  # keeps a lower layer off those cusps
_OTHER_LAYER_MM = 0.05
_LEAST_HEIGHT_MM = 1e-3
_LEDGE_MM = 0.3  # a larger step in height begins a new arc
_LEAST_ARC_RAD = math.radians(3.0)
_FACE_POINTS = 48
_GOLDEN_RAD = math.pi * (3 - math.sqrt(5))


@compiled
def _lower(tops: Floats, first_rad: float, last_rad: float, z_mm: float) -> None:
    for index in range(max(round(first_rad / _BIN_RAD), 0), min(round(last_rad / _BIN_RAD), _BINS)):
        tops[index] = min(tops[index], z_mm)


@compiled
def _find_tops(tops: Floats, at: Floats, heading_rad: float, radius_mm: float, earlier: Floats) -> None:
    """Lowers `tops`, the stock's z around the front of the tool, by each earlier position."""
    cos, sin = math.cos(heading_rad), math.sin(heading_rad)
    # Successive positions at one level cover overlapping arcs, which are joined before they are applied.
    first_rad = last_rad = level_mm = 0.0
    for index in range(len(earlier)):
        dx, dy, z_mm = earlier[index, 0] - at[0], earlier[index, 1] - at[1], earlier[index, 2]
        squared = dx * dx + dy * dy
        if not 1e-12 < squared < 4 * radius_mm * radius_mm:
            continue
        distance_mm = math.sqrt(squared)
        swept_mm = radius_mm + (_WALL_CLEARANCE_MM if z_mm > at[2] + _OTHER_LAYER_MM else 0.0)
        half_rad = math.acos(
            max((squared + radius_mm**2 - swept_mm**2) / (2 * distance_mm * radius_mm), -1.0)
        )
        middle_rad = math.pi / 2 - math.atan2(dy * cos - dx * sin, dx * cos + dy * sin)
        if z_mm == level_mm and middle_rad - half_rad <= last_rad and middle_rad + half_rad >= first_rad:
            first_rad, last_rad = min(first_rad, middle_rad - half_rad), max(last_rad, middle_rad + half_rad)
        else:
            _lower(tops, first_rad, last_rad, level_mm)
            first_rad, last_rad, level_mm = middle_rad - half_rad, middle_rad + half_rad, z_mm
    _lower(tops, first_rad, last_rad, level_mm)


@compiled
def _is_inside(stock_mm: Floats, x_mm: float, y_mm: float) -> bool:
    return bool(stock_mm[0] <= x_mm <= stock_mm[2] and stock_mm[1] <= y_mm <= stock_mm[3])


@compiled
def _gather_arcs(arcs: Floats, tops: Floats, tip_mm: float, sines: Floats) -> None:
    """Keeps the arcs that remove the most. Each has the mean height that removes the same volume."""
    sizes = np.zeros(ARCS)
    end = 0
    while end < _BINS:
        start, weight, size, uncut = end, 0.0, 0.0, 0.0
        while end < _BINS and tops[end] > tip_mm + _LEAST_HEIGHT_MM:
            if end > start and abs(tops[end] - tops[end - 1]) > _LEDGE_MM:
                break
            weight += sines[end]
            size += sines[end] * (tops[end] - tip_mm)
            uncut += sines[end] * (tops[end] == 0.0)
            end += 1
        if (end - start) * _BIN_RAD >= _LEAST_ARC_RAD and size > sizes[-1]:
            place = ARCS - 1
            while place and size > sizes[place - 1]:
                sizes[place] = sizes[place - 1]
                for column in range(4):
                    arcs[place, column] = arcs[place - 1, column]
                place -= 1
            sizes[place], arcs[place, ENTRY], arcs[place, EXIT] = size, start * _BIN_RAD, end * _BIN_RAD
            arcs[place, HEIGHT], arcs[place, UNCUT] = size / weight, uncut / weight
        end = max(end, start + 1)


@compiled
def _face_share(at: Floats, radius_mm: float, earlier: Floats, stock_mm: Floats) -> float:
    """Returns the share of the tool's end face that has stock right below it."""
    touching = 0
    for point in range(_FACE_POINTS):
        out_mm = radius_mm * math.sqrt((point + 0.5) / _FACE_POINTS)
        x_mm = at[0] + out_mm * math.cos(point * _GOLDEN_RAD)
        y_mm = at[1] + out_mm * math.sin(point * _GOLDEN_RAD)
        touches = _is_inside(stock_mm, x_mm, y_mm)
        for index in range(len(earlier)):
            if earlier[index, 2] < at[2] - 1e-9:
                touches &= (earlier[index, 0] - x_mm) ** 2 + (earlier[index, 1] - y_mm) ** 2 > radius_mm**2
        touching += touches
    return touching / _FACE_POINTS


@compiled
def _sweep(motion: Motion, radius_mm: float, stock_mm: Floats, arcs: Floats, faces: Floats) -> None:
    positions, velocities = motion.position_mm, motion.velocity_mm_s
    earlier, count = np.empty((len(positions), 3)), 0
    tops, angles = np.empty(_BINS), (np.arange(_BINS) + 0.5) * _BIN_RAD
    sines, cosines = np.sin(angles), np.cos(angles)
    for row in range(len(positions) - 1):
        at, heading_rad = positions[row], motion.heading_rad[row]
        if at[2] >= 0.0:
            continue
        if math.hypot(velocities[row, 0], velocities[row, 1]) > 1e-6:
            along, across = radius_mm * math.cos(heading_rad), radius_mm * math.sin(heading_rad)
            for index in range(_BINS):
                x_mm = at[0] + along * sines[index] - across * cosines[index]
                y_mm = at[1] + across * sines[index] + along * cosines[index]
                tops[index] = 0.0 if _is_inside(stock_mm, x_mm, y_mm) else -math.inf
            _find_tops(tops, at, heading_rad, radius_mm, earlier[:count])
            _gather_arcs(arcs[row], tops, at[2], sines)
        if velocities[row, 2] < -1e-6:
            faces[row] = _face_share(at, radius_mm, earlier[:count], stock_mm)
        moved = 0.0
        for axis in range(3):
            moved += (positions[row + 1, axis] - earlier[count - 1, axis]) ** 2 if count else math.inf
        at_corner = motion.move[row] != motion.move[row + 1] or motion.move[row] != motion.move[row - 1]
        if moved > _SPACING_MM**2 or at_corner:
            for axis in range(3):
                earlier[count, axis] = at[axis]
            count += 1


def find_engagement(motion: Motion, radius_mm: float, stock_mm: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Returns each row's arcs, shape (rows, ARCS, 4), and the share of the end face that cuts."""
    arcs, faces = np.zeros((len(motion.move), ARCS, 4)), np.zeros(len(motion.move))
    _sweep(motion, float(radius_mm), np.array(stock_mm, dtype=float), arcs, faces)
    return arcs, faces
