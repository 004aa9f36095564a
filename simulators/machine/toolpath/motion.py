"""Plans the feed along a list of moves, and samples the motion at equal steps of time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drivers.errors import InputError
from simulators.machine.physics.geometry import Floats
from simulators.machine.toolpath.program import Move, Point

STEP_S = 0.004
RAPID_MM_MIN = 15_000.0
RAPID_ACCELERATION_MM_S2 = 2000.0
FEED_ACCELERATION_MM_S2 = 600.0
CORNER_FROM_RAD = math.radians(30.0)
CORNER_ZONE_MM = 2.0
CORNER_SPEED_MM_S = 3.0
_CHORD_MM = 0.05
_ARC_TOLERANCE_MM = 0.01


class Motion(NamedTuple):
    """A row for each STEP_S at 100% feed. `move` indexes the moves, and `heading_rad` is unwrapped."""

    position_mm: Floats  # (rows, 3)
    velocity_mm_s: Floats  # (rows, 3)
    heading_rad: Floats
    move: np.ndarray


def _points(start: Floats, move: Move) -> Floats:
    """Returns points along a move, without its start."""
    end = np.array(move.to, dtype=float)
    if move.centre is None:
        count = math.ceil(math.dist(start, end) / _CHORD_MM)
        return np.linspace(start, end, max(count, 2) + 1)[1:] if count else np.empty((0, 3))
    centre = complex(*move.centre)
    first, last = complex(*start[:2]) - centre, complex(*end[:2]) - centre
    if abs(abs(first) - abs(last)) > _ARC_TOLERANCE_MM or not first:
        raise InputError(f"the arc to {move.to} starts and ends at different radii; correct its centre")
    sign = -1.0 if move.clockwise else 1.0
    sweep_rad = math.tau - (-sign * float(np.angle(last / first)) + 1e-9) % math.tau + 1e-9
    shares = np.linspace(0.0, 1.0, math.ceil(sweep_rad * abs(first) / _CHORD_MM) + 2)[1:]
    around = centre + first * np.exp(1j * sign * sweep_rad * shares)
    return np.column_stack([around.real, around.imag, start[2] + shares * (end[2] - start[2])])


def _speeds_mm_s(chords: Floats, feeds_mm_min: Floats, corner_feed: float) -> Floats:
    """Returns the highest speed at each point that feeds, corners and the axes' acceleration allow."""
    lengths = np.linalg.norm(chords, axis=1)
    along = np.append(0.0, np.cumsum(lengths))
    is_rapid = np.isnan(feeds_mm_min)
    feeds = np.where(is_rapid, RAPID_MM_MIN, feeds_mm_min) / 60
    accelerations = np.where(is_rapid, RAPID_ACCELERATION_MM_S2, FEED_ACCELERATION_MM_S2)
    turns_rad = np.arccos(np.clip((chords[1:] * chords[:-1]).sum(1) / lengths[1:] / lengths[:-1], -1, 1))
    corners = np.flatnonzero(turns_rad > CORNER_FROM_RAD) + 1
    near_corner = np.zeros(len(lengths), dtype=bool)
    for corner_mm in along[corners]:
        near_corner[slice(*along.searchsorted([corner_mm - CORNER_ZONE_MM, corner_mm + CORNER_ZONE_MM]))] = (
            True
        )
    feeds[near_corner & ~is_rapid] *= corner_feed
    centripetal = np.sqrt(accelerations[1:] * lengths[1:] / np.maximum(turns_rad, 1e-12))
    limits = np.concatenate([[0.0], np.minimum.reduce([feeds[1:], feeds[:-1], centripetal]), [0.0]])
    limits[corners] = np.minimum(limits[corners], CORNER_SPEED_MM_S)
    # The square of the speed changes by at most 2·a·ds, forward and backward.
    gained = np.append(0.0, np.cumsum(2 * accelerations * lengths))
    forward = gained + np.minimum.accumulate(limits**2 - gained)
    backward = np.minimum.accumulate((limits**2 + gained)[::-1])[::-1] - gained
    return np.asarray(np.sqrt(np.maximum(np.minimum(forward, backward), 0.0)))


def plan_motion(start: Point, moves: Sequence[Move], corner_feed: float = 1.0) -> Motion:
    pieces, at = [], np.array(start, dtype=float)
    for move in moves:
        pieces.append(_points(at, move))
        at = np.array(move.to, dtype=float)
    points = np.vstack([start, *pieces])
    move_of = np.repeat(np.arange(len(moves)), [len(piece) for piece in pieces])
    chords = np.diff(points, axis=0)
    feeds_mm_min = np.array([move.feed_mm_min or math.nan for move in moves])[move_of]
    speeds, lengths = _speeds_mm_s(chords, feeds_mm_min, corner_feed), np.linalg.norm(chords, axis=1)
    reached_s = np.append(0.0, np.cumsum(2 * lengths / (speeds[1:] + speeds[:-1])))

    times_s = STEP_S * np.arange(math.ceil(reached_s[-1] / STEP_S) + 1)
    chord = np.minimum(reached_s.searchsorted(times_s, "right") - 1, len(chords) - 1)
    positions = np.column_stack([np.interp(times_s, reached_s, axis) for axis in points.T])
    velocities = chords[chord] * (np.interp(times_s, reached_s, speeds) / lengths[chord])[:, None]
    # A vertical move keeps the heading of the move before it.
    is_level = np.hypot(chords[:, 0], chords[:, 1]) > 1e-9
    heading_from = np.maximum.accumulate(np.where(is_level, np.arange(len(chords)), 0))[chord]
    headings = np.unwrap(np.arctan2(chords[heading_from, 1], chords[heading_from, 0]))
    return Motion(positions, velocities, headings, move_of[chord])
