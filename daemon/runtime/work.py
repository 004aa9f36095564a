"""What the fast tier hands to the slow one, in the order of the events that caused it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from daemon.channels.frames import Frames
from daemon.core.commands import Command
from daemon.core.events import ModelAdopted
from daemon.core.messages import Alert
from daemon.core.records import Changes, SnapshotWanted
from daemon.core.results import Context, Finding, Indicator, PartsMade, Tick, Usage


class Analysis(NamedTuple):
    frames: Frames
    context: Context


class ToolFacts(NamedTuple):
    """What the fast tier knows of the tools. It learns it at the start, and again after each command."""

    edges: Mapping[str, int]  # by tool, the number of the edge that is in
    broken_tools: frozenset[str]


class HandedCommand(NamedTuple):
    """A command, with what the fast tier has already done for it, and a copy of that tier's alerts."""

    command: Command
    removed: Changes  # the signatures that it has dropped
    changed_tool: str | None  # the tool whose edge it has forgotten
    open_before: Sequence[Alert]
    open_after: Sequence[Alert]
    closed_before: Sequence[Alert]


class OutputFault(NamedTuple):
    """An output has failed, which is to become an alert. It is no event, as a replay has no such output."""

    finding: Finding


class AnnounceTools(NamedTuple):
    """Asks for the estimates of some tools that have not been published since the start."""

    how_many: int


Task = (
    Analysis
    | AnnounceTools
    | OutputFault
    | Usage
    | Indicator
    | PartsMade
    | Finding
    | HandedCommand
    | ModelAdopted
    | SnapshotWanted
    | Tick
)


class Work(NamedTuple):
    now_s: float
    usable: tuple[str, ...]  # the channels that have a usable signal, the best first
    task: Task
