"""What happens in ordinary production, and is no fault. `at_s` counts from the first sample, `part` from 1."""

from dataclasses import dataclass

from simulators.machine.checks import require_not_negative, require_positive
from simulators.machine.toolpath.program import Program


@dataclass(frozen=True)
class FeedOverride:
    """From `at_s` on, all moves run at `factor` times their feed."""

    at_s: float
    factor: float

    def __post_init__(self) -> None:
        require_not_negative(self, "at_s")
        require_positive(self, "factor")


@dataclass(frozen=True)
class FeedHold:
    """The axes stop for `duration_s` while the spindle turns."""

    at_s: float
    duration_s: float = 3.0

    def __post_init__(self) -> None:
        require_not_negative(self, "at_s")
        require_positive(self, "duration_s")


@dataclass(frozen=True)
class Restart:
    """The tool leaves the cut and the spindle stands for `stop_s`. Between operations, nothing happens.

    The program goes on from the start of the line that ran `back_s` earlier, and cuts air up to the stock.
    """

    at_s: float
    back_s: float = 3.0
    stop_s: float = 3.0

    def __post_init__(self) -> None:
        require_not_negative(self, "at_s", "back_s", "stop_s")


@dataclass(frozen=True)
class ToolChange:
    """A new edge goes in before `part`: of `tool`, or of all. `life_s` replaces the life that it would draw."""

    part: int
    tool: str | None = None
    life_s: float | None = None

    def __post_init__(self) -> None:
        require_positive(self, "part", "life_s")


@dataclass(frozen=True)
class ProgramChange:
    """`program` runs from `part` on. If it has the name of the one before, it is an edit."""

    part: int
    program: Program

    def __post_init__(self) -> None:
        require_positive(self, "part")


@dataclass(frozen=True)
class OddBlank:
    """The forces in this one part are `hardness` times as large, and its top is `extra_stock_mm` higher."""

    part: int
    hardness: float = 1.0
    extra_stock_mm: float = 0.0

    def __post_init__(self) -> None:
        require_positive(self, "part", "hardness")


TimedEvent = FeedOverride | FeedHold | Restart
PartEvent = ToolChange | ProgramChange | OddBlank
