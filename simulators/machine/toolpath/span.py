"""The steps in which a program runs, and the spans of constant conditions into which events split them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from simulators.machine.physics.geometry import Floats
from simulators.machine.tool_instance import ToolInstance
from simulators.machine.toolpath.events import OddBlank, Restart
from simulators.machine.toolpath.motion import STEP_S
from simulators.machine.toolpath.program import HOME, Program
from simulators.machine.toolpath.route import Route, air_route
from simulators.machine.toolpath.scenario import ToolpathScenario

AIR_AT_SPEED_S = 1.0  # before each operation, in which a monitor can take its zeros


@dataclass(frozen=True, slots=True, eq=False)
class Step:
    """A run along a route from one program time to another, or with `stand_s`, a wait at `from_s`.

    Only a step `in_program` moves through the program's lines and can cut. The others report `line`.
    """

    program: str
    operation: int
    tool: str
    spindle_rpm: float
    line: int
    route: Route
    from_s: float = 0.0
    to_s: float = 0.0
    stand_s: float | None = None
    in_program: bool = False

    def standing(self, at_s: float, stand_s: float, spindle_rpm: float) -> "Step":
        return replace(
            self, from_s=at_s, to_s=at_s, stand_s=stand_s, spindle_rpm=spindle_rpm, in_program=False
        )


@dataclass(frozen=True, slots=True)
class Span:
    """From `start_s` until the next span, program time runs on from `program_s` at `override`.

    `cut_s` is the route's time in the stock at the start, and `age` and `cutting_time_s` are the tool's.
    """

    start_s: float
    step: Step
    blank: OddBlank
    instance: ToolInstance
    program_s: float
    override: float
    cutting: bool
    cut_s: float
    age: float
    cutting_time_s: float
    age_per_cut_s: float

    def program_s_at(self, time_s: Floats | float) -> Floats:
        return np.asarray(
            np.minimum(self.program_s + self.override * (time_s - self.start_s), self.step.to_s)
        )

    def use_at(self, time_s: Floats | float) -> tuple[Floats, Floats]:
        """Returns the tool's age and cutting time."""
        route = self.step.route
        cut_s = (route.interpolate(route.cut_s, self.program_s_at(time_s)) - self.cut_s) * self.cutting
        return self.age + self.age_per_cut_s * cut_s, self.cutting_time_s + cut_s / (self.override or 1.0)


def steps_of_part(scenario: ToolpathScenario, program: Program, last: Step | None) -> Iterator[Step]:
    """`last` is the step that ended the part before, after which the spindle stands for loading."""
    line, stand_s = 1, scenario.loading_s
    for number, operation in enumerate(program.operations, 1):
        route, rpm = scenario.route(operation), operation.spindle_rpm
        step = Step(
            program.name, number, operation.tool, rpm, line, route, to_s=route.duration_s, in_program=True
        )
        from_rpm = last.spindle_rpm if last else rpm
        if last and (number == 1 or last.tool != step.tool):
            yield replace(last.standing(0.0, scenario.spin_s(from_rpm) + stand_s, 0.0), line=line)
            from_rpm = 0.0
        yield step.standing(0.0, scenario.spin_s(rpm - from_rpm) + AIR_AT_SPEED_S, rpm)
        yield step
        last, line, stand_s = step, line + len(operation.moves) + 1, scenario.tool_change_s


def steps_of_restart(
    scenario: ToolpathScenario, step: Step, program_s: float, stock_s: float, restart: Restart
) -> Iterator[Step]:
    """The tool is at `program_s` of `step`, and the stock has been cut up to `stock_s`."""
    route, rpm = step.route, step.spindle_rpm
    move = route.move[route.rows(max(min(program_s, stock_s) - restart.back_s, 0.0))[0]]
    resume_s = STEP_S * int(route.move.searchsorted(move))
    here, there = route.place(program_s), route.place(resume_s)
    above = (here[0], here[1], max(here[2], there[2]) + HOME[2])
    leave, back = air_route(here, above), air_route(above, (there[0], there[1], above[2]), there)
    aside = replace(
        step, from_s=0.0, in_program=False, line=step.line + int(route.move[route.rows(program_s)[0]])
    )
    yield replace(aside, route=leave, to_s=leave.duration_s)
    aside = replace(aside, route=back, to_s=back.duration_s)
    yield aside.standing(0.0, scenario.spin_s(rpm) + restart.stop_s, 0.0)
    yield aside.standing(0.0, scenario.spin_s(rpm) + AIR_AT_SPEED_S, rpm)
    yield aside
    yield replace(step, from_s=resume_s)
