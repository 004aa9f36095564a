"""The interface of an asset, which alone owns the health state of some part of the machine."""

from typing import Protocol

from daemon.core.commands import ToolCommand, UnitCommand
from daemon.core.events import ModelAdopted
from daemon.core.records import Changes
from daemon.core.results import FalseAlarm, Finding, Indicator, PartsMade, Tick, Usage
from daemon.core.unit_messages import Diagnosis

AssetEvent = (
    Usage
    | Indicator
    | PartsMade
    | Finding
    | FalseAlarm
    | ToolCommand
    | Tick
    | ModelAdopted
    | Diagnosis
    | UnitCommand
)


class Asset(Protocol):
    def apply(self, event: AssetEvent, now_s: float) -> Changes:
        """Updates its state, and returns what is to be stored and published. It ignores what is not its own."""
