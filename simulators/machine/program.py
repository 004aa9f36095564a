"""What the virtual machine is told to do: passes, changes in mid-cut, and the whole scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from drivers.errors import InputError
from simulators.machine.checks import require_not_negative, require_one_of, require_positive
from simulators.machine.faults import Breakage, Chatter, Chipping, Fault, HardSpot, Overload
from simulators.machine.hardware import Dynamometer, Spindle
from simulators.machine.materials import ALUMINIUM, Material
from simulators.machine.tools import VirtualTool

DIRECTIONS = ("down", "up")


@dataclass(frozen=True)
class Change:
    """New values from `after_s` after first contact to the end of the pass, reached in `ramp_s`.

    Overrides are factors on the pass's feed and speed. The control reports them and the direction, but not
    the true depths. What is None stays as it is.
    """

    after_s: float
    feed_override: float | None = None
    speed_override: float | None = None
    feed_direction_deg: float | None = None
    true_axial_depth_mm: float | None = None
    true_radial_depth_mm: float | None = None
    ramp_s: float = 0.15

    def __post_init__(self) -> None:
        require_not_negative(self, "after_s", "ramp_s")
        require_positive(
            self, "feed_override", "speed_override", "true_axial_depth_mm", "true_radial_depth_mm"
        )


@dataclass(frozen=True)
class Pass:
    """`air_s` of air at speed, then one cut through a workpiece `length_mm` long, by the tool of that id.

    The control reports the stated depths; the true ones, where given, are what is cut. With
    `starts_in_cut` there is neither air nor entry. Turning ignores radial depth and both directions.
    """

    tool: str = "T1"
    spindle_rpm: float = 6000.0
    feed_mm_min: float = 1800.0
    axial_depth_mm: float = 3.0
    radial_depth_mm: float = 6.0
    direction: str = "down"
    feed_direction_deg: float = 0.0
    length_mm: float = 100.0
    air_s: float = 1.0
    changes: Sequence[Change] = ()
    true_axial_depth_mm: float | None = None
    true_radial_depth_mm: float | None = None
    starts_in_cut: bool = False

    def __post_init__(self) -> None:
        require_one_of("direction", self.direction, DIRECTIONS)
        require_positive(self, "spindle_rpm", "feed_mm_min", "axial_depth_mm", "radial_depth_mm", "length_mm")
        require_positive(self, "true_axial_depth_mm", "true_radial_depth_mm")
        require_not_negative(self, "air_s")


@dataclass(frozen=True)
class Scenario:
    """A program of passes, run for `parts` parts (None: for ever), and the machine that runs it.

    The spindle is at speed at the start. It stands for `tool_change_s` between tools, and the last pass is
    followed by `final_air_s` of air. The control's signals come `control_latency_s` late.
    `lead_angle_projection` turns the radial and axial force of each edge element with its lead angle.
    """

    material: Material = ALUMINIUM
    tools: Sequence[VirtualTool] = (VirtualTool(),)
    passes: Sequence[Pass] = (Pass(),)
    parts: int | None = 1
    rate_hz: float = 5000.0
    dynamometer: Dynamometer = field(default_factory=Dynamometer)
    spindle: Spindle = field(default_factory=Spindle)
    faults: Sequence[Fault] = ()
    control_latency_s: float = 0.0
    tool_change_s: float = 1.0
    final_air_s: float = 0.5
    lead_angle_projection: bool = False

    def __post_init__(self) -> None:
        require_positive(self, "parts", "rate_hz")
        require_not_negative(self, "control_latency_s", "tool_change_s", "final_air_s")
        if len({tool.id for tool in self.tools}) < len(self.tools):
            raise InputError("two tools of the scenario share an id; give each its own")
        self._check_program()
        for fault in self.faults:
            self.check_fault(fault)

    def _check_program(self) -> None:
        if not self.passes:
            raise InputError("the scenario has no passes; give at least one")
        for cut in self.passes:
            self.tool(cut.tool)

    def tool(self, tool_id: str) -> VirtualTool:
        by_id = {tool.id: tool for tool in self.tools}
        require_one_of("tool", tool_id, by_id)
        return by_id[tool_id]

    def check_fault(self, fault: Fault) -> None:
        if not isinstance(fault, Fault):
            raise InputError(f"{type(fault).__name__} is no fault; if it is an event, list it in events")
        if isinstance(fault, Chatter | HardSpot) and self.passes:
            raise InputError(
                f"straight passes have no {type(fault).__name__}; use a scenario with a toolpath"
            )
        if isinstance(fault, Overload | Chatter | HardSpot):
            return
        for tool in self.tools if fault.tool is None else [self.tool(fault.tool)]:
            if isinstance(fault, Breakage | Chipping) and fault.tooth not in range(tool.cutting_edges):
                last = tool.cutting_edges - 1
                raise InputError(
                    f"tool {tool.id} has no tooth {fault.tooth}; name a tool and tooth 0 to {last}"
                )
