"""The virtual machine on straight passes through a block."""

import heapq
import math
from collections import deque
from functools import partial

import numpy as np

from drivers.samples import Block, Stream
from simulators.machine.control import Control, Segment
from simulators.machine.faults import Breakage, Chipping, Fault, MissingTool, Overload
from simulators.machine.machine import VirtualMachine
from simulators.machine.physics.geometry import Floats
from simulators.machine.physics.machine_model import MachineModel
from simulators.machine.physics.sampling import NOISES, SENSOR_SIGNALS, SIGNALS
from simulators.machine.physics.state import AXIAL, FEED, HEADING, LOAD, RADIAL, SPEED
from simulators.machine.physics.wear import taylor_pace
from simulators.machine.program import DIRECTIONS, Change, Scenario
from simulators.machine.truth import Span, Truth

_CONTROL_ROWS = slice(len(SENSOR_SIGNALS), None)


class PassMachine(VirtualMachine):
    truth: Truth

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        super().__init__(scenario, seed)
        labels = {"tool": list(self._tool_ids), "direction": list(DIRECTIONS)}
        self.stream = Stream(tuple(SIGNALS), tuple(SIGNALS.values()), float(scenario.rate_hz), labels)
        self._model = MachineModel(scenario, np.random.default_rng([seed, 1]))
        self._control = Control(scenario)
        self.truth = Truth(scenario, self._model.hardness_sines)

        self._reference = {section.tool.id: section.start for section in reversed(self._control.sections)}
        self._changes: deque[tuple[int, Change]] = deque()
        self._unreported: Floats | None = None
        self._span: Span | None = None
        self._segment = Segment(self._control.sections[0], 1)
        self._start_next_segment()
        for fault in scenario.faults:
            self.inject(fault)
        self._run_due_actions()

    @property
    def tool_id(self) -> str:
        return self._segment.section.tool.id

    def replace_tool(self, tool_id: str, retract: bool = False, life_s: float | None = None) -> None:
        with self._lock:
            self._renew(tool_id, life_s)
            section = self._segment.section
            if section.tool.id != tool_id:
                return
            self._span = None
            self._model.mount(self._instances[tool_id], section.slices, section.cut)
            if retract and self._segment.phase != "air":
                self._control.repeat_pass(self._segment)
                self._start_next_segment()
            else:
                self._begin_span()
            self._run_due_actions()

    def _read(self, count: int) -> Block:
        with self._lock:
            first_sample, filled = self._sample, 0
            values = np.empty((len(SIGNALS), count))
            noise = self._noise.standard_normal((count, NOISES))
            while filled < count and not self._ended:
                due = [queue[0][0] for queue in (self._scheduled, self._changes) if queue]
                stop = int(min(first_sample + count, self._segment_end_sample, *due)) - first_sample
                values[_CONTROL_ROWS, filled:stop] = self._reported
                filled = self._model.run(noise, values, filled, stop)
                self._sample = first_sample + filled
                self.truth.extend(self.time_s)
                self._run_due_actions()
            values = np.ascontiguousarray(values[:, :filled])
            self._delay_control(values)
            return Block(first_sample, values)

    def _delay_control(self, values: Floats) -> None:
        delay, count = self._samples(self.scenario.control_latency_s), values.shape[1]
        if delay and count:
            if self._unreported is None:
                self._unreported = np.repeat(values[_CONTROL_ROWS, :1], delay, axis=1)
            queued = np.hstack([self._unreported, values[_CONTROL_ROWS]])
            values[_CONTROL_ROWS], self._unreported = queued[:, :count], queued[:, count:]

    def _run_due_actions(self) -> None:
        """Apply every segment change, override and fault that is due before the next sample."""
        while not self._ended:
            if self._sample >= self._segment_end_sample or self._model.position_mm >= self._segment_end_mm:
                self._start_next_segment()
            elif self._changes and self._changes[0][0] <= self._sample:
                self._change(self._changes.popleft()[1])
            elif self._scheduled and self._scheduled[0][0] <= self._sample:
                heapq.heappop(self._scheduled)[2]()
            else:
                return

    def _start_next_segment(self) -> None:
        segment = self._control.next_segment()
        if segment is None:
            self._ended = True
            return
        section, was_in_air = segment.section, self._segment.phase == "air"
        self._segment, self._segment_end_sample = segment, math.inf
        if segment.phase == "air":
            self._changes.clear()
            self._conditions = section.start
            rpm = 0.0 if segment.spindle_stopped else section.start.spindle_rpm
            spin_s = self._model.spin_time_s(rpm)
            self._model.mount(self._instances[section.tool.id], section.slices, section.cut)
            self._model.ramp_to(SPEED, rpm, spin_s)
            self._ramp_axes(0.0)
            spin_samples = math.ceil(spin_s * self.stream.rate_hz)
            self._segment_end_sample = self._sample + spin_samples + self._samples(segment.dwell_s)
        elif was_in_air:
            entered_mm = section.end_of_phase_mm("entry", section.start)
            self._model.place(entered_mm if section.cut.starts_in_cut else -section.reach_mm[section.start])
            self._changes.extend(
                (self._sample + self._samples(each.after_s), each) for each in section.changes
            )
        self._begin_span()

    def _change(self, change: Change) -> None:
        self._conditions = self._conditions.after(change, self._segment.section.cut)
        rpm = self._conditions.spindle_rpm
        self._model.ramp_to(SPEED, rpm, max(change.ramp_s, self._model.spin_time_s(rpm)))
        self._ramp_axes(change.ramp_s)
        self._begin_span()

    def _ramp_axes(self, ramp_s: float) -> None:
        conditions = self._conditions
        self._model.ramp_to(FEED, 0.0 if self._segment.spindle_stopped else conditions.feed_mm_min, ramp_s)
        self._model.ramp_to(HEADING, conditions.feed_direction_deg, ramp_s)
        self._model.ramp_to(AXIAL, conditions.axial_depth_mm, ramp_s)
        self._model.ramp_to(RADIAL, conditions.radial_depth_mm, ramp_s)

    def _begin_span(self) -> None:
        """Start a span of constant conditions in the model, the truth and the control's signals."""
        if self._span:
            self._use[self._span.instance.tool.id] = self._span.use_at(self.time_s)
        segment, conditions = self._segment, self._conditions
        tool, cut = segment.section.tool, segment.section.cut
        instance, (age, cutting_time_s) = self._instances[tool.id], self._use[tool.id]
        ratios = np.divide(conditions.wear_drivers, self._reference[tool.id].wear_drivers)
        age_per_s = float(taylor_pace(ratios, tool.taylor_exponents)) / instance.life_s
        phase = "air" if instance.missing else segment.phase
        rpm = 0.0 if segment.spindle_stopped else conditions.spindle_rpm
        self._span = Span(
            self.time_s,
            segment.section,
            segment.part,
            phase,
            conditions,
            rpm,
            instance,
            age,
            cutting_time_s,
            age_per_s,
        )
        self.truth.begin(self._span)
        self._segment_end_mm = (
            math.inf if segment.phase == "air" else segment.section.end_of_phase_mm(segment.phase, conditions)
        )
        cutting = phase != "air"
        self._model.engage(cutting, self._segment_end_mm, age, cutting * age_per_s / self.stream.rate_hz)
        # The order is that of CONTROL_SIGNALS. The model fills in the feed and its direction as they ramp.
        reported = [self._tool_ids.index(tool.id), rpm, 0.0, cut.axial_depth_mm, cut.radial_depth_mm, 0.0]
        self._reported = np.array(
            [[*reported, DIRECTIONS.index(cut.direction), segment.section.number, segment.part]]
        ).T

    def _apply_fault(self, fault: Fault) -> None:
        mounted = self._instances[self.tool_id]
        if isinstance(fault, Overload):
            self._record_event(fault.kind, mounted)
            self._model.ramp_to(LOAD, fault.factor, fault.ramp_s)
            end_sample = self._sample + self._samples(fault.duration_s)
            self._schedule(end_sample, partial(self._model.ramp_to, LOAD, 1.0, fault.ramp_s))
            return
        assert isinstance(fault, Breakage | Chipping | MissingTool)
        instance = self._instances[fault.tool] if fault.tool else mounted
        if isinstance(fault, MissingTool):
            self._record_event(fault.kind, instance)
            instance.missing = True
            self._begin_span()
            return
        self._record_event(fault.kind, instance, fault.tooth)
        instance.damage.append(fault)
        if instance is mounted:
            self._model.apply_damage(instance, self._segment.section.slices)

    def _use_now(self, tool_id: str) -> tuple[float, float]:
        span = self._span
        return span.use_at(self.time_s) if span and span.instance.tool.id == tool_id else self._use[tool_id]
