"""All the tools that take turns in the spindle, and what operators do to them."""

from dataclasses import replace

from daemon.assets.alerts import AlertBook
from daemon.assets.asset import AssetEvent
from daemon.assets.tools.edge import Edge
from daemon.assets.tools.finished import FinishedEdge
from daemon.assets.tools.priors import configured_model
from daemon.assets.tools.tool_type import ToolType
from daemon.assets.tools.trainer import Trainer
from daemon.config import Config
from daemon.core.commands import ToolChanged, WearMeasured
from daemon.core.events import ModelAdopted
from daemon.core.messages import Notice, Reply
from daemon.core.records import (
    Changes,
    EdgeOpened,
    EdgeRecord,
    EdgeRetyped,
    ProvisionalRowsKept,
    RowAdded,
    StoredState,
)
from daemon.core.results import Detail, Finding, Indicator, Recovery, Tick, Usage
from daemon.core.tool import ToolConfig
from drivers.errors import InputError


class ToolRegistry:
    """The asset that owns every edge's history and estimate, and every tool type's model."""

    def __init__(
        self, config: Config, stored: StoredState, alerts: AlertBook, trainer: Trainer, detail: Detail
    ) -> None:
        self._config, self._alerts, self._trainer, self._detail = config, alerts, trainer, detail
        self._changes = Changes([ProvisionalRowsKept()])  # gathered until a public method returns them
        self._stored_models = dict(stored.models)
        self._open: dict[str, EdgeRecord] = {}  # as stored, until the tool is first needed
        self._finished: dict[str, list[FinishedEdge]] = {}
        for record in stored.edges:
            if record.closed:
                self._finished.setdefault(record.tool_type, []).append(FinishedEdge.of(record))
            else:
                self._open[record.tool] = record
        self._types: dict[str, ToolType] = {}
        self._part: str | None = None
        self._part_start_s: dict[str, float] = {}
        self._cutting: set[str] = set()  # the tools that have cut since the last tick
        self.edges: dict[str, Edge] = {}
        for tool in config.tools:
            self._edge(tool)

    def announce(self, now_s: float) -> Changes:
        """Returns every tool's present estimate."""
        for edge in self.edges.values():
            self._changes.extend(edge.announce(now_s))
        return self._take_changes()

    def apply(self, event: AssetEvent, now_s: float) -> Changes:
        match event:
            case Usage():
                self._add_usage(event, now_s)
            case Indicator(_, cut, values):
                self._edge(cut.tool).rows.add_indicators(cut.conditions, values)
            case Finding(kind="breakage", tool=str(name)) if name in self.edges:
                self._changes.records.append(self.edges[name].mark_broken())
            case Tick(ends_stream):
                for name, edge in self.edges.items():
                    if ends_stream or edge.rows.due or name not in self._cutting:
                        self._changes.extend(edge.settle(now_s))
                    self._changes.records += edge.progress()
                self._cutting.clear()
            case ModelAdopted(tool_type):
                self._adopt_model(tool_type, now_s)
            case ToolChanged() | WearMeasured():
                self._cutting.clear()
                reply = self._answer(event, now_s)
                self._changes.messages.append(reply)
        return self._take_changes()

    def _take_changes(self) -> Changes:
        changes, self._changes = self._changes, Changes()
        return changes

    def _add_usage(self, usage: Usage, now_s: float) -> None:
        cut = usage.cut
        if cut.part != self._part:
            if self._part is not None:  # the first part may have begun before the signals did
                self._start_part()
            self._part = cut.part
        if not cut.tool_configured:
            message = f"tool {cut.tool.id} is not configured, so it is only timed; add it to [[tools]]"
            notice = Notice(run_time_s=now_s, code="unknown_tool", tool=cut.tool.id, message=message)
            self._changes.messages.append(notice)
        edge = self._edge(cut.tool)
        self._changes.extend(edge.cut(now_s, cut.conditions, usage.samples / usage.rate_hz))
        self._cutting.add(cut.tool.id)

    def _start_part(self) -> None:
        """A whole part's cutting time becomes each tool's horizon."""
        for name, edge in self.edges.items():
            time_s = edge.rows.cutting_time_s
            if (part_s := time_s - self._part_start_s.get(name, time_s)) > 0:
                edge.last_part_s = round(part_s, 2)
            self._part_start_s[name] = time_s

    def _answer(self, command: ToolChanged | WearMeasured, now_s: float) -> Reply:
        try:
            edge = self._named(command.tool)
            if isinstance(command, ToolChanged):
                message = self._change(edge, command.vb_um, now_s)
            elif command.removed:
                message = self._measure_removed(edge, command.vb_um, now_s)
            else:
                self._changes.extend(edge.inspect(now_s, command.vb_um))
                minutes = edge.rows.cutting_time_s / 60
                message = f"{edge.tool.id}: {command.vb_um:g} µm recorded at {minutes:.1f} min of cutting"
                if outliers := ", ".join(f"{each:g}" for each in edge.outliers_um):
                    message += f"; {outliers} µm contradicts the edge's other readings, and is not used"
        except InputError as error:
            return Reply(run_time_s=now_s, id=command.id, ok=False, message=str(error))
        return Reply(run_time_s=now_s, id=command.id, ok=True, message=message)

    def _change(self, worn: Edge, vb_um: float | None, now_s: float) -> str:
        tool, record = worn.tool, worn.record
        self._changes.extend(worn.settle(now_s))
        if vb_um is not None:
            record.rows.append(worn.rows.take_row(vb_um))
            self._changes.records.append(RowAdded(tool.id, record.number, record.rows[-1]))
        record.closed = True
        self._changes.extend(self._alerts.apply(Recovery(tool.id)))
        self._part_start_s.pop(tool.id, None)
        fresh = self.edges[tool.id] = self._fresh_edge(tool, record.number + 1)
        fresh.last_part_s = worn.last_part_s
        self._type_of(tool).remember([FinishedEdge.of(record)])
        self._changes.extend(fresh.announce(now_s))
        self._retrain(tool, now_s)
        minutes = worn.rows.cutting_time_s / 60
        return f"{tool.id}: edge {record.number} closed after {minutes:.1f} min of cutting; a fresh one is in"

    def _measure_removed(self, present: Edge, vb_um: float, now_s: float) -> str:
        tool, number = present.tool, present.record.number - 1
        finished = self._type_of(tool).finished
        place = next((index for index, old in enumerate(finished) if old.is_edge(tool.id, number)), None)
        if place is None or not (record := finished[place].record()).rows:
            raise InputError(f"{tool.id} has no removed edge that has cut; measure the present one instead")
        record.rows.append(replace(record.rows[-1], indicators={}, vb_um=vb_um))
        finished[place] = FinishedEdge.of(record)
        self._type_of(tool).remember([])
        self._changes.records.append(RowAdded(tool.id, record.number, record.rows[-1]))
        self._retrain(tool, now_s)
        return f"{tool.id}: {vb_um:g} µm recorded for the removed edge {record.number}"

    def _retrain(self, tool: ToolConfig, now_s: float) -> None:
        if self._config.wear.relearn:
            self._type_of(tool).retrain()
            if not self._trainer.IN_BACKGROUND:
                self._adopt_model(tool.tool_type, now_s)

    def _adopt_model(self, name: str, now_s: float) -> None:
        if name in self._types and (learned := self._types[name].adopt()):
            self._changes.records += learned
            for edge in self.edges.values():
                if edge.tool.tool_type == name:
                    edge.use_model(self._types[name].model)
                    self._changes.extend(edge.announce(now_s))

    def _named(self, name: str) -> Edge:
        if tool := self._config.find_tool(name):
            return self._edge(tool)
        if edge := self.edges.get(name):
            return edge
        raise InputError(f"there is no tool {name!r}; use {self._config.tool_ids}")

    def _edge(self, tool: ToolConfig) -> Edge:
        """Returns the edge that now serves as this tool."""
        if tool.id not in self.edges:
            record = self._open.pop(tool.id, None)
            self.edges[tool.id] = self._resume(tool, record) if record else self._fresh_edge(tool, 1)
        return self.edges[tool.id]

    def _type_of(self, tool: ToolConfig) -> ToolType:
        name = tool.tool_type
        if name not in self._types:
            prior, stored = configured_model(self._config, tool), self._stored_models.pop(name, None)
            tool_type = self._types[name] = ToolType(name, prior, stored, self._trainer)
            tool_type.remember(self._finished.pop(name, ()))
            if self._config.wear.relearn:
                tool_type.retrain()  # in case the prior has changed, or a stop cut the last training short
                if not self._trainer.IN_BACKGROUND:
                    self._changes.records += tool_type.adopt()
        return self._types[name]

    def _fresh_edge(self, tool: ToolConfig, number: int) -> Edge:
        self._changes.records.append(EdgeOpened(tool.id, number, tool.tool_type))
        return self._resume(tool, EdgeRecord(tool.id, number, tool.tool_type))

    def _resume(self, tool: ToolConfig, record: EdgeRecord) -> Edge:
        if record.tool_type != tool.tool_type:
            record.tool_type = tool.tool_type
            self._changes.records.append(EdgeRetyped(tool.id, record.number, tool.tool_type))
        alerts = self._alerts if self._config.find_tool(tool.id) else None
        return Edge(tool, record, self._type_of(tool).model, self._config.wear, self._detail, alerts)
