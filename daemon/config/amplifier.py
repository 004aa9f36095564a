"""[amplifier]."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from daemon.core.validation import Verbatim
from daemon.inputs.sources.device import SerialConfig
from drivers.devices.amplifier import ChargeAmplifier

Command = Annotated[Verbatim, Field(min_length=1, pattern=r"^[\x00-\xff]*$")]


class AmplifierConfig(SerialConfig):
    reset_command: Command
    measure_command: Command
    reply: Command | None = None
    reset_s: Annotated[float, Field(ge=0, le=5)] = 0.2
    every_s: PositiveFloat = 60.0
    in_air_after_s: Annotated[float, Field(ge=1)] | None = None

    def amplifier(self) -> ChargeAmplifier:
        return ChargeAmplifier(
            self.serial_port(), self.reset_command, self.measure_command, self.reply or "", self.reset_s
        )
