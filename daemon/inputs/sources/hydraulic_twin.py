"""driver = "hydraulic_twin", and the twin's parameters as a user writes them."""

import threading
from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields
from difflib import get_close_matches
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt

from daemon.core.validation import Section
from daemon.inputs.sources.driver import OpenedSource
from simulators.hydraulic.runs import LiveTwin
from simulators.hydraulic.twin import SENSORS, Parameters
from simulators.pacing import PacedSource

LABEL = "the hydraulic twin"


def _check(values: Mapping[str, float]) -> Mapping[str, float]:
    known = [each.name for each in fields(Parameters)]
    if unknown := [name for name in values if name not in known]:
        raise ValueError(
            f"unknown key {unknown[0]}; the nearest valid one is {get_close_matches(unknown[0], known, 1, 0)[0]}"
        )
    unit = Parameters(**values)
    if (
        not unit.precharge_bar
        < unit.switch_on_bar - unit.worst_offset_bar
        < unit.switch_on_bar
        < unit.switch_off_bar
    ):
        raise ValueError(
            "precharge_bar + worst_offset_bar, switch_on_bar and switch_off_bar must rise in this order"
        )
    return values


TwinParameters = Annotated[dict[str, Annotated[float, Field(ge=1e-6, le=1e6)]], AfterValidator(_check)]


class HydraulicTwinDriver(Section):
    SIMULATED: ClassVar[bool] = True

    driver: Literal["hydraulic_twin"] = "hydraulic_twin"
    life_h: dict[Literal["pump", "switch", "valve"], PositiveFloat] = Field(default_factory=dict)
    parameters: TwinParameters = Field(default_factory=dict)
    cycles: PositiveInt | None = None
    seed: NonNegativeInt = 0
    speed: PositiveFloat = 1.0

    def signals(self, wanted: Collection[str]) -> dict[str, tuple[Collection[str], Collection[str]]]:
        return {LABEL: ([*SENSORS, "cycle"],) * 2}

    def open_sources(self, wanted: Collection[str], stop: threading.Event) -> Iterator[OpenedSource]:
        lives_s = {str(name): 3600 * life_h for name, life_h in self.life_h.items()}
        twin = LiveTwin(Parameters(**self.parameters), lives_s, self.seed, self.cycles)
        yield OpenedSource(LABEL, PacedSource(twin, self.speed, stop))
