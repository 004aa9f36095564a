"""A virtual machine tool whose true forces and wear are known. See docs/simulator.md."""

from simulators.machine.faults import Breakage, Chipping, Fault, MissingTool, Overload
from simulators.machine.hardware import IDEAL_DYNAMOMETER, IDEAL_SPINDLE, Dynamometer, Spindle
from simulators.machine.machine import VirtualMachine
from simulators.machine.materials import (
    ALUMINIUM,
    HIGH_FEED_TITANIUM,
    MICRO_TITANIUM,
    STEEL,
    TITANIUM,
    Material,
)
from simulators.machine.program import Change, Pass, Scenario
from simulators.machine.scenarios import SCENARIOS
from simulators.machine.tools import VirtualTool
from simulators.machine.truth import Event, Moment, Truth

__all__ = [
    "ALUMINIUM",
    "HIGH_FEED_TITANIUM",
    "IDEAL_DYNAMOMETER",
    "IDEAL_SPINDLE",
    "MICRO_TITANIUM",
    "SCENARIOS",
    "STEEL",
    "TITANIUM",
    "Breakage",
    "Change",
    "Chipping",
    "Dynamometer",
    "Event",
    "Fault",
    "Material",
    "MissingTool",
    "Moment",
    "Overload",
    "Pass",
    "Scenario",
    "Spindle",
    "Truth",
    "VirtualMachine",
    "VirtualTool",
]
