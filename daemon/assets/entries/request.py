"""One command on its way to becoming entries."""

from dataclasses import dataclass, field
from typing import Any

from daemon.assets.entries.edge_editor import EdgeEditor
from daemon.assets.tools.edge import Edge
from daemon.assets.tools.tool_set import ToolSet
from daemon.core.entries import FROM_SERVICE, Entry, EntryKind
from daemon.core.records import EdgeRecord
from daemon.core.tool import ToolConfig
from drivers.errors import InputError


@dataclass
class Request:
    """Whoever carries it out must refuse it, with an InputError, before making the first entry."""

    tools: ToolSet
    editor: EdgeEditor
    tool: ToolConfig
    now_s: float
    source: str = FROM_SERVICE
    command_id: str | None = None
    made: list[int] = field(default_factory=list)

    def entry(self, record: EdgeRecord, kind: EntryKind, **fields: Any) -> Entry:
        self.tools.last_entry += 1
        self.made.append(self.tools.last_entry)
        usual: dict[str, Any] = {
            "cutting_time_s": record.cutting_time_s,
            "source": self.source,
            "command_id": self.command_id,
        }
        return Entry(id=self.made[-1], tool=record.tool, edge=record.number, kind=kind, **usual | fields)

    def offer(self, record: EdgeRecord, at_s: float, why: str, reading: int | None = None) -> Entry:
        """Returns a change that counts once it is confirmed. It lapses with the `reading` that has suggested it."""
        fields = {"source": FROM_SERVICE, "command_id": None, "status": "offered", "supersedes": reading}
        return self.entry(record, "change", cutting_time_s=at_s, doubt=why, **fields)

    def enter(self, record: EdgeRecord, *entries: Entry) -> None:
        self.editor.enter(self.tool, record, entries, self.now_s)

    def present(self, meant: int | None = None) -> Edge:
        """Returns the edge that is in, settled. It must be the one that is `meant`."""
        tool = self.tool
        if tool.id in self.tools.retired:
            raise InputError(f"{tool.id} has been retired or renamed; `tool log` says which")
        edge = self.tools.edge(tool)
        if meant is not None and meant != (number := edge.record.number):
            raise InputError(
                f"this is meant for edge {meant} of {tool.id}, but edge {number} is in: someone has reported a change, "
                "or withdrawn one. Look at the tool's log, and enter it again if it still holds"
            )
        self.tools.changes.extend(edge.settle(self.now_s))
        return edge

    def record(self, number: int) -> EdgeRecord:
        """Returns any edge of the tool, settled."""
        if edge := self.tools.edges.get(self.tool.id):
            self.tools.changes.extend(edge.settle(self.now_s))
        return self.tools.record(self.tool, number)

    def named_entries(self, name: str) -> list[Entry]:
        """Returns the entry with this number, or else those from the command with this id."""
        for archived in (False, True):
            entries = self.tools.entries(self.tool, archived=archived)
            if found := [each for each in entries if str(each.id) == name] or [
                each for each in entries if each.command_id == name
            ]:
                return found
        raise InputError(f"{self.tool.id} has no entry {name!r}; `tool log` lists them")
