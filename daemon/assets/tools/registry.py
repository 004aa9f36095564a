"""All the tools that take turns in the spindle: their cutting, their parts and their faults."""

import math
from collections import deque

from daemon.assets.alerts import AlertBook
from daemon.assets.asset import AssetEvent
from daemon.assets.entries.handler import EntryHandler
from daemon.assets.tools.edge import Edge
from daemon.assets.tools.life_rule import life_counts, seconds_each
from daemon.assets.tools.priors import configured_model
from daemon.assets.tools.tool_set import LIFE_FACT, ToolSet
from daemon.assets.tools.trainer import Trainer
from daemon.config import Config
from daemon.core.commands import ToolCommand
from daemon.core.events import ModelAdopted
from daemon.core.messages import Notice, Part
from daemon.core.records import Changes, StoredState
from daemon.core.results import Detail, FalseAlarm, Finding, Indicator, PartsMade, Tick, Usage

PARTS_FACT = "parts made"
KEPT_FILTERS = 40  # of the tools that have cut last; each holds some 3 MB
SAME_LIFE_SHARE = 0.25  # the prior follows a counted life only when that has changed by more


class ToolRegistry:
    """The asset that owns every edge's history and estimate, and every tool type's model."""

    def __init__(
        self, config: Config, stored: StoredState, alerts: AlertBook, trainer: Trainer, detail: Detail
    ) -> None:
        self._config, self._tools = config, ToolSet(config, stored, alerts, trainer, detail)
        self._entries = EntryHandler(self._tools)
        self._is_whole_part = False  # the first part may have begun before the signals did
        self._cutting: set[str] = set()  # the tools that have cut since the last tick
        self.edges = self._tools.edges
        self._last_cut: dict[str, None] = {}  # the tools in the order of their last cut
        self.unannounced: deque[str] = deque()

    @property
    def _changes(self) -> Changes:
        return self._tools.changes

    def announce(self, now_s: float, most: int | None = None) -> Changes:
        """Returns every tool's present estimate. Those beyond the first `most` stay `unannounced`."""
        self.unannounced.extend(self.edges)
        changes = self.announce_next(now_s, len(self.edges) if most is None else most)
        self._entries.announce(now_s)
        changes.extend(self._take_changes())
        return changes

    def announce_next(self, now_s: float, count: int) -> Changes:
        for _ in range(min(count, len(self.unannounced))):
            if edge := self.edges.get(self.unannounced.popleft()):
                self._changes.extend(edge.announce(now_s))
                self._release_idle_filters()
        return self._take_changes()

    def _release_idle_filters(self) -> None:
        if len(self.edges) > KEPT_FILTERS:
            for name in self.edges.keys() - self._last_cut.keys():
                self.edges[name].release_filter()

    def apply(self, event: AssetEvent, now_s: float) -> Changes:
        match event:
            case Usage():
                self._add_usage(event, now_s)
            case PartsMade():
                self._finish_parts(event, now_s)
            case Indicator(_, cut, values):
                self._tools.edge(cut.tool).rows.add_indicators(cut.conditions, values)
            case Finding(kind=kind, tool=name, details=details):
                if name and name in self.edges:
                    self._changes.extend(
                        self.edges[name].note_fault(now_s, kind, details.get("alert_id", ""))
                    )
            case Tick(ends_stream):
                for name, edge in self.edges.items():
                    if ends_stream or edge.rows.due or name not in self._cutting:
                        self._changes.extend(edge.settle(now_s))
                    if name in self._cutting:
                        self._entries.look_for_change(edge, now_s)
                    self._changes.records.extend(edge.progress())
                self._cutting.clear()
                self._release_idle_filters()
            case ModelAdopted(tool_type):
                self._tools.adopt_model(tool_type, now_s)
            case FalseAlarm():
                self._entries.call_false(event, now_s)
            case _ if isinstance(event, ToolCommand):
                reply = self._entries.answer(event, now_s)
                self._changes.messages.append(reply)
        return self._take_changes()

    def _take_changes(self) -> Changes:
        changes, self._tools.changes = self._changes, Changes()
        return changes

    def _add_usage(self, usage: Usage, now_s: float) -> None:
        tool = usage.cut.tool
        if not (usage.cut.tool_configured or self._config.tool_defaults) and self._config.tools:
            message = f"tool {tool.id} has no stated life; add it to [[tools]], or give all such tools [tool_defaults]"
            self._changes.messages.append(
                Notice(run_time_s=now_s, code="unknown_tool", tool=tool.id, message=message)
            )
        edge = self._tools.edge(tool)
        self._changes.extend(edge.cut(now_s, usage))
        self._cutting.add(tool.id)
        self._last_cut[tool.id] = self._last_cut.pop(tool.id, None)
        if len(self._last_cut) > KEPT_FILTERS:
            del self._last_cut[next(iter(self._last_cut))]

    def _finish_parts(self, made: PartsMade, now_s: float) -> None:
        """A counter or a program may end a part in which nothing has cut. That is no part."""
        times_s = {}
        for name, edge in self.edges.items():
            seconds, changes = edge.finish_parts(
                now_s, made.count, is_whole=self._is_whole_part or made.found_by == "file"
            )
            self._changes.extend(changes)
            if changes:
                times_s[name] = round(seconds, 2)
                self._follow_counted_life(edge, now_s)
                self._release_idle_filters()
        self._is_whole_part = True
        if times_s:
            number = self._tools.facts.get(PARTS_FACT, 0) + made.count
            self._tools.set_fact(PARTS_FACT, number)
            facts = {key: getattr(made, key) for key in ("count", "found_by", "counter", "program")}
            part = Part(run_time_s=made.time_s, part=number, cutting_time_s=times_s, **facts)
            self._changes.messages.append(part)

    def _follow_counted_life(self, edge: Edge, now_s: float) -> None:
        """A rule of parts or holes becomes the prior of the life in minutes, once their time is known."""
        tool, counts, time_s = edge.tool, edge.record.counts, edge.rows.cutting_time_s
        lives_s = [
            rule.limit * each_s
            for rule in life_counts(tool, counts, time_s)
            if rule.unit != "min"
            and (each_s := seconds_each(rule, time_s, tool.part_time_s or counts.part_s))
        ]
        key = LIFE_FACT + tool.tool_type
        # Tools of one type share a prior, so it follows the first of them.
        leader = next(
            each
            for each in self.edges.values()
            if each.tool.tool_type == tool.tool_type and each.rows.cutting_time_s
        )
        if (
            lives_s
            and edge is leader
            and not math.isclose(min(lives_s), self._tools.facts.get(key, 0.0), rel_tol=SAME_LIFE_SHARE)
        ):
            self._tools.set_fact(key, min(lives_s))
            self._tools.type_of(tool).set_prior(configured_model(self._config, tool, min(lives_s)))
            self._tools.follow_model(tool.tool_type, now_s)
