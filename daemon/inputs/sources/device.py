"""What the tables of live devices have in common."""

from abc import abstractmethod
from typing import ClassVar, Literal

from pydantic import PositiveInt

from daemon.core.validation import Section
from drivers.devices.device import Device
from drivers.devices.serial_port import SerialPort


class DeviceDriver(Section):
    SIMULATED: ClassVar[bool] = False

    @abstractmethod
    def signal_names(self) -> list[str]:
        """Returns every signal that the device may deliver."""

    @abstractmethod
    def device(self, owner: str) -> Device:
        """Returns the device, not yet connected. `owner` is the command that wants it."""


class SerialConfig(Section):
    port: str
    baud: PositiveInt = 9600
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    data_bits: Literal[7, 8] = 8

    def serial_port(self) -> SerialPort:
        return SerialPort(self.port, self.baud, self.parity[0].upper(), self.stop_bits, self.data_bits)
