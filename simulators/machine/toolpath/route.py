"""A toolpath made ready to run: its motion and its engagement, tabulated over program time.

Program time is the time that the moves take at 100% feed. An override changes how fast it passes.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simulators.machine.physics.geometry import Floats
from simulators.machine.toolpath.motion import RAPID_MM_MIN, STEP_S, Motion, plan_motion
from simulators.machine.toolpath.program import HOME, Move, Operation, Point
from simulators.machine.toolpath.stock import ARCS, HEIGHT, find_engagement

MOTIONS = ("air", "side", "ramp", "plunge")
AIR, SIDE, RAMP, PLUNGE = range(len(MOTIONS))


class Route(NamedTuple):
    """A row for each STEP_S of program time. `cut_s` is the time in the stock before each row."""

    position_mm: Floats
    velocity_mm_s: Floats
    heading_rad: Floats
    move: np.ndarray
    arcs: Floats
    face_share: Floats
    kind: np.ndarray
    cut_s: Floats
    programmed_mm_min: Floats
    is_rapid: np.ndarray

    @property
    def duration_s(self) -> float:
        return (len(self.move) - 1) * STEP_S

    def rows(self, program_s: Floats | float) -> tuple[np.ndarray, Floats]:
        """Returns the row in force at each program time, and the share of it that has passed."""
        steps = np.asarray(program_s) / STEP_S
        rows = np.minimum(steps.astype(np.int64), len(self.move) - 2)
        return rows, steps - rows

    def interpolate(self, column: Floats, program_s: Floats | float) -> Floats:
        rows, shares = self.rows(program_s)
        return np.asarray((column[rows].T + shares * (column[rows + 1] - column[rows]).T).T)

    def place(self, program_s: float) -> Point:
        x_mm, y_mm, z_mm = self.interpolate(self.position_mm, program_s).tolist()
        return x_mm, y_mm, z_mm

    def program_s_after(self, cut_s: float) -> float:
        """Returns the program time at which the tool has been in the stock for `cut_s`."""
        row = max(int(self.cut_s.searchsorted(cut_s)) - 1, 0)
        return row * STEP_S + cut_s - float(self.cut_s[row])


def _route(moves: Sequence[Move], motion: Motion, arcs: Floats, face_share: Floats) -> Route:
    is_level = np.hypot(*motion.velocity_mm_s[:, :2].T) > 1e-6
    kind = np.select([face_share > 0, arcs[:, 0, HEIGHT] > 0], [np.where(is_level, RAMP, PLUNGE), SIDE], AIR)
    cut_s = STEP_S * np.append(0, np.cumsum(kind[:-1] != AIR))
    feeds = np.array([move.feed_mm_min or math.nan for move in moves])[motion.move]
    return Route(
        *motion, arcs, face_share, kind, cut_s, np.nan_to_num(feeds, nan=RAPID_MM_MIN), np.isnan(feeds)
    )


@lru_cache(maxsize=32)
def cutting_route(operation: Operation, radius_mm: float) -> Route:
    """The operation's moves, and a last line that goes straight up and then home."""
    x_mm, y_mm, _ = operation.moves[-1].to
    moves = [*operation.moves, Move((x_mm, y_mm, HOME[2])), Move(HOME)]
    motion = plan_motion(HOME, moves, operation.corner_feed)
    route = _route(moves, motion, *find_engagement(motion, radius_mm, operation.stock_mm))
    return route._replace(move=np.minimum(route.move, len(operation.moves)))


def air_route(start: Point, *through: Point) -> Route:
    """Rapids that touch nothing."""
    moves = [Move(point) for point in through]
    motion = plan_motion(start, moves)
    return _route(moves, motion, np.zeros((len(motion.move), ARCS, 4)), np.zeros(len(motion.move)))
