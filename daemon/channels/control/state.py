"""The machine's settings, from the configuration and from every stream that carries some of them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from daemon.channels.control.holes import HoleCounter, Position
from daemon.channels.control.parts import PartFinder
from daemon.channels.control.spindles import SpindleFinder
from daemon.config import Config
from daemon.config.resolve import resolve_cut
from daemon.config.tool_names import ToolNames
from daemon.core.cut import Cut
from daemon.core.messages import Notice, PartSource
from daemon.core.records import FactsSet
from daemon.core.results import CONTROL, PartsMade, Usage
from daemon.core.timeline import CutTimeline
from daemon.core.tool import MOST_TOOLS

ControlResult = PartsMade | Usage | FactsSet | Notice


class Control:
    """`facts` and `tools` are what earlier runs have stored."""

    def __init__(self, config: Config, facts: Mapping[str, Any], tools: Iterable[str]) -> None:
        self._config = config
        self._signals: dict[str, Any] = {"cycle": 0}
        self._speeds_rpm = {spindle.setting: 0.0 for spindle in config.spindles}
        self._position: Position = None, None
        # The settings of each source. They are None until it has first answered.
        self._silent: dict[str, frozenset[str] | None] = {}
        self._heard: dict[str, frozenset[str]] = {}
        self._parts, self._holes = PartFinder(facts), HoleCounter()
        self._stored_parts = self._parts.fact()
        self._results: list[ControlResult] = []
        self.names = ToolNames(config, tools)
        self.spindles = SpindleFinder([spindle.id for spindle in config.spindles], facts)
        self.finds_parts = True
        self.timeline = CutTimeline(resolve_cut(config, {}))
        if not config.tools:
            self._signals["tool"] = self.names.find(self.timeline.latest.tool.id)

    def take_results(self) -> list[ControlResult]:
        results, self._results = self._results, []
        return results

    def mark_silent(self, time_s: float, source: str, settings: frozenset[str] | None = None) -> None:
        self._heard.pop(source, None)
        self._silent[source] = settings
        self._review_silence(time_s)

    def mark_heard(self, time_s: float, source: str, settings: frozenset[str]) -> None:
        self._silent.pop(source, None)
        self._heard[source] = settings
        self._review_silence(time_s)

    def _review_silence(self, time_s: float) -> None:
        """A silent source is not missed while others report all that it did."""
        heard = frozenset[str]().union(*self._heard.values())
        self.set(time_s, {"stale": any(each is None or not each <= heard for each in self._silent.values())})

    def set(self, time_s: float, reported: Mapping[str, Any]) -> None:
        signals, position = dict(reported), self._position
        self._position = signals.pop("x_mm", position[0]), signals.pop("y_mm", position[1])
        if not signals:
            return
        if signals.get("tool"):
            signals["tool"] = self._tool_id(time_s, signals["tool"])
        self._find_parts(time_s, signals)
        if "execution" in signals:
            signals["running"] = (state := signals.pop("execution")) and state == "running"
        if speeds := {key: signals.pop(key) for key in self._speeds_rpm if key in signals}:
            self._speeds_rpm |= speeds
            signals["speeds_rpm"] = tuple(self._speeds_rpm.values())
        self._signals |= signals
        self._resolve(time_s, [*reported, *["spindle_rpm"] * bool(speeds)], position)

    def finish_part(self, time_s: float) -> None:
        self._end_cycle(time_s, 1, "file")
        self._resolve(time_s, (), self._position)

    def review_spindles(self, time_s: float) -> None:
        if found := self.spindles.review():
            self._results.append(FactsSet(found))
            self._resolve(time_s, (), self._position)

    def _tool_id(self, time_s: float, name: str) -> str:
        was_full, tool = self.names.is_full, self.names.add(name)
        if self.names.is_full and not was_full:
            message = (
                f"the control has named over {MOST_TOOLS} tools, so {name:.40} and further ones are not counted; "
                "check that cut.signals.tool is the tool's number"
            )
            self._results.append(Notice(run_time_s=time_s, code="too_many_tools", tool=None, message=message))
        return tool

    def _find_parts(self, time_s: float, signals: Mapping[str, Any]) -> None:
        if not self.finds_parts:
            return
        if signals.get("part") and (count := self._parts.by_counter(signals["part"])):
            self._end_cycle(time_s, count, "counter")
        if "execution" in signals and self._parts.by_execution(signals["execution"]):
            self._end_cycle(time_s, 1, "program_end")
        if (fact := self._parts.fact()) != self._stored_parts:
            self._stored_parts = fact
            self._results.append(FactsSet(fact))

    def _end_cycle(self, time_s: float, count: int, found_by: PartSource) -> None:
        cycle, program = self._signals["cycle"], self._signals.get("program")
        self._results.append(PartsMade(time_s, cycle, count, found_by, self._parts.counter, program))
        self._signals["cycle"] = cycle + 1

    def _resolve(self, time_s: float, reported: Iterable[str], position: Position) -> None:
        before, cut = self.timeline.latest, self._cut()
        goes_on = (cut.motion, cut.tool.id, cut.cycle) == (before.motion, before.tool.id, before.cycle)
        self.timeline.add(time_s, replace(cut, move=before.move + (not goes_on)), reported)
        if self._holes.follow(time_s, before, cut, position):
            self._results.insert(0, Usage(CONTROL, before, 0, 1.0, holes=1))

    def _cut(self) -> Cut:
        cut = resolve_cut(self._config, self._signals)
        if not cut.speeds_rpm:
            return cut
        spindle = self.spindles.choose(cut.tool, cut.speeds_rpm, self.timeline.latest.spindle)
        speeds_rpm = dict(zip((each.id for each in self._config.spindles), cut.speeds_rpm, strict=True))
        rpm = speeds_rpm[spindle] if spindle else max(cut.speeds_rpm)
        return resolve_cut(self._config, self._signals | {"spindle": spindle, "spindle_rpm": rpm})
