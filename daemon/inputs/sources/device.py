"""What the tables of live devices have in common."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, PositiveInt

from daemon.core.validation import Section
from drivers.devices.device import Device
from drivers.devices.serial_port import DEVICE_SERVER, SerialPort


def check_url(url: str, example: str) -> None:
    parts = urlsplit(url)
    if parts.scheme.removesuffix("s") != urlsplit(example).scheme or not parts.hostname or parts.port == 0:
        raise ValueError(f'url is not one like "{example}"; correct it')
    if parts.username:
        raise ValueError("url holds a login, which would show in logs; take it out")


def _check_port(name: str) -> str:
    if "://" in name and not (
        name.startswith(DEVICE_SERVER) and urlsplit(name).hostname and urlsplit(name).port
    ):
        raise ValueError('a device server is written as "socket://192.168.1.40:4001"; correct it')
    return name


PortName = Annotated[str, AfterValidator(_check_port)]


class DeviceDriver(Section):
    SIMULATED: ClassVar[bool] = False

    control_delay_s: Annotated[float, Field(ge=0, le=10)] | None = None

    @abstractmethod
    def signal_names(self) -> list[str]:
        """Returns every signal that the device may deliver."""

    @abstractmethod
    def device(self, owner: str) -> Device:
        """Returns the device, not yet connected. `owner` is the command that wants it."""


class LineSettings(Section):
    baud: PositiveInt = 9600
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    data_bits: Literal[7, 8] = 8

    def port_named(self, name: str) -> SerialPort:
        return SerialPort(name, self.baud, self.parity[0].upper(), self.stop_bits, self.data_bits)


class SerialConfig(LineSettings):
    port: PortName

    def serial_port(self) -> SerialPort:
        return self.port_named(self.port)
