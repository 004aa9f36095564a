"""Holds every tool's present edge, and every tool type's finished edges and model."""

from collections.abc import Callable
from typing import Any

from daemon.assets.alerts import AlertBook
from daemon.assets.tools.edge import Edge
from daemon.assets.tools.finished import FinishedEdge
from daemon.assets.tools.priors import configured_model
from daemon.assets.tools.tool_type import ToolType
from daemon.assets.tools.trainer import Trainer
from daemon.config import Config
from daemon.config.tool_names import ToolNames, is_phantom
from daemon.core.entries import Entry
from daemon.core.records import (
    Changes,
    EdgeOpened,
    EdgeRecord,
    EdgeRetyped,
    FactsSet,
    ProvisionalRowsKept,
    StoredState,
    ToolRenamed,
)
from daemon.core.results import Detail
from daemon.core.tool import ToolConfig
from drivers.errors import InputError
from drivers.text.names import listing

LIFE_FACT = "counted life of "
RETIRED_FACT = "retired tool "  # its value is the number of the tool's last edge, or 0 if it was renamed


class ToolSet:
    """What its methods have to store and to publish gathers in `changes`."""

    def __init__(
        self, config: Config, stored: StoredState, alerts: AlertBook, trainer: Trainer, detail: Detail
    ) -> None:
        self.config, self.alerts, self.detail, self._trainer = config, alerts, detail, trainer
        self.changes = Changes([ProvisionalRowsKept()])
        self.changes.records += [ToolRenamed(old, new) for old, new in stored.renamed.items()]
        self.listed_since = dict(stored.renamed)  # the ids that stored tools have been given in [[tools]]
        self.facts, self._archive = dict(stored.facts), stored.archive
        self._stored_models, self.last_entry = dict(stored.models), stored.last_entry
        # These two are as stored, until the tool or the type is first needed.
        self.unused: dict[str, EdgeRecord] = {}
        self._finished: dict[str, list[FinishedEdge]] = {}
        for record in stored.edges:
            if record.closed:
                self._finished.setdefault(record.tool_type, []).append(FinishedEdge.of(record))
            else:
                self.unused[record.tool] = record
        self._types: dict[str, ToolType] = {}
        self.edges: dict[str, Edge] = {}
        for tool in config.tools:
            if RETIRED_FACT + tool.id not in self.facts or tool.id in self.unused:
                self.edge(tool)
        for name in list(self.unused):
            listed = config.find_tool(name)
            if listed.id == name if listed else not is_phantom(name):
                self.edge(listed or self._unlisted(name))

    @property
    def retired(self) -> dict[str, int]:
        facts = self.facts.items()
        return {key.removeprefix(RETIRED_FACT): last for key, last in facts if key.startswith(RETIRED_FACT)}

    def set_fact(self, name: str, value: Any) -> None:
        """None removes it."""
        self.facts[name] = value
        if value is None:
            del self.facts[name]
        self.changes.records.append(FactsSet({name: value}))

    def find(self, name: str) -> ToolConfig | None:
        """Finds a tool that is listed, in use or retired."""
        if tool := self.config.find_tool(name):
            return tool
        known = [*self.edges, *self.retired]
        found = name if name in known else ToolNames(self.config, known).find(name)
        if found in self.edges:
            return self.edges[found].tool
        return self.config.unlisted_tool(found) if found in known else None

    def named(self, name: str) -> ToolConfig:
        if tool := self.find(name):
            return tool
        remedy = (
            f"use {listing(list(self.edges), 20)}" if self.edges else "a tool appears when it has first cut"
        )
        raise InputError(f"there is no tool {name!r}; {remedy}")

    def edge(self, tool: ToolConfig) -> Edge:
        """Returns the edge that now serves as this tool. A retired tool comes back with a fresh one."""
        if tool.id not in self.edges:
            if (last := self.facts.get(RETIRED_FACT + tool.id)) is not None:
                self.set_fact(RETIRED_FACT + tool.id, None)
            if not (record := self.unused.pop(tool.id, None)):
                record = EdgeRecord(tool.id, (last or 0) + 1, tool.tool_type)
                self.changes.records.append(EdgeOpened(tool.id, record.number, tool.tool_type))
            self.put_in(tool, record)
        return self.edges[tool.id]

    def put_in(self, tool: ToolConfig, record: EdgeRecord) -> Edge:
        if record.tool_type != tool.tool_type:
            record.tool_type = tool.tool_type
            self.changes.records.append(EdgeRetyped(tool.id, record.number, tool.tool_type))
        edge = Edge(tool, record, self.type_of(tool), self.config.wear, self.detail, self.alerts)
        if tool.id in self.edges:
            edge.noticed = self.edges[tool.id].noticed
        self.edges[tool.id] = edge
        return edge

    def trial(self, tool: ToolConfig, record: EdgeRecord) -> Edge:
        """Returns an edge of which nothing is kept, to see what would be estimated of these rows."""
        return Edge(tool, record.copy(), self.type_of(tool), self.config.wear, Detail(), AlertBook())

    def record(self, tool: ToolConfig, number: int) -> EdgeRecord:
        """Returns any edge of the tool, however old."""
        if (present := self.edges.get(tool.id)) and present.record.number == number:
            return present.record
        finished = (each.record() for each in self.type_of(tool).finished if each.is_edge(tool.id, number))
        if record := next(finished, None) or (self._archive and self._archive.edge(tool.id, number)):
            return record
        raise InputError(f"{tool.id} has no edge {number} on record; `tool log` lists its changes")

    def recent(self, tool: ToolConfig) -> list[EdgeRecord]:
        """Returns the tool's edges that are in memory, the finished ones without their rows."""
        finished = [each.without_rows for each in self.type_of(tool).finished]
        present = [self.edges[tool.id].record] if tool.id in self.edges else []
        return [record for record in (*finished, *present) if record.tool == tool.id]

    def entries(self, tool: ToolConfig, *, archived: bool = False) -> list[Entry]:
        found = {
            entry.id: entry
            for entry in (self._archive.entries(tool.id) if archived and self._archive else ())
        }
        found |= {entry.id: entry for record in self.recent(tool) for entry in record.entries}
        return sorted(found.values(), key=lambda entry: entry.id)

    def keep_finished(self, record: EdgeRecord) -> None:
        """Puts a corrected edge in the place of its former self."""
        edges = self._finished_of(record.tool_type)
        edges[:] = [
            *(each for each in edges if not each.is_edge(record.tool, record.number)),
            FinishedEdge.of(record),
        ]

    def edit_finished(self, tool: str, edit: Callable[[EdgeRecord], EdgeRecord | None]) -> None:
        """`edit` gets each finished edge of the tool without its rows, and returns None to drop it."""
        for edges in (*(each.finished for each in self._types.values()), *self._finished.values()):
            edited = (
                (each, edit(each.without_rows) if each.without_rows.tool == tool else each.without_rows)
                for each in edges
            )
            edges[:] = [each.described_as(record) for each, record in edited if record]

    def rename_type(self, old: str, new: str) -> None:
        """Hands the old type's edges and model to the new one, which keeps its own prior."""
        gone, target = self._types.pop(old), self._types.get(new)
        self._trainer.cancel(old)
        edges = [each.retyped(new) for each in gone.finished]
        self._finished_of(new)[:0] = edges
        if gone.stored and target:
            target.take_over(gone.stored)
        elif gone.stored:
            self._stored_models[new] = gone.stored

    def type_of(self, tool: ToolConfig) -> ToolType:
        name = tool.tool_type
        if name not in self._types:
            prior = configured_model(self.config, tool, self.facts.get(LIFE_FACT + name))
            stored = self._stored_models.pop(name, None)
            tool_type = self._types[name] = ToolType(name, prior, stored, self._trainer)
            tool_type.remember(self._finished.pop(name, ()))
            self._train(tool_type)  # in case the prior has changed, or a stop cut the last training short
        return self._types[name]

    def retrain(self, name: str, now_s: float, *, is_correction: bool = False) -> None:
        if name in self._types and self._train(self._types[name], is_correction=is_correction):
            self.follow_model(name, now_s)

    def adopt_model(self, name: str, now_s: float) -> None:
        if name in self._types and (learned := self._types[name].adopt()):
            self.changes.records += learned
            self.follow_model(name, now_s)

    def follow_model(self, tool_type: str, now_s: float) -> None:
        """The alerts follow too, because the last model may have been learned from a wrong entry."""
        for edge in self.edges.values():
            if edge.tool.tool_type == tool_type:
                _, alerts = edge.retrace(now_s)
                self.changes.extend(edge.announce(now_s))
                self.changes.extend(alerts)

    def _train(self, tool_type: ToolType, *, is_correction: bool = False) -> bool:
        """Returns whether the model has changed already."""
        if not self.config.wear.relearn:
            return False
        records = tool_type.retrain(is_correction=is_correction)
        if not self._trainer.IN_BACKGROUND:
            records += tool_type.adopt()
        self.changes.records += records
        return bool(records)

    def _finished_of(self, name: str) -> list[FinishedEdge]:
        return self._types[name].finished if name in self._types else self._finished.setdefault(name, [])

    def _unlisted(self, name: str) -> ToolConfig:
        """A stored tool that is not listed. A sister has the type of the tool that it is named after."""
        tool, stored_type = self.config.unlisted_tool(name), self.unused[name].tool_type
        is_sister = name.rpartition(".")[0] == stored_type
        return tool.model_copy(update={"type": tool.type or stored_type}) if is_sister else tool
