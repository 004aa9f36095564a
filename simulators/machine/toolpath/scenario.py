"""A scenario whose parts are cut along toolpaths."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from drivers.errors import InputError
from simulators.machine.checks import require_not_negative, require_one_of, require_positive
from simulators.machine.hardware import Axes, Structure
from simulators.machine.program import Pass, Scenario
from simulators.machine.toolpath.events import PartEvent, ProgramChange, TimedEvent, ToolChange
from simulators.machine.toolpath.program import Operation, Program
from simulators.machine.toolpath.route import Route, cutting_route

# These need each tooth's chips. Without them, the machine computes only the mean of a revolution.
FAST_SIGNALS = {"Fx": "N", "Fy": "N", "Fz": "N", "pulse": "", "vibration_x": "m/s^2", "vibration_y": "m/s^2"}
DRIVE_SIGNALS = {"power_w": "W", "load_x": "%", "load_y": "%", "load_z": "%"}
CONTROL_SIGNALS = {
    "tool": "",
    "spindle_rpm": "rpm",
    "feed_mm_min": "mm/min",
    "x_mm": "mm",
    "y_mm": "mm",
    "z_mm": "mm",
    "line": "",
    "program": "",
    "rapid": "",
    "part": "",
}
SIGNALS = FAST_SIGNALS | DRIVE_SIGNALS | CONTROL_SIGNALS
SLOW_RATE_HZ = 100.0


@dataclass(frozen=True, kw_only=True)
class ToolpathScenario(Scenario):
    """Runs `program` for each part, with flat end mills, and reports only the `signals` that are named.

    The control updates its signals at `control_update_hz`. Its feed is the axes' true one, or else the
    programmed one times the override. The spindle stands for `loading_s` between parts. Each blank's
    hardness (a share) and the height of its top scatter with the given standard deviations.
    """

    program: Program
    events: Sequence[TimedEvent | PartEvent] = ()
    signals: Sequence[str] = tuple(SIGNALS)
    control_update_hz: float = 50.0
    reports_true_feed: bool = True
    loading_s: float = 2.0
    hardness_scatter: float = 0.0
    stock_scatter_mm: float = 0.0
    axes: Axes = field(default_factory=Axes)
    structure: Structure = field(default_factory=Structure)
    passes: Sequence[Pass] = ()

    def _check_program(self) -> None:
        require_positive(self, "control_update_hz")
        require_not_negative(self, "loading_s", "hardness_scatter", "stock_scatter_mm")
        if self.passes:
            raise InputError("this scenario follows a program, and cuts no passes; leave them out")
        if not self.signals or len(set(self.signals)) < len(self.signals):
            raise InputError("name at least one signal of the scenario, and each only once")
        for name in self.signals:
            require_one_of("signal", name, SIGNALS)
        for operation in (each for program in self.programs for each in program.operations):
            if (tool := self.tool(operation.tool)).shape != "flat" or tool.edge_radius_um:
                raise InputError(
                    f"tool {tool.id} cannot follow a toolpath; give a flat mill with a sharp edge"
                )
        for event in self.events:
            if not isinstance(event, TimedEvent | PartEvent):
                raise InputError(f"{type(event).__name__} is no event; if it is a fault, list it in faults")
            if isinstance(event, ToolChange) and event.tool:
                self.tool(event.tool)

    @property
    def programs(self) -> list[Program]:
        return [self.program, *(each.program for each in self.events if isinstance(each, ProgramChange))]

    def route(self, operation: Operation) -> Route:
        return cutting_route(operation, self.tool(operation.tool).radius_mm)

    def without(self, *names: str) -> "ToolpathScenario":
        """Returns the scenario less some signals."""
        for name in names:
            require_one_of("signal", name, SIGNALS)
        return replace(self, signals=tuple(name for name in self.signals if name not in names))

    def drives_only(self, rate_hz: float = SLOW_RATE_HZ) -> "ToolpathScenario":
        """Returns the scenario with only power, axis loads and the control, which runs far faster."""
        return replace(self.without(*FAST_SIGNALS), rate_hz=rate_hz)

    def spin_s(self, change_rpm: float) -> float:
        """Returns the time that the spindle takes to change its speed by so much."""
        return abs(change_rpm) / self.spindle.acceleration_rpm_s
