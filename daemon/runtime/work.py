"""What the fast tier hands to the slow one, in the order of the events that caused it."""

from typing import NamedTuple

from daemon.channels.frames import Frames
from daemon.core.commands import Command
from daemon.core.events import ModelAdopted
from daemon.core.records import Changes, SnapshotWanted
from daemon.core.results import Context, Finding, Indicator, Tick, Usage


class Analysis(NamedTuple):
    frames: Frames
    context: Context


class HandedCommand(NamedTuple):
    """A command, with what the fast tier has already done for it."""

    command: Command
    closed: Changes  # the alerts that it has closed
    changed_tool: str | None  # the tool whose edge it has forgotten


Task = Analysis | Usage | Indicator | Finding | HandedCommand | ModelAdopted | SnapshotWanted | Tick


class Work(NamedTuple):
    now_s: float
    timekeeper: str  # the channel whose cutting time counts
    task: Task
