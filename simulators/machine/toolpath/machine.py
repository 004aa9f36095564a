"""The virtual machine on toolpaths."""

import heapq
import math
from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from drivers.samples import Block, Stream
from simulators.machine.faults import Chatter, Fault, HardSpot, MissingTool, Overload
from simulators.machine.machine import VirtualMachine
from simulators.machine.toolpath.control import ControlReports
from simulators.machine.toolpath.events import (
    FeedHold,
    FeedOverride,
    OddBlank,
    PartEvent,
    ProgramChange,
    Restart,
    TimedEvent,
    ToolChange,
)
from simulators.machine.toolpath.model import ToolpathModel
from simulators.machine.toolpath.sampling import CHATTER, NOISES, ROWS
from simulators.machine.toolpath.scenario import CONTROL_SIGNALS, SIGNALS, ToolpathScenario
from simulators.machine.toolpath.span import Span, Step, steps_of_part, steps_of_restart
from simulators.machine.toolpath.truth import ToolpathTruth

# The feed follows a new override or a hold in a few equal steps.
OVERRIDE_STEPS = 8
OVERRIDE_STEP_S = 0.02


class ToolpathMachine(VirtualMachine):
    scenario: ToolpathScenario
    truth: ToolpathTruth

    def __init__(self, scenario: ToolpathScenario, seed: int = 0) -> None:
        super().__init__(scenario, seed)
        self._model = ToolpathModel(scenario, np.random.default_rng([seed, 1]))
        self.truth = ToolpathTruth(scenario, self._model.hardness_sines)
        self._control = ControlReports(scenario, self.truth)
        names = tuple(scenario.signals)
        labels = {name: texts for name, texts in self._control.labels.items() if name in names}
        self.stream = Stream(names, tuple(SIGNALS[name] for name in names), float(scenario.rate_hz), labels)
        self._rows = [(*ROWS, *CONTROL_SIGNALS).index(name) for name in names]

        self._program = scenario.program
        self._override = self._wanted_override = 1.0
        self._holds = self._override_changes = 0
        self._lasting: dict[type, Chatter | HardSpot] = {}
        self._steps: deque[Step] = deque()
        self._span: Span | None = None
        self._start_part(1, None)
        self._start_next_step()
        # The kernel is compiled now, so that a paced run does not begin late.
        self._model.run(self._step.route, np.empty((0, NOISES)), np.empty((len(ROWS), 0)), 0, 0)
        for event in scenario.events:
            if isinstance(event, TimedEvent):
                self._schedule(self._samples(event.at_s), partial(self._apply_event, event))
        for fault in scenario.faults:
            self.inject(fault)
        self._run_due_actions()

    @property
    def tool_id(self) -> str:
        return self._step.tool

    def replace_tool(self, tool_id: str, retract: bool = False, life_s: float | None = None) -> None:
        with self._lock:
            self._end_span()
            self._renew(tool_id, life_s)
            self._begin_span()
            if retract and tool_id == self.tool_id:
                self._apply_event(Restart(self.time_s, back_s=0.0, stop_s=self.scenario.tool_change_s))
            self._run_due_actions()

    def hold_feed(self) -> None:
        """Stops the axes until `release_feed` is called."""
        with self._lock:
            self._change_holds(1)
            self._run_due_actions()

    def release_feed(self) -> None:
        with self._lock:
            self._change_holds(-min(self._holds, 1))
            self._run_due_actions()

    def skip_to_the_end(self) -> None:
        """Runs the rest of the program for its truth alone, without computing a signal."""
        with self._lock:
            while not self._ended:
                self._sample = int(self._next_action_sample())
                self.truth.extend(self.time_s)
                self._run_due_actions()

    def _next_action_sample(self) -> float:
        return min(self._span_end_sample, self._scheduled[0][0] if self._scheduled else math.inf)

    def _read(self, count: int) -> Block:
        with self._lock:
            first_sample, filled = self._sample, 0
            values = np.empty((len(ROWS) + len(CONTROL_SIGNALS), count))
            noise = self._noise.standard_normal((count, NOISES))
            while filled < count and not self._ended:
                stop = int(min(first_sample + count, self._next_action_sample())) - first_sample
                self._model.run(self._step.route, noise, values, filled, stop)
                if Chatter in self._lasting:
                    self.truth.note_chatter(self._sample, values[CHATTER, filled:stop])
                # A long block can hold more spans than the truth keeps, so each is reported as it ends.
                values[len(ROWS) :, filled:stop] = self._control.read(self._sample, stop - filled)
                filled, self._sample = stop, first_sample + stop
                self.truth.extend(self.time_s)
                self._run_due_actions()
            return Block(first_sample, np.ascontiguousarray(values[self._rows, :filled]))

    def _run_due_actions(self) -> None:
        while not self._ended:
            if self._sample >= self._span_end_sample:
                self._end_span()
                if self._step.stand_s is None and self._program_s < self._step.to_s:
                    self._begin_span()
                else:
                    self._start_next_step()
            elif self._scheduled and self._scheduled[0][0] <= self._sample:
                heapq.heappop(self._scheduled)[2]()
            else:
                return

    def _start_part(self, part: int, last: Step | None) -> None:
        scenario = self.scenario
        hardness, stock = np.random.default_rng([self._seed, 3, part]).standard_normal(2).tolist()
        self._blank = OddBlank(
            part, math.exp(scenario.hardness_scatter * hardness), scenario.stock_scatter_mm * stock
        )
        for event in (each for each in scenario.events if isinstance(each, PartEvent) and each.part == part):
            if isinstance(event, ToolChange):
                for tool_id in [event.tool] if event.tool else self._tool_ids:
                    self._renew(tool_id, event.life_s)
            elif isinstance(event, ProgramChange):
                self._program = event.program
            else:
                self._blank = event
        self._steps.extend(steps_of_part(scenario, self._program, last))
        if part == scenario.parts:
            last = self._steps[-1]
            air = last.standing(last.to_s, scenario.final_air_s, last.spindle_rpm)
            self._steps.append(replace(air, line=last.line + int(last.route.move[-1])))
        self._stock_s: dict[int, float] = {}  # the program time up to which each operation has cut

    def _start_next_step(self) -> None:
        if not self._steps:
            if self._blank.part == self.scenario.parts:
                self._ended = True
                return
            self._start_part(self._blank.part + 1, self._step)
        self._step: Step = self._steps.popleft()
        self._program_s = self._step.from_s
        self._stands_until = self._sample + math.ceil((self._step.stand_s or 0.0) * self.stream.rate_hz)
        self._begin_span()

    def _end_span(self) -> None:
        if span := self._span:
            self._use[span.step.tool] = self._use_now(span.step.tool)
            self._program_s = float(span.program_s_at(self.time_s))
            if span.cutting and self.time_s > span.start_s:
                self._stock_s[span.step.operation] = self._program_s
        self._span = None

    def _begin_span(self) -> None:
        """Starts a span of constant conditions in the model and in the truth."""
        self._end_span()
        step, instance, program_s = self._step, self._instances[self._step.tool], self._program_s
        override = self._override if step.stand_s is None else 0.0
        # After a restart, the tool cuts air until it is back where the stock begins.
        stock_s = self._stock_s.get(step.operation, 0.0) if step.in_program else 0.0
        cutting = step.in_program and program_s >= stock_s and override > 0 and not instance.missing
        age, cutting_time_s = self._use[step.tool]
        self._span = Span(
            start_s=self.time_s,
            step=step,
            blank=self._blank,
            instance=instance,
            program_s=program_s,
            override=override,
            cutting=cutting,
            cut_s=float(step.route.interpolate(step.route.cut_s, program_s)),
            age=age,
            cutting_time_s=cutting_time_s,
            age_per_cut_s=override ** (instance.tool.taylor_exponents[1] - 1) / instance.life_s
            if cutting
            else 0.0,
        )
        self._span_end_sample: float = math.inf if step.stand_s is None else self._stands_until
        if override:
            left_s = (stock_s if program_s < stock_s else step.to_s) - program_s
            self._span_end_sample = self._sample + max(math.ceil(left_s / override * self.stream.rate_hz), 1)
        self.truth.begin(self._span)
        self._model.begin(self._span)

    def _apply_event(self, event: TimedEvent) -> None:
        if isinstance(event, FeedOverride):
            self._wanted_override = event.factor
            self._change_holds(0)
        elif isinstance(event, FeedHold):
            self._change_holds(1)
            self._schedule(self._sample + self._samples(event.duration_s), partial(self._change_holds, -1))
        elif self._step.in_program:
            self._end_span()
            stock_s = self._stock_s.get(self._step.operation, 0.0)
            steps = steps_of_restart(self.scenario, self._step, self._program_s, stock_s, event)
            self._steps.extendleft(reversed(list(steps)))
            self._start_next_step()

    def _change_holds(self, change: int) -> None:
        self._holds += change
        self._override_changes += 1
        overrides = np.linspace(
            self._override, 0.0 if self._holds else self._wanted_override, OVERRIDE_STEPS + 1
        )
        for index, override in enumerate(overrides[1:].tolist()):
            action = partial(self._set_override, override, self._override_changes)
            self._schedule(self._sample + self._samples(index * OVERRIDE_STEP_S), action)

    def _set_override(self, override: float, change: int) -> None:
        if change == self._override_changes:
            self._override = override
            self._begin_span()

    def _apply_fault(self, fault: Fault) -> None:
        if isinstance(fault, Overload | Chatter | HardSpot):
            self._record_event(fault.kind, self._instances[self.tool_id])
            self._switch(fault, True)
            if fault.duration_s:
                self._schedule(
                    self._sample + self._samples(fault.duration_s), partial(self._switch, fault, False)
                )
            return
        instance = self._instances[fault.tool or self.tool_id]
        if isinstance(fault, MissingTool):
            self._record_event(fault.kind, instance)
            instance.missing = True
        else:
            self._record_event(fault.kind, instance, fault.tooth)
            instance.damage.append(fault)
        self._begin_span()

    def _switch(self, fault: Overload | Chatter | HardSpot, on: bool) -> None:
        if isinstance(fault, Overload):
            self._model.ramp_load(fault.factor if on else 1.0, fault.ramp_s)
            return
        if on:
            self._lasting[type(fault)] = fault
        elif self._lasting.get(type(fault)) is fault:
            del self._lasting[type(fault)]
        else:
            return
        if isinstance(fault, Chatter):
            self._model.set_chatter(fault if on else None)
        else:
            self._model.set_hard_spot(fault if on else None)

    def _use_now(self, tool_id: str) -> tuple[float, float]:
        if self._span and self._span.step.tool == tool_id:
            age, cutting_time_s = self._span.use_at(self.time_s)
            return float(age), float(cutting_time_s)
        return self._use[tool_id]
