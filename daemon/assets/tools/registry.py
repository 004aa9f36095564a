"""All the tools that take turns in the spindle, and what operators do to them."""

from collections.abc import Callable
from dataclasses import replace

from daemon.assets.alerts import AlertBook
from daemon.assets.tools.edge import Edge
from daemon.assets.tools.finished import FinishedEdge
from daemon.assets.tools.priors import configured_model
from daemon.assets.tools.tool_type import REMEMBERED_EDGES, ToolType
from daemon.assets.tools.trainer import Learner
from daemon.config import Config
from daemon.core.tool import ToolConfig
from daemon.outputs.bus import Outputs
from daemon.store.tables import EdgeRecord, Store
from drivers.errors import InputError


class ToolCrib:
    def __init__(self, config: Config, outputs: Outputs, alerts: AlertBook, learner: Learner | None) -> None:
        self._config, self._outputs, self._alerts, self._learner = config, outputs, alerts, learner
        outputs.save(Store.keep_progress)
        self._open: dict[str, EdgeRecord] = {}  # as stored, until the tool is first needed
        self._finished: dict[str, list[FinishedEdge]] = {}
        for record in outputs.store.edges(REMEMBERED_EDGES) if outputs.store else ():
            if record.closed:
                self._finished.setdefault(record.tool_type, []).append(FinishedEdge.of(record))
            else:
                self._open[record.tool] = record
        self._types: dict[str, ToolType] = {}
        self._part_start_s: dict[str, float] = {}
        self.edges: dict[str, Edge] = {}
        self.on_change: list[Callable[[str], None]] = []  # told the id of a tool that has a fresh edge
        for tool in config.tools:
            self.edge(tool)

    def edge(self, tool: ToolConfig) -> Edge:
        """The edge that now serves as this tool."""
        if tool.id not in self.edges:
            record = self._open.pop(tool.id, None)
            self.edges[tool.id] = self._resume(tool, record) if record else self._fresh_edge(tool, 1)
        return self.edges[tool.id]

    def change_tool(self, now_s: float, name: str, vb_um: float | None) -> str:
        worn = self._named(name)
        worn.settle(now_s)
        if vb_um is not None:
            worn.record.rows.append(worn.rows.take_row(vb_um))
            self._save_last_row(worn.record)
        worn.record.closed = True
        tool = worn.tool
        self._alerts.close(tool.id)
        for listener in self.on_change:
            listener(tool.id)
        self._part_start_s.pop(tool.id, None)
        fresh = self.edges[tool.id] = self._fresh_edge(tool, worn.record.number + 1)
        fresh.last_part_s = worn.last_part_s
        self._type_of(tool).finished.append(FinishedEdge.of(worn.record))
        fresh.publish(now_s)
        self._relearn(now_s, tool)
        minutes = worn.rows.cutting_time_s / 60
        return f"{tool.id}: edge {worn.record.number} closed after {minutes:.1f} min of cutting; a fresh one is in"

    def measure(self, now_s: float, name: str, vb_um: float, *, removed: bool) -> str:
        edge = self._named(name)
        tool = edge.tool
        if not removed:
            edge.inspect(now_s, vb_um)
            return f"{tool.id}: {vb_um:g} µm recorded at {edge.rows.cutting_time_s / 60:.1f} min of cutting"
        finished = self._type_of(tool).finished
        place = max((index for index, old in enumerate(finished) if old.tool == tool.id), default=None)
        if place is None or not (record := finished[place].record()).rows:
            raise InputError(f"{tool.id} has no removed edge that has cut; measure the present one instead")
        record.rows.append(replace(record.rows[-1], indicators={}, vb_um=vb_um))
        finished[place] = FinishedEdge.of(record)
        self._save_last_row(record)
        self._relearn(now_s, tool)
        return f"{tool.id}: {vb_um:g} µm recorded for the removed edge {record.number}"

    def start_part(self) -> None:
        """A whole part's cutting time becomes each tool's horizon."""
        for name, edge in self.edges.items():
            time_s = edge.rows.cutting_time_s
            if (part_s := time_s - self._part_start_s.get(name, time_s)) > 0:
                edge.last_part_s = round(part_s, 2)
            self._part_start_s[name] = time_s

    def relearned_types(self) -> list[str]:
        """Those whose new model is ready to be adopted."""
        return [name for name, tool_type in self._types.items() if tool_type.has_learned]

    def adopt_model(self, now_s: float, name: str) -> None:
        if name in self._types and self._types[name].adopt_lesson():
            for edge in self.edges.values():
                if edge.tool.tool_type == name:
                    edge.use_model(self._types[name].model)
                    edge.publish(now_s)

    def _named(self, name: str) -> Edge:
        if tool := self._config.find_tool(name):
            return self.edge(tool)
        if edge := self.edges.get(name):
            return edge
        raise InputError(f"there is no tool {name!r}; use {self._config.tool_ids}")

    def _relearn(self, now_s: float, tool: ToolConfig) -> None:
        if self._config.wear.relearn:
            self._type_of(tool).relearn()
            if not self._learner:
                self.adopt_model(now_s, tool.tool_type)

    def _save_last_row(self, record: EdgeRecord) -> None:
        row = record.rows[-1]
        self._outputs.save(lambda store: store.add_row(record.tool, record.number, row))

    def _type_of(self, tool: ToolConfig) -> ToolType:
        name = tool.tool_type
        if name not in self._types:
            tool_type = ToolType(name, configured_model(self._config, tool), self._outputs, self._learner)
            tool_type.finished.extend(self._finished.pop(name, ()))
            if self._config.wear.relearn:
                tool_type.relearn()  # in case the prior has changed, or a stop cut the last lesson short
                if not self._learner:
                    tool_type.adopt_lesson()
            self._types[name] = tool_type
        return self._types[name]

    def _fresh_edge(self, tool: ToolConfig, number: int) -> Edge:
        self._outputs.save(lambda store: store.open_edge(tool.id, number, tool.tool_type))
        return self._resume(tool, EdgeRecord(tool.id, number, tool.tool_type))

    def _resume(self, tool: ToolConfig, record: EdgeRecord) -> Edge:
        if record.tool_type != tool.tool_type:
            record.tool_type = tool.tool_type
            self._outputs.save(lambda store: store.set_tool_type(tool.id, record.number, tool.tool_type))
        alerts = self._alerts if self._config.find_tool(tool.id) else None
        return Edge(tool, record, self._type_of(tool).model, self._config.wear, self._outputs, alerts)
