"""Carries out the commands about a tool, and answers them."""

from daemon.assets.entries.correcting import call_false, confirm, offer_change, undo
from daemon.assets.entries.edge_editor import EdgeEditor
from daemon.assets.entries.load_fall import fall_to_sharp
from daemon.assets.entries.reporting import report_change, report_reading
from daemon.assets.entries.request import Request
from daemon.assets.entries.retiring import rename, retire
from daemon.assets.entries.surfaces import report_surface
from daemon.assets.tools.edge import Edge
from daemon.assets.tools.tool_set import ToolSet
from daemon.core import commands
from daemon.core.entries import PENDING
from daemon.core.messages import Reply, ToolGone
from daemon.core.results import FalseAlarm
from drivers.errors import InputError

LOGGED_ENTRIES = 100
UNNAMED_SOURCE = "mqtt"
FALL_CHECK_ROWS = 10


class EntryHandler:
    def __init__(self, tools: ToolSet) -> None:
        self._tools, self._editor = tools, EdgeEditor(tools)
        self._checked_rows: dict[str, int] = {}

    def announce(self, now_s: float) -> None:
        """The tools that have gone are named again, because the broker may have been away when they went."""
        for edge in self._tools.edges.values():
            self._editor.publish_entries(edge, now_s)
        if self._tools.detail.for_dashboards:
            gone = {**dict.fromkeys(self._tools.retired), **self._tools.listed_since}
            self._tools.changes.messages += [
                ToolGone(run_time_s=now_s, tool=old, to=new) for old, new in gone.items()
            ]

    def answer(self, command: commands.ToolCommand, now_s: float) -> Reply:
        try:
            if isinstance(command, commands.ToolLog):
                return self._log(command, now_s)
            request = self._request(command, command.tool, now_s)
            tool, message = request.tool.id, _carry_out(request, command)
        except InputError as error:
            return Reply(run_time_s=now_s, id=command.id, ok=False, message=str(error))
        self._publish(request)
        made = [entry for entry in self._tools.entries(request.tool) if entry.id in request.made]
        pending = [entry for entry in made if entry.status in PENDING]
        return Reply(
            run_time_s=now_s,
            id=command.id,
            ok=True,
            message=f"{tool}: {message}",
            entry=next((entry.id for entry in reversed(made) if entry.status != "offered"), None),
            pending=[entry.id for entry in pending],
            meant_um=next((entry.meant_um for entry in pending if entry.meant_um), None),
        )

    def call_false(self, verdict: FalseAlarm, now_s: float) -> None:
        if (tool := verdict.alert.tool) and tool in self._tools.edges:
            call_false(request := self._request(verdict.command, tool, now_s), verdict.alert)
            self._publish(request)

    def look_for_change(self, edge: Edge, now_s: float) -> None:
        """The load of a broken edge falls too, and that is no change."""
        record, tool = edge.record, edge.tool
        if abs(len(record.rows) - self._checked_rows.get(tool.id, 0)) < FALL_CHECK_ROWS:
            return
        self._checked_rows[tool.id] = len(record.rows)
        if record.broken_at_s is None and (at_s := fall_to_sharp(record.rows, record.counts.part_s)):
            offer_change(request := Request(self._tools, self._editor, tool, now_s), at_s)
            self._publish(request)

    def _request(self, command: commands.Command, name: str, now_s: float) -> Request:
        source = command.source or UNNAMED_SOURCE
        return Request(self._tools, self._editor, self._tools.named(name), now_s, source, command.id)

    def _publish(self, request: Request) -> None:
        if request.made and (edge := self._tools.edges.get(request.tool.id)):
            self._editor.publish_entries(edge, request.now_s)

    def _log(self, command: commands.ToolLog, now_s: float) -> Reply:
        tools = self._tools
        names = [command.tool] if command.tool else [*tools.edges, *tools.retired]
        asked = [tools.named(name) for name in names]
        entries = sorted((each for tool in asked for each in tools.entries(tool)), key=lambda each: each.id)
        entries = entries[-LOGGED_ENTRIES:]
        reply = Reply(
            run_time_s=now_s,
            id=command.id,
            ok=True,
            message=f"entries listed: {len(entries)}",
            entries=entries,
        )
        if command.tool and (edge := tools.edges.get(asked[0].id)):
            reply.edge, reply.cutting_time_s = edge.record.number, round(edge.rows.cutting_time_s, 4)
        return reply


def _carry_out(request: Request, command: commands.ToolCommand) -> str:
    match command:
        case commands.ToolChanged():
            return report_change(request, command)
        case commands.WearMeasured():
            return report_reading(request, command)
        case commands.SurfaceInspected():
            return report_surface(request, command)
        case commands.ToolUndo():
            return undo(request, command.entry)
        case commands.ToolConfirm():
            return confirm(request, command.entry)
        case commands.ToolRename():
            return rename(request, command.to)
    return retire(request)
