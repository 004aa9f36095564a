"""[units.NAME]: an auxiliary unit, such as the hydraulic one."""

from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from daemon.core.model_json import read_model
from daemon.core.validation import FilePath, Section
from drivers.errors import InputError
from estimators.units.model import UnitModel


class UnitConfig(Section):
    model: FilePath
    signals: dict[str, str] = Field(default_factory=dict)  # by the model's sensor, where the names differ
    cycle: str | None = None
    running: str | None = None
    cycle_s: PositiveFloat | None = None
    warn_health_percent: Annotated[float, Field(ge=0, lt=100)] = 50.0
    warn_life_h: NonNegativeFloat = 40.0
    rate_scatter: Annotated[float, Field(ge=0.01, le=1)] = 0.35

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(each is not None for each in (self.cycle, self.running, self.cycle_s)) != 1:
            raise ValueError(
                "say what marks a cycle, with one of cycle (a counter), running (a flag) and cycle_s"
            )
        return self

    @cached_property
    def learned(self) -> UnitModel:
        return read_model(self.model, UnitModel.from_dict, "unit learn")

    def sensor_signals(self) -> list[str]:
        """A sensor that the model has no use for may be named all the same."""
        if self.signals and self.signals.keys().isdisjoint(sensors := self.learned.sensors):
            raise InputError(f"signals names no sensor of {self.model}; its keys are {', '.join(sensors)}")
        return [self.signals.get(sensor, sensor) for sensor in self.learned.sensors]
