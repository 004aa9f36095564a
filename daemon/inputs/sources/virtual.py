"""The virtual machine tool."""

import threading
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import NonNegativeInt, PositiveFloat, PositiveInt

from daemon.core.validation import Section
from daemon.inputs.sources.driver import OpenedSource
from drivers.errors import InputError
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

        if self.scenario not in SCENARIOS:
            raise InputError(f"there is no scenario {self.scenario!r}; use one of {', '.join(SCENARIOS)}")
        return VirtualMachine(replace(SCENARIOS[self.scenario], parts=self.parts), self.seed)

    def signals(self, wanted: Collection[str]) -> dict[str, tuple[Collection[str], Collection[str]]]:
        names = self.machine().stream.names
        return {"the virtual machine": (names, names)}

    def open_sources(self, wanted: Collection[str], stop: threading.Event) -> Iterator[OpenedSource]:
        machine = self.machine()
        machine.truth.keep_only_the_recent()
        yield OpenedSource("the virtual machine", PacedSource(machine, self.speed, stop))
