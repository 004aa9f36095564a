"""The faults that can be injected into the virtual machine.

`at_s` counts from the first sample. A `tool` of None means the tool that is in the spindle then.
"""

from dataclasses import dataclass
from typing import ClassVar

from simulators.machine.checks import require_not_negative, require_positive


@dataclass(frozen=True)
class Breakage:
    """A tooth stops cutting: all of it, or the lowest `height_mm`."""

    kind: ClassVar[str] = "breakage"
    at_s: float
    tooth: int = 0
    tool: str | None = None
    height_mm: float | None = None

    def __post_init__(self) -> None:
        require_not_negative(self, "at_s")
        require_positive(self, "height_mm")


@dataclass(frozen=True)
class Chipping:
    """A tooth loses `loss_um` of radius, and its blunt edge rubs harder by the share `edge_rise`."""

    kind: ClassVar[str] = "chipping"
    at_s: float
    tooth: int = 0
    tool: str | None = None
    loss_um: float = 8.0
    edge_rise: float = 0.8

    def __post_init__(self) -> None:
        require_not_negative(self, "at_s", "loss_um", "edge_rise")


@dataclass(frozen=True)
class Overload:
    """All cutting forces are multiplied by `factor`, as by a hard spot or packed chips."""

    kind: ClassVar[str] = "overload"
    at_s: float
    factor: float = 2.5
    duration_s: float = 1.0
    ramp_s: float = 0.02

    def __post_init__(self) -> None:
        require_not_negative(self, "at_s", "ramp_s")
        require_positive(self, "factor", "duration_s")


@dataclass(frozen=True)
class MissingTool:
    """The tool is gone until it is replaced. The program runs on and nothing touches the workpiece."""

    kind: ClassVar[str] = "missing_tool"
    at_s: float
    tool: str | None = None

    def __post_init__(self) -> None:
        require_not_negative(self, "at_s")


@dataclass(frozen=True)
class Chatter:
    """The tool's support goes soft, as when a clamp loosens, and its vibration modulates the chips.

    The cut then chatters wherever it is above the stability limit of that mode. Only toolpaths have it.
    """

    kind: ClassVar[str] = "chatter"
    at_s: float
    duration_s: float = 3.0
    stiffness_n_um: float = 8.0

    def __post_init__(self) -> None:
        require_not_negative(self, "at_s")
        require_positive(self, "duration_s", "stiffness_n_um")


@dataclass(frozen=True)
class HardSpot:
    """In every part from `at_s` on, forces are `factor` times as large within `radius_mm` of a place.

    It ends after `duration_s`, if that is given, or with the next hard spot. Only toolpaths have it.
    """

    kind: ClassVar[str] = "hard_spot"
    at_s: float
    x_mm: float
    y_mm: float
    radius_mm: float = 8.0
    factor: float = 1.4
    duration_s: float | None = None

    def __post_init__(self) -> None:
        require_not_negative(self, "at_s")
        require_positive(self, "radius_mm", "factor", "duration_s")


Fault = Breakage | Chipping | Overload | MissingTool | Chatter | HardSpot
