"""The fast tier's share of a command. It cannot wait for the slow tier, which alone decides and answers."""

from collections.abc import Iterable, Mapping

from daemon.assets.alerts import AlertBook
from daemon.config.tool_names import ToolNames
from daemon.core.commands import AlertAcknowledged, Command, SignatureReset, ToolChanged
from daemon.core.records import REMEMBERED_COMMANDS, Changes, Handback
from daemon.core.results import Recovery
from daemon.runtime.analyzer_set import AnalyzerSet
from daemon.runtime.work import HandedCommand, ToolFacts


class CommandShare:
    """It acts at once on what is all but sure to be accepted, and is put right by the handback if that is not."""

    def __init__(
        self,
        alerts: AlertBook,
        analyzers: AnalyzerSet,
        names: ToolNames,
        applied: Iterable[str | None],
        tools: ToolFacts,
    ) -> None:
        self._alerts, self._analyzers, self._names = alerts, analyzers, names
        self._edges: Mapping[str, int] = tools.edges
        self.broken_tools = tools.broken_tools
        self.command_ids = dict.fromkeys(applied)  # of those that are applied or on their way, oldest first

    def begin(self, command: Command, now_s: float) -> HandedCommand:
        """A fresh tool must not be judged by the old one's run-out, so a change is not left to the handback."""
        book, removed, changed_tool = self._alerts, Changes(), None
        opened, closed = tuple(book.open), tuple(book.closed)
        if command.id not in self.command_ids:
            self.command_ids[command.id] = None
            if len(self.command_ids) > REMEMBERED_COMMANDS:
                del self.command_ids[next(iter(self.command_ids))]
            if isinstance(command, AlertAcknowledged):
                book.close(book.open_with(command.alert_id), "acknowledged", now_s)
            elif isinstance(command, SignatureReset):
                tool = command.tool and (self._names.find(command.tool) or command.tool)
                removed = self._analyzers.reset(tool, command.program)
            elif isinstance(command, ToolChanged) and (changed_tool := self._changed_now(command)):
                book.close(book.matching(Recovery(changed_tool)), "tool_changed", now_s)
                self._analyzers.forget(changed_tool)
                self.broken_tools -= {changed_tool}
        return HandedCommand(command, removed, changed_tool, opened, tuple(book.open), closed)

    def finish(self, handback: Handback, now_s: float) -> Changes:
        """Returns the records that remove the signatures of tools that have gone."""
        book, changes = self._alerts, Changes()
        if not handback.is_remembered:
            self.command_ids.pop(handback.command_id, None)
        book.close(handback.closed_alerts, "acknowledged", now_s)
        book.open += handback.opened_alerts
        self._edges, self.broken_tools = handback.edges, handback.broken_tools.union(book.breakages_s())
        for tool in (*handback.changed_tools, *handback.gone_tools):
            self._analyzers.forget(tool)
        for tool in handback.gone_tools:
            changes.extend(self._analyzers.reset(tool, None))
        for tool in handback.edges:
            self._names.add(tool)
        return changes

    def _changed_now(self, command: ToolChanged) -> str | None:
        tool = self._names.find(command.tool)
        is_sure = tool and not command.is_earlier and command.edge in (None, self._edges.get(tool, 1))
        return tool if is_sure else None
