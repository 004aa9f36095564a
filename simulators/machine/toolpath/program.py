"""A part program: operations, their moves, and the stock that they cut."""

import math
from dataclasses import dataclass

from drivers.errors import InputError
from simulators.machine.checks import require_positive

Point = tuple[float, float, float]  # x, y and z of the tool's tip in mm; the top of the stock is at z = 0
HOME: Point = (0.0, 0.0, 30.0)


@dataclass(frozen=True)
class Move:
    """One line of the program, and a rapid unless it has a feed.

    With `centre` it is an arc about that x and y, or a helix if z changes. An arc that ends where it
    starts is a whole turn.
    """

    to: Point
    feed_mm_min: float | None = None
    centre: tuple[float, float] | None = None
    clockwise: bool = False

    def __post_init__(self) -> None:
        require_positive(self, "feed_mm_min")
        if len(self.to) != 3 or not all(map(math.isfinite, (*self.to, *(self.centre or ())))):
            raise InputError(f"a move goes to {self.to}; give x, y and z as finite numbers")
        object.__setattr__(self, "to", tuple(self.to))


@dataclass(frozen=True)
class Operation:
    """One tool's moves from HOME and back, in a block of its own with `stock_mm` as (x0, y0, x1, y1).

    `axial_depth_mm` is what a user would state; the depth that is cut comes from the stock. Near a sharp
    corner the feed falls to the share `corner_feed`.
    """

    tool: str
    spindle_rpm: float
    axial_depth_mm: float
    moves: tuple[Move, ...]
    stock_mm: tuple[float, float, float, float] = (-100.0, -100.0, 100.0, 100.0)
    corner_feed: float = 0.5

    def __post_init__(self) -> None:
        require_positive(self, "spindle_rpm", "axial_depth_mm", "corner_feed")
        if all(move.to == HOME for move in self.moves):
            raise InputError(f"the operation of tool {self.tool} goes nowhere; give it a move")
        # The engagement is cached by operation, which must therefore be hashable.
        object.__setattr__(self, "moves", tuple(self.moves))
        object.__setattr__(self, "stock_mm", tuple(self.stock_mm))


@dataclass(frozen=True)
class Program:
    """The operations that make one part. Lines count from 1, through all of them."""

    name: str
    operations: tuple[Operation, ...]

    def __post_init__(self) -> None:
        if not self.operations:
            raise InputError(f"the program {self.name} has no operations; give at least one")
