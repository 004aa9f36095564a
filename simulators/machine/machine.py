"""The virtual machine tool as a source of samples."""

import heapq
import itertools
import math
import threading
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from drivers.errors import InputError
from drivers.samples import Block, Stream
from simulators.machine.faults import Breakage, Chipping, Fault, MissingTool, Overload
from simulators.machine.physics.geometry import Floats
from simulators.machine.program import Scenario
from simulators.machine.tool_instance import ToolInstance
from simulators.machine.toolpath.scenario import ToolpathScenario
from simulators.machine.truth import Event, History


class VirtualMachine:
    """Runs a scenario once: like a device, it goes on from where the last block ended.

    Calls that act on it take effect at the next sample, and may come from any thread. The scenario decides
    which subclass is made: one cuts straight passes, and the other follows toolpaths.
    """

    stream: Stream
    truth: History

    def __new__(cls, scenario: Scenario, seed: int = 0) -> "VirtualMachine":
        from simulators.machine.pass_machine import PassMachine
        from simulators.machine.toolpath.machine import ToolpathMachine

        return object.__new__(ToolpathMachine if isinstance(scenario, ToolpathScenario) else PassMachine)

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        if seed < 0:
            raise InputError(f"the seed is {seed}; give zero or more")
        self.scenario = scenario
        self._seed = seed
        self._tool_ids = [tool.id for tool in scenario.tools]
        self._lock = threading.RLock()
        self._noise = np.random.default_rng([seed, 0])
        self._instances = {tool.id: self._new_instance(tool.id, 1) for tool in scenario.tools}
        # These are each tool's age and cutting time, as of the start of the present span.
        self._use = {tool.id: (tool.life_used, 0.0) for tool in scenario.tools}
        self._sample = 0
        self._ended = False
        self._scheduled: list[tuple[int, int, Callable[[], None]]] = []
        self._schedule_order = itertools.count()

    @property
    def time_s(self) -> float:
        """The time of the next sample."""
        return self._sample / self.stream.rate_hz

    @property
    def tool_id(self) -> str:
        """The tool in the spindle."""
        raise NotImplementedError

    def blocks(self, block_size: int) -> Iterator[Block]:
        if block_size < 1:
            raise InputError(f"the block size is {block_size}; give 1 or more")
        while not self._ended:
            yield self._read(block_size)

    def record(self, duration_s: float | None = None) -> dict[str, Floats]:
        """The next `duration_s` of each signal, or all up to the end of the program."""
        if duration_s is not None:
            if not 0 <= duration_s < math.inf:
                raise InputError(f"the duration is {duration_s} s; give zero or more")
            values = self._read(self._samples(duration_s)).values
        elif self.scenario.parts is None:
            raise InputError("this scenario runs for ever; give a duration")
        else:
            values = np.hstack([self._read(0).values, *(block.values for block in self.blocks(65_536))])
        return dict(zip(self.stream.names, values, strict=True))

    def wear_um(self, tool_id: str) -> float:
        """The true flank wear now."""
        with self._lock:
            return self._instance(tool_id).wear_um(self._use_now(tool_id)[0])

    def replace_tool(self, tool_id: str, retract: bool = False, life_s: float | None = None) -> None:
        """Mount a new tool. If the old one is cutting, the new one cuts on in its place.

        With `retract`, the machine instead leaves the cut, stops the spindle and starts that cut again.
        `life_s` replaces the life that the new tool would draw.
        """
        raise NotImplementedError

    def break_tooth(self, tool_id: str | None = None, tooth: int = 0, height_mm: float | None = None) -> None:
        self.inject(Breakage(self.time_s, tooth, tool_id or self.tool_id, height_mm))

    def chip_tooth(self, tool_id: str | None = None, tooth: int = 0) -> None:
        self.inject(Chipping(self.time_s, tooth, tool_id or self.tool_id))

    def overload(self, factor: float = Overload.factor, duration_s: float = Overload.duration_s) -> None:
        self.inject(Overload(self.time_s, factor, duration_s))

    def remove_tool(self, tool_id: str | None = None) -> None:
        self.inject(MissingTool(self.time_s, tool_id))

    def inject(self, fault: Fault) -> None:
        """Let a fault happen at its time, or now if that is past."""
        self.scenario.check_fault(fault)
        with self._lock:
            self._schedule(self._samples(fault.at_s), partial(self._apply_fault, fault))
            self._run_due_actions()

    def _read(self, count: int) -> Block:
        raise NotImplementedError

    def _run_due_actions(self) -> None:
        raise NotImplementedError

    def _apply_fault(self, fault: Fault) -> None:
        raise NotImplementedError

    def _use_now(self, tool_id: str) -> tuple[float, float]:
        """Returns a tool's age and cutting time."""
        raise NotImplementedError

    def _schedule(self, sample: int, action: Callable[[], None]) -> None:
        heapq.heappush(self._scheduled, (sample, next(self._schedule_order), action))

    def _record_event(self, kind: str, instance: ToolInstance, tooth: int | None = None) -> None:
        cutting_time_s = self._use_now(instance.tool.id)[1]
        self.truth.note(Event(kind, self.time_s, instance.tool.id, instance.serial, cutting_time_s, tooth))

    def _instance(self, tool_id: str) -> ToolInstance:
        return self._instances[self.scenario.tool(tool_id).id]

    def _renew(self, tool_id: str, life_s: float | None) -> None:
        if life_s is not None and not 0 < life_s < math.inf:
            raise InputError(f"the new tool's life is {life_s} s; give a number above zero")
        old = self._instance(tool_id)
        self._record_event("replaced", old)
        new = self._instances[tool_id] = self._new_instance(tool_id, old.serial + 1)
        new.life_s, self._use[tool_id] = life_s or new.life_s, (0.0, 0.0)

    def _new_instance(self, tool_id: str, serial: int) -> ToolInstance:
        # Each tool instance has its own generator, so its draws do not depend on when it is mounted.
        rng = np.random.default_rng([self._seed, 2, self._tool_ids.index(tool_id), serial])
        return ToolInstance(self.scenario.tool(tool_id), self.scenario.material, serial, rng)

    def _samples(self, duration_s: float) -> int:
        return round(duration_s * self.stream.rate_hz)
