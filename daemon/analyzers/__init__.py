"""Frames to findings, indicators and messages. A new check or estimate is one module and one entry here."""

from typing import Any

from daemon.analyzers.analyzer import Analyzer
from daemon.analyzers.breakage import Breakage
from daemon.analyzers.chipping import Chipping
from daemon.analyzers.coefficients import ForceCoefficients
from daemon.analyzers.cut_phases import CutPhases
from daemon.analyzers.cutting_time import CuttingTime
from daemon.analyzers.net_power import PowerIndicator
from daemon.analyzers.overload import Overload
from daemon.analyzers.part_loads import PartLoads
from daemon.analyzers.sensor_faults import SensorFaults
from daemon.analyzers.tooth_shares import ToothShares

# Within a tier, those that accept the same frames run in this order.
ANALYZERS: list[type[Analyzer[Any]]] = [
    SensorFaults,
    PartLoads,
    Breakage,
    Overload,
    ToothShares,
    CuttingTime,
    CutPhases,
    PowerIndicator,
    ForceCoefficients,
    Chipping,
]
