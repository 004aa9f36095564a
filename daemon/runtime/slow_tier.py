"""The work that may fall behind: coefficients, chipping, wear, learning and the answers to commands."""

from daemon.analyzers.analyzer import Setup
from daemon.assets.alerts import AlertBook
from daemon.assets.command_handler import CommandHandler
from daemon.assets.tools.registry import ToolRegistry
from daemon.assets.tools.trainer import Trainer
from daemon.channels.frames import Frames
from daemon.core.records import Changes, Record, SnapshotWanted, StoredState
from daemon.core.results import Context, Finding, Indicator, Recovery, Tick, Usage
from daemon.runtime.analyzer_set import AnalyzerSet
from daemon.runtime.tally import Tally
from daemon.runtime.work import Analysis, HandedCommand, Work


class SlowTier:
    def __init__(self, setup: Setup, alerts: AlertBook, stored: StoredState, trainer: Trainer) -> None:
        self._analyzers, self.alerts = AnalyzerSet("slow", setup), alerts
        self.tools = ToolRegistry(setup.config, stored, alerts, trainer, setup.detail)
        self._commands = CommandHandler(self.tools, alerts, stored.replies)
        self._tally = Tally()

    def process(self, work: Work) -> Changes:
        changes = Changes()
        match task := work.task:
            case Analysis(frames, context):
                self._analyze(frames, context, changes)
            case Usage() | Indicator():
                self._tally.add(task)
            case SnapshotWanted():
                changes.records.append(task)
            case HandedCommand(command, closed, changed_tool):
                changes = self._book_cutting(work)
                if changed_tool:
                    self._analyzers.forget(changed_tool)
                changes.extend(self._commands.apply(command, work.now_s, closed))
            case _:
                changes = self._book_cutting(work) if isinstance(task, Tick) else changes
                changes.extend(self.tools.apply(task, work.now_s))
        return changes

    def _analyze(self, frames: Frames, context: Context, changes: Changes) -> None:
        for analyzer in self._analyzers.accepting(frames):
            for result in analyzer.update(frames, context):
                if isinstance(result, Frames):
                    self._analyze(result, context, changes)
                elif isinstance(result, Usage | Indicator):
                    self._tally.add(result)
                elif isinstance(result, Finding | Recovery):
                    changes.extend(self.alerts.apply(result))
                elif isinstance(result, Record):
                    changes.records.append(result)
                else:
                    changes.messages.append(result)

    def _book_cutting(self, work: Work) -> Changes:
        changes = Changes()
        for event in self._tally.take(work.timekeeper):
            changes.extend(self.tools.apply(event, work.now_s))
        return changes
