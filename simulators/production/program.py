"""A part program for a lathe or a machining centre: operations, their moves, and the drives that run them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from drivers.errors import InputError

Point = tuple[float, float, float]  # x, y and z in mm; on a lathe, x is the radius


@dataclass(frozen=True)
class Drive:
    """A spindle that accelerates at its torque or its power, whichever is less. Friction has two terms."""

    inertia_kg_m2: float = 0.15
    torque_n_m: float = 60.0
    power_w: float = 9000.0
    friction_n_m: float = 0.6
    drag_n_m_s: float = 0.003
    noise_w: float = 12.0


@dataclass(frozen=True)
class Move:
    """A straight move, and a rapid unless it has a feed. It cuts once it has gone `air_mm`.

    `chip_mm` is the depth of a turning cut, and for a drill or a tap a quarter of the diameter.
    """

    to: Point
    feed_mm_rev: float = 0.0
    chip_mm: float = 0.0
    air_mm: float = 0.0
    reversed: bool = False  # the spindle turns backwards, and the axes follow it without waiting
    begins_hole: bool = False


@dataclass(frozen=True)
class Operation:
    """One tool's moves. With `surface_m_min` the speed follows the radius, and `rpm` is its limit."""

    tool: int
    spindle: str
    rpm: float
    moves: Sequence[Move]
    surface_m_min: float | None = None
    kind: Literal["turning", "drill", "tap"] = "turning"
    diameter_mm: float = 0.0  # of a drill or a tap
    life_s: float = 900.0


@dataclass(frozen=True)
class LoadFault:
    """A tool's cutting power is `factor` times as large, once it has cut for `after_s` in `part` (from 1).

    A factor of 0 is a tool that snaps, or with an `after_s` of 0 is missing. The fault lasts for `duration_s`
    of cutting, or else until the tool is changed. With `repeats`, it comes again in each later part.
    """

    tool: int
    part: int
    after_s: float = 0.0
    factor: float = 0.0
    duration_s: float = math.inf
    repeats: bool = False


@dataclass(frozen=True)
class Job:
    """Runs for `parts` parts, or for ever. The control reports `control_latency_s` late.

    With a `program` name, it also reports that, the line and rapids. `overrides` are (time in s, factor on
    the feed), of which 0 is a feed hold; a tap ignores them. `tool_changes` are (before this part, tool).
    Each blank's hardness scatters with the standard deviation `hardness_scatter`, a share.
    """

    drives: Mapping[str, Drive]
    operations: Sequence[Operation]
    parts: int | None = 1
    specific_force_n_mm2: float = 2200.0
    rapid_mm_min: float = 18_000.0
    tool_change_s: float = 1.5
    loading_s: float = 4.0
    control_latency_s: float = 0.2
    rate_hz: float = 50.0
    program: str | None = None
    faults: Sequence[LoadFault] = ()
    overrides: Sequence[tuple[float, float]] = ()
    tool_changes: Sequence[tuple[int, int]] = ()
    hardness_scatter: float = 0.0

    def __post_init__(self) -> None:
        tools = sorted({operation.tool for operation in self.operations})
        for tool in (*(fault.tool for fault in self.faults), *(tool for _, tool in self.tool_changes)):
            if tool not in tools:
                raise InputError(f"the job has no tool {tool}; use one of {', '.join(map(str, tools))}")
        if any(not factor >= 0 for _, factor in self.overrides) or (
            self.overrides and not max(self.overrides)[1]
        ):
            raise InputError(
                "the job would never end; give overrides of zero or more, and the last above zero"
            )
