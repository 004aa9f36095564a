"""The virtual control, which splits the program into segments and keeps the conditions of each."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from simulators.machine.physics.geometry import Slices, reach_mm, slice_edge
from simulators.machine.program import Change, Pass, Scenario
from simulators.machine.tools import VirtualTool


@dataclass(frozen=True)
class Conditions:
    """Commanded speed, feed and direction, and the depths that are truly cut."""

    spindle_rpm: float
    feed_mm_min: float
    feed_direction_deg: float
    axial_depth_mm: float
    radial_depth_mm: float

    def after(self, change: Change, cut: Pass) -> "Conditions":
        heading_deg = change.feed_direction_deg
        return Conditions(
            cut.spindle_rpm * change.speed_override if change.speed_override else self.spindle_rpm,
            cut.feed_mm_min * change.feed_override if change.feed_override else self.feed_mm_min,
            self.feed_direction_deg if heading_deg is None else heading_deg,
            change.true_axial_depth_mm or self.axial_depth_mm,
            change.true_radial_depth_mm or self.radial_depth_mm,
        )

    @property
    def wear_drivers(self) -> tuple[float, float, float]:
        """Three values that are proportional to cutting speed, feed per tooth and axial depth."""
        return self.spindle_rpm, self.feed_mm_min / self.spindle_rpm, self.axial_depth_mm


class Section:
    """A pass of the program, made ready to run. `number` counts from 1."""

    def __init__(self, number: int, cut: Pass, tool: VirtualTool) -> None:
        self.number, self.cut, self.tool = number, cut, tool
        self.changes = sorted(cut.changes, key=lambda change: change.after_s)
        self.start = Conditions(
            cut.spindle_rpm,
            cut.feed_mm_min,
            cut.feed_direction_deg,
            cut.true_axial_depth_mm or cut.axial_depth_mm,
            cut.true_radial_depth_mm or cut.radial_depth_mm,
        )
        all_conditions = [self.start]
        for change in self.changes:
            all_conditions.append(all_conditions[-1].after(change, cut))
        self.slices: Slices = slice_edge(tool, [conditions.axial_depth_mm for conditions in all_conditions])
        self.reach_mm = {
            each: reach_mm(tool, self.slices, each.axial_depth_mm, each.radial_depth_mm)
            for each in all_conditions
        }

    def end_of_phase_mm(self, phase: str, conditions: Conditions) -> float:
        """Where the tool's centre is when a phase of the cut ends."""
        # A turning tool needs one revolution to build up its chip, and one to finish it.
        settle_mm = conditions.feed_mm_min / conditions.spindle_rpm if self.tool.is_turning else 0.0
        if phase == "entry":
            return settle_mm
        return self.cut.length_mm + (settle_mm if phase == "exit" else -self.reach_mm[conditions])


@dataclass(frozen=True)
class Segment:
    """One phase of a pass. In the air, it lasts until the spindle is at speed and then `dwell_s` more."""

    section: Section
    part: int
    phase: str = "air"
    dwell_s: float = 0.0
    spindle_stopped: bool = False


class Control:
    """Steps through the program's segments. `next_segment` returns None once the program has ended."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.sections = [
            Section(number, cut, scenario.tool(cut.tool)) for number, cut in enumerate(scenario.passes, 1)
        ]
        self._program = self._segments()
        self._inserted: deque[Segment] = deque()

    def next_segment(self) -> Segment | None:
        return self._inserted.popleft() if self._inserted else next(self._program, None)

    def repeat_pass(self, segment: Segment) -> None:
        """Leave the cut that `segment` belongs to, stop as for a tool change, and start that pass again."""
        while segment.phase != "exit":
            segment = self.next_segment() or replace(segment, phase="exit")
        self._inserted.append(self._tool_change(segment))
        self._inserted.extend(self._pass(segment.section, segment.part))

    def _tool_change(self, last: Segment) -> Segment:
        return Segment(last.section, last.part, dwell_s=self._scenario.tool_change_s, spindle_stopped=True)

    @staticmethod
    def _pass(section: Section, part: int) -> list[Segment]:
        cut = section.cut
        phases = ("steady", "exit") if cut.starts_in_cut else ("entry", "steady", "exit")
        air = Segment(section, part, dwell_s=0.0 if cut.starts_in_cut else cut.air_s)
        return [air, *(Segment(section, part, phase) for phase in phases)]

    def _segments(self) -> Iterator[Segment]:
        last = Segment(self.sections[0], 1)
        for part in itertools.takewhile(
            lambda n: n <= (self._scenario.parts or math.inf), itertools.count(1)
        ):
            for section in self.sections:
                if section.tool is not last.section.tool:
                    yield self._tool_change(last)
                yield from self._pass(section, part)
                last = Segment(section, part)
        yield replace(last, dwell_s=self._scenario.final_air_s)
