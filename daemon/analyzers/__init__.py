"""Frames to findings, indicators and messages. A new check or estimate is one module and one entry here."""

from typing import Any

from daemon.analyzers.analyzer import Analyzer
from daemon.analyzers.breakage import Breakage
from daemon.analyzers.channel_loads import ChannelLoads
from daemon.analyzers.chatter import ChatterCheck
from daemon.analyzers.chipping import Chipping
from daemon.analyzers.coefficients import ForceCoefficients
from daemon.analyzers.cut_phases import CutPhases
from daemon.analyzers.cutting_time import CuttingTime
from daemon.analyzers.engagement import IdentifiedCoefficients
from daemon.analyzers.lost_tooth import LostTooth
from daemon.analyzers.net_power import PowerIndicator
from daemon.analyzers.overload import Overload
from daemon.analyzers.sensor_faults import SensorFaults
from daemon.analyzers.signature.analyzer import Signatures
from daemon.analyzers.signature.lines import LineChanges
from daemon.analyzers.signature.totals import PartLoads
from daemon.analyzers.stuck_control import StuckControl
from daemon.analyzers.tooth_evidence import ToothEvidence
from daemon.analyzers.tooth_shares import ToothShares
from daemon.analyzers.unit_diagnosis import UnitDiagnosis

# Within a tier, those that accept the same frames run in this order.
ANALYZERS: list[type[Analyzer[Any]]] = [
    SensorFaults,
    Signatures,
    PartLoads,
    LineChanges,
    ToothEvidence,
    Breakage,
    Overload,
    ToothShares,
    LostTooth,
    ChatterCheck,
    CuttingTime,
    CutPhases,
    StuckControl,
    PowerIndicator,
    ChannelLoads,
    ForceCoefficients,
    IdentifiedCoefficients,
    Chipping,
    UnitDiagnosis,
]
