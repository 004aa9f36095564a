"""driver = "modbus" and driver = "serial"."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from daemon.core.validation import Section, Verbatim
from daemon.inputs.sources.device import DeviceDriver, LineSettings, PortName, SerialConfig
from drivers.devices import serial_lines
from drivers.devices.modbus import PRESETS, ModbusMeter, Register
from drivers.devices.modbus_links import TcpAddress
from drivers.devices.serial_port import SerialPort


class RegisterConfig(Section):
    address: Annotated[int, Field(ge=0, le=65534)]
    function: Literal[3, 4] = 3
    type: Literal["float32", "int32", "uint32", "int16", "uint16"] = "float32"
    low_word_first: bool = False
    scale: float = 1.0


class ModbusDriver(DeviceDriver, LineSettings):
    driver: Literal["modbus"] = "modbus"
    port: PortName | Annotated[int, Field(ge=1, le=65535)] | None = None
    host: Annotated[str, Field(min_length=1)] | None = None
    unit_id: Annotated[int, Field(ge=0, le=255)] = 1
    preset: Literal["sdm630", "iem3000", "pac2200", "pac3200"] | None = None
    custom: RegisterConfig | None = Field(default=None, alias="register")
    signal: str = "power_w"
    poll_s: Annotated[float, Field(ge=0.02, le=2)] = 0.1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.preset) == bool(self.custom):
            raise ValueError("give either a preset or a register")
        if bool(self.host) == isinstance(self.port, str):
            raise ValueError(
                'give a serial port, as in port = "/dev/ttyUSB0", or for Modbus TCP a host, as in host = "192.168.1.41"'
            )
        if self.host and ("/" in self.host or self.host.count(":") == 1):
            raise ValueError("host is the meter's name or address alone; give the port's number as port")
        if not self.host and not 1 <= self.unit_id <= 247:
            raise ValueError("on a serial bus, unit_id is 1 to 247; correct it")
        return self

    def serial_port(self) -> SerialPort:
        return self.port_named(str(self.port))

    def link(self) -> SerialPort | TcpAddress:
        return TcpAddress(self.host, int(self.port or 502)) if self.host else self.serial_port()

    def power_register(self) -> Register:
        return Register(**self.custom.model_dump()) if self.custom else PRESETS[self.preset or ""]

    def signal_names(self) -> list[str]:
        return [self.signal]

    def device(self, owner: str) -> ModbusMeter:
        return ModbusMeter(self.link(), self.unit_id, self.power_register(), self.signal, self.poll_s)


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


def check_shared_ports(users: Iterable[object]) -> None:
    """Only Modbus meters can share a serial port, and only with the same settings."""
    first: dict[str, ModbusDriver | SerialConfig] = {}
    for user in users:
        if isinstance(user, SerialConfig) or (isinstance(user, ModbusDriver) and not user.host):
            port = user.serial_port()
            if (other := first.setdefault(port.line, user)) is user:
                continue
            if not (isinstance(user, ModbusDriver) and isinstance(other, ModbusDriver)):
                raise ValueError(
                    f"two devices are on {port.name}, which only Modbus meters can share; give each its own"
                )
            if other.port_named(port.name) != port:
                raise ValueError(
                    f"the meters on {port.name} differ in baud, parity or bits; set them all alike"
                )
