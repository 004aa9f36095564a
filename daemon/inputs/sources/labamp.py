"""driver = "labamp"."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from daemon.core.validation import Section
from daemon.inputs.sources.device import DeviceDriver, check_url
from drivers.devices.labamp.source import Input, LabAmp


def _as_table(value: Any) -> Any:
    return {"channel": value} if isinstance(value, int) else value


class LabAmpInput(Section):
    channel: Annotated[int, Field(ge=1, le=4)]
    scale: float = 1.0


class LabAmpDriver(DeviceDriver):
    driver: Literal["labamp"] = "labamp"
    url: str
    channels: Annotated[
        dict[str, Annotated[LabAmpInput, BeforeValidator(_as_table, LabAmpInput | int)]], Field(min_length=1)
    ]
    rate_hz: Annotated[int, Field(ge=10, le=208_333)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_url(self.url, "http://192.168.1.30")
        if any(each.scale == 0 for each in self.channels.values()):
            raise ValueError("a scale is 0; correct it")
        return self

    def inputs(self) -> dict[str, Input]:
        return {name: Input(each.channel, each.scale) for name, each in self.channels.items()}

    def signal_names(self) -> list[str]:
        return list(self.channels)

    def device(self, owner: str) -> LabAmp:
        return LabAmp(self.url, self.inputs(), self.rate_hz)
