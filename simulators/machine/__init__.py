"""A virtual machine tool whose true forces and wear are known. See docs/simulator.md."""

from simulators.machine.faults import Breakage, Chatter, Chipping, Fault, HardSpot, MissingTool, Overload
from simulators.machine.hardware import (
    IDEAL_DYNAMOMETER,
    IDEAL_SPINDLE,
    Axes,
    Dynamometer,
    Spindle,
    Structure,
)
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
from simulators.machine.scenarios import ADAPTIVE, POCKET, SCENARIOS
from simulators.machine.toolpath.events import (
    FeedHold,
    FeedOverride,
    OddBlank,
    ProgramChange,
    Restart,
    ToolChange,
)
from simulators.machine.toolpath.program import Move, Operation, Program
from simulators.machine.toolpath.programs import adaptive, pocket
from simulators.machine.toolpath.scenario import ToolpathScenario
from simulators.machine.toolpath.survey import survey
from simulators.machine.tools import VirtualTool
from simulators.machine.truth import Event, Moment, Truth

__all__ = [
    "ADAPTIVE",
    "ALUMINIUM",
    "HIGH_FEED_TITANIUM",
    "IDEAL_DYNAMOMETER",
    "IDEAL_SPINDLE",
    "MICRO_TITANIUM",
    "POCKET",
    "SCENARIOS",
    "STEEL",
    "TITANIUM",
    "Axes",
    "Breakage",
    "Change",
    "Chatter",
    "Chipping",
    "Dynamometer",
    "Event",
    "Fault",
    "FeedHold",
    "FeedOverride",
    "HardSpot",
    "Material",
    "MissingTool",
    "Moment",
    "Move",
    "OddBlank",
    "Operation",
    "Overload",
    "Pass",
    "Program",
    "ProgramChange",
    "Restart",
    "Scenario",
    "Spindle",
    "Structure",
    "ToolChange",
    "ToolpathScenario",
    "Truth",
    "VirtualMachine",
    "VirtualTool",
    "adaptive",
    "pocket",
    "survey",
]
