"""The work that may fall behind: coefficients, chipping, wear, learning and the answers to commands."""

from daemon.analyzers.analyzer import Setup
from daemon.assets.alerts import AlertBook, raised_fault
from daemon.assets.command_handler import CommandHandler
from daemon.assets.tools.registry import ToolRegistry
from daemon.assets.tools.trainer import Trainer
from daemon.assets.units.registry import UnitRegistry
from daemon.channels.frames import Frames
from daemon.core.commands import ToolChanged
from daemon.core.messages import Alert, Notice, ToolGone
from daemon.core.records import Changes, EdgeOpened, Handback, Record, SnapshotWanted, StoredState
from daemon.core.results import Context, Finding, Indicator, PartsMade, Recovery, Tick, Usage
from daemon.core.unit_messages import Diagnosis
from daemon.runtime.analyzer_set import AnalyzerSet, fast_alert_kinds
from daemon.runtime.timing.timekeeper import Timekeeper
from daemon.runtime.work import Analysis, AnnounceTools, HandedCommand, OutputFault, ToolFacts, Work


class SlowTier:
    def __init__(self, setup: Setup, alerts: AlertBook, stored: StoredState, trainer: Trainer) -> None:
        self._analyzers, self.alerts = AnalyzerSet("slow", setup), alerts
        self.tools = ToolRegistry(setup.config, stored, alerts, trainer, setup.detail)
        self.units = UnitRegistry(setup.config, stored.facts, alerts)
        self._commands = CommandHandler(
            self.tools, self.units, alerts, stored.replies, stored.command_digests
        )
        self._timekeeper = Timekeeper(setup.config)

    def tool_facts(self) -> ToolFacts:
        records = {tool: edge.record for tool, edge in self.tools.edges.items()}
        broken = frozenset(tool for tool, record in records.items() if record.broken_at_s is not None)
        return ToolFacts({tool: record.number for tool, record in records.items()}, broken)

    def process(self, work: Work) -> Changes:
        changes, self._now_s = Changes(), work.now_s
        match task := work.task:
            case Analysis(frames, context):
                self._analyze(frames, context, changes)
            case Usage() | Indicator() | PartsMade():
                self._timekeeper.add(task)
            case SnapshotWanted():
                changes.records.append(task)
            case AnnounceTools(how_many):
                changes = self.tools.announce_next(work.now_s, how_many)
            case OutputFault(finding):
                changes = self.alerts.apply(finding, work.now_s)
            case HandedCommand():
                changes = self._answer(task, work)
            case _:
                if isinstance(task, Tick):
                    changes = self._book_cutting(work, settles=task.ends_stream)
                changes.extend(self.tools.apply(task, work.now_s))
        return changes

    def _answer(self, handed: HandedCommand, work: Work) -> Changes:
        """The fast tier's alerts are in this tier's book meanwhile, so that one transaction has all that is done."""
        command, book, fast_kinds = handed.command, self.alerts, fast_alert_kinds()
        changes = self._book_cutting(work, settles=isinstance(command, ToolChanged))
        known = {alert.id for alert in book.closed}
        book.closed.extend(alert for alert in handed.closed_before if alert.id not in known)
        book.open += handed.open_before
        done = self._commands.apply(command, work.now_s, handed.removed)
        for alert in (each for each in done.messages if isinstance(each, Alert)):
            alert.details["raised_by"] = command.command
        still_open = [alert for alert in book.open if alert.kind in fast_kinds]
        book.open = [alert for alert in book.open if alert.kind not in fast_kinds]
        changed = [each.tool for each in done.records if isinstance(each, EdgeOpened)]
        gone = [each.tool for each in done.messages if isinstance(each, ToolGone)]
        for tool in (*changed, *gone):
            self._analyzers.forget(tool)
        changes.extend(done)
        changes.handback = Handback(
            command.id,
            self._commands.remembers(command.id),
            *self.tool_facts(),
            changed_tools=[tool for tool in changed if tool != handed.changed_tool],
            gone_tools=gone,
            closed_alerts=[alert for alert in handed.open_after if alert not in still_open],
            opened_alerts=[alert for alert in still_open if alert not in handed.open_after],
        )
        return changes

    def _analyze(self, frames: Frames, context: Context, changes: Changes) -> None:
        for analyzer in self._analyzers.accepting(frames):
            for result in analyzer.update(frames, context):
                if isinstance(result, Frames):
                    self._analyze(result, context, changes)
                elif isinstance(result, Usage | Indicator):
                    self._timekeeper.add(result)
                elif isinstance(result, Finding | Recovery):
                    changes.extend(raised := self.alerts.apply(result, self._now_s))
                    if fault := raised_fault(result, raised):
                        changes.extend(self.tools.apply(fault, self._now_s))
                elif isinstance(result, Diagnosis):
                    changes.extend(self.units.apply(result, self._now_s))
                elif isinstance(result, Record):
                    changes.records.append(result)
                else:
                    changes.messages.append(result)

    def _book_cutting(self, work: Work, *, settles: bool) -> Changes:
        changes = Changes()
        for event in self._timekeeper.take(work.now_s, work.usable, settles=settles):
            if isinstance(event, Notice):
                changes.messages.append(event)
            else:
                changes.extend(self.tools.apply(event, work.now_s))
        return changes
