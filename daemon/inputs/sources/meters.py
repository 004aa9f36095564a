"""driver = "modbus" and driver = "serial"."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from daemon.core.validation import Section, Verbatim
from daemon.inputs.sources.device import DeviceDriver, SerialConfig
from drivers.devices import serial_lines
from drivers.devices.modbus import PRESETS, ModbusMeter, Register


class RegisterConfig(Section):
    address: Annotated[int, Field(ge=0, le=65534)]
    function: Literal[3, 4] = 3
    type: Literal["float32", "int32", "uint32", "int16", "uint16"] = "float32"
    low_word_first: bool = False
    scale: float = 1.0


class ModbusDriver(DeviceDriver, SerialConfig):
    driver: Literal["modbus"] = "modbus"
    unit_id: Annotated[int, Field(ge=1, le=247)] = 1
    preset: Literal["sdm630", "iem3000", "pac2200", "pac3200"] | None = None
    custom: RegisterConfig | None = Field(default=None, alias="register")
    signal: str = "power_w"
    poll_s: Annotated[float, Field(ge=0.02, le=2)] = 0.1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.preset) == bool(self.custom):
            raise ValueError("give either a preset or a register")
        return self

    def power_register(self) -> Register:
        return Register(**self.custom.model_dump()) if self.custom else PRESETS[self.preset or ""]

    def signal_names(self) -> list[str]:
        return [self.signal]

    def device(self, owner: str) -> ModbusMeter:
        return ModbusMeter(self.serial_port(), self.unit_id, self.power_register(), self.signal, self.poll_s)


class FieldConfig(Section):
    place: PositiveInt = 1
    scale: float = 1.0
    unit: str = ""


class SerialDriver(DeviceDriver, SerialConfig):
    driver: Literal["serial"] = "serial"
    fields: Annotated[dict[str, FieldConfig], Field(min_length=1)] = {"power_w": FieldConfig(unit="W")}  # noqa: RUF012
    request: Verbatim = ""
    silence_s: PositiveFloat = 3.0
    decimal_comma: bool = False

    def signal_names(self) -> list[str]:
        return list(self.fields)

    def device(self, owner: str) -> serial_lines.SerialLines:
        fields = {name: serial_lines.Field(**each.model_dump()) for name, each in self.fields.items()}
        return serial_lines.SerialLines(
            self.serial_port(), fields, self.request, self.silence_s, self.decimal_comma
        )
