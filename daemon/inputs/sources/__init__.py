"""The drivers that [sources.NAME] can name. A new one is one module and one entry here."""

from typing import Annotated

from pydantic import Field

from daemon.inputs.sources.controls import LinuxCncDriver, MtConnectDriver, OpcUaDriver
from daemon.inputs.sources.hydraulic_twin import HydraulicTwinDriver
from daemon.inputs.sources.labamp import LabAmpDriver
from daemon.inputs.sources.meters import ModbusDriver, SerialDriver
from daemon.inputs.sources.ni_daq import NiDaqDriver
from daemon.inputs.sources.recorded import ReplayDriver
from daemon.inputs.sources.virtual import VirtualDriver

SourceConfig = Annotated[
    NiDaqDriver
    | LabAmpDriver
    | ModbusDriver
    | SerialDriver
    | OpcUaDriver
    | MtConnectDriver
    | LinuxCncDriver
    | ReplayDriver
    | VirtualDriver
    | HydraulicTwinDriver,
    Field(discriminator="driver"),
]
