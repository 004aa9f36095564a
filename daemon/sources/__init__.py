"""The drivers that [sources.NAME] can name. A new one is one module and one entry here."""

from typing import Annotated

from pydantic import Field

from daemon.sources.controls import MtConnectDriver, OpcUaDriver
from daemon.sources.meters import ModbusDriver, SerialDriver
from daemon.sources.ni_daq import NiDaqDriver
from daemon.sources.recorded import ReplayDriver
from daemon.sources.virtual import VirtualDriver

SourceConfig = Annotated[
    NiDaqDriver | ModbusDriver | SerialDriver | OpcUaDriver | MtConnectDriver | ReplayDriver | VirtualDriver,
    Field(discriminator="driver"),
]
