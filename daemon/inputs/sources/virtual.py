"""The virtual machine tool."""

import threading
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import NonNegativeInt, PositiveFloat, PositiveInt

from daemon.core.validation import Section
from daemon.inputs.sources.driver import OpenedSource
from drivers.errors import InputError
from drivers.samples import Source
from simulators.pacing import PacedSource

if TYPE_CHECKING:
    from simulators.machine import VirtualMachine


class VirtualDriver(Section):
    SIMULATED: ClassVar[bool] = True

    driver: Literal["virtual"] = "virtual"
    scenario: str = "demo"
    parts: PositiveInt | None = None
    seed: NonNegativeInt = 0
    speed: PositiveFloat = 1.0

    def machine(self) -> "VirtualMachine":
        from simulators.machine import SCENARIOS, VirtualMachine
        from simulators.production import JOBS

        if self.scenario not in SCENARIOS:
            known = ", ".join([*SCENARIOS, *JOBS])
            raise InputError(f"there is no scenario {self.scenario!r}; use one of {known}")
        return VirtualMachine(replace(SCENARIOS[self.scenario], parts=self.parts), self.seed)

    def source(self, life_s: float | None = None) -> Source:
        """`life_s` replaces that of each tool."""
        from simulators.machine import VirtualMachine
        from simulators.production import JOBS, ProductionMachine

        if job := JOBS.get(self.scenario):
            operations = [replace(each, life_s=life_s or each.life_s) for each in job.operations]
            return ProductionMachine(replace(job, parts=self.parts, operations=operations), self.seed)
        scenario = self.machine().scenario
        tools = [replace(tool, life_s=life_s or tool.life_s) for tool in scenario.tools]
        machine = VirtualMachine(replace(scenario, tools=tools), self.seed)
        machine.truth.keep_only_the_recent()
        return machine

    def signals(self, wanted: Collection[str]) -> dict[str, tuple[Collection[str], Collection[str]]]:
        names = self.source().stream.names
        return {"the virtual machine": (names, names)}

    def open_sources(self, wanted: Collection[str], stop: threading.Event) -> Iterator[OpenedSource]:
        yield OpenedSource("the virtual machine", PacedSource(self.source(), self.speed, stop))
