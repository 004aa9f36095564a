"""Holds each channel's load against its signature, and tells what has been learned."""

import math
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any

from daemon.analyzers.analyzer import Analyzer, Result, Setup
from daemon.analyzers.signature.bands import band_of
from daemon.analyzers.signature.findings import trace_details
from daemon.analyzers.signature.learning import Learned
from daemon.analyzers.signature.library import Library
from daemon.analyzers.signature.progress import EVERY_S, Progress
from daemon.analyzers.signature.tolerances import ControlHabits
from daemon.analyzers.signature.watch import OtherPath, Watch
from daemon.analyzers.signature.watch import Result as Watched
from daemon.channels import configured_channels
from daemon.channels.frames import Gap, StreamEnd
from daemon.channels.load_trace import LoadTrace
from daemon.config import Config
from daemon.core.messages import Notice, Payload
from daemon.core.records import FactsSet, Record
from daemon.core.results import Context, Finding
from daemon.core.signature_facts import SignatureKey
from daemon.core.signature_messages import ToolSignature
from estimators.signature.signature import Signature

LATENESS_FACT = "control lateness"
SPOILING_KINDS = ("breakage", "missing_tool", "chatter")


class Signatures(Analyzer[LoadTrace | Gap | StreamEnd]):
    tier = "fast"
    accepts = (LoadTrace, Gap, StreamEnd)
    raises = ("missing_tool", "breakage", "overload", "load_change")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._library = Library(setup.facts)
        self._stored_lateness_s = setup.facts.get(LATENESS_FACT, 0.0)
        self._habits = ControlHabits(setup.config, self._stored_lateness_s)
        self._watches: dict[str, Watch] = {}
        self._channels = [channel.name for channel in configured_channels(setup.config)]
        # When a fault that changes the load was last found of each tool.
        self._explained_s: dict[str, float] = {}
        self._relearning: set[tuple[str, str | None]] = set()  # tools and programs
        self._now_s = 0.0
        self._is_watched = self._has_untold = setup.detail.for_dashboards
        self._progress: Progress | None = None
        self._progress_s = -math.inf

    @classmethod
    def is_wanted(cls, config: Config) -> bool:
        return config.alarms.learn_loads

    def update(self, frames: LoadTrace | Gap | StreamEnd, context: Context) -> Iterator[Result]:
        watch = self._watches.get(frames.channel)
        if isinstance(frames, LoadTrace):
            if watch is None:
                watch = Watch(frames.channel, self._config, self._library, self._habits)
                self._watches[frames.channel] = watch
            self._now_s = float(frames.steps["time_s"][0])
            self._habits.note(frames.cut, context)
            yield from self._told(watch, watch.take(frames, context), context)
            if self._has_untold:  # A broker that keeps nothing has lost them since the last run.
                self._has_untold = False
                yield from self._main_signatures(None).values()
            if self._is_watched and self._now_s >= self._progress_s + EVERY_S:
                yield from self._tell_progress(watch)
        elif watch and isinstance(frames, StreamEnd):
            yield from self._told(watch, watch.end(context), context)
        elif watch and watch.visit:
            watch.visit.lose_place(self._now_s)

    def forget(self, tool: str) -> None:
        for watch in self._watches.values():
            watch.change_edge(tool)

    def reset(self, tool: str | None, program: str | None) -> Iterable[Record | Payload]:
        for watch in self._watches.values():
            cut = watch.visit and watch.visit.cut
            if watch.visit and cut and tool in (None, cut.tool.id) and program in (None, cut.program):
                watch.visit.followers, watch.visit.has_gap = {}, True
        dropped = self._library.reset(tool, program)
        if not dropped:
            return []
        nothing = {
            "along": "time",
            "armed": False,
            "parts": 0,
            "ratio": 1.0,
            "place_unit": "s",
            "program": None,
        }
        lists: dict[str, list[float]] = {name: [] for name in ("place", "low", "median", "high", "last")}
        told = {
            key.tool: self._message(key.tool, nothing | lists | {"channel": key.channel}) for key in dropped
        }
        return [
            FactsSet(dict.fromkeys(key.fact for key in dropped)),
            *(told | self._main_signatures(told)).values(),
        ]

    def _message(self, tool: str, band: Mapping[str, Any], time_s: float | None = None) -> ToolSignature:
        at_s = self._now_s if time_s is None else time_s
        return ToolSignature(
            run_time_s=at_s, tool=tool, learning_parts=self._config.alarms.learning_parts, **band
        )

    def _main_signatures(self, tools: Container[str] | None) -> dict[str, ToolSignature]:
        latest: dict[str, tuple[SignatureKey, Signature]] = {}
        for key, signature in self._library.latest().items():
            is_asked = key.channel in self._channels and (tools is None or key.tool in tools)
            if is_asked and self._is_main(key, signature.parts):
                latest[key.tool] = key, signature
        return {tool: self._message(tool, dict(band_of(*found))) for tool, found in latest.items()}

    def _tell_progress(self, watch: Watch) -> Iterator[Payload]:
        visit, progress = watch.visit, self._progress
        key = visit and visit.leader(self._now_s)
        if (
            visit
            and key
            and visit.followers[key].has_cut
            and self._is_main(key, visit.followers[key].signature.parts)
        ):
            if not (progress and progress.visit is visit and progress.key == key):
                progress = self._progress = Progress(visit, key, self._config.alarms.learning_parts)
            self._progress_s = self._now_s
            yield progress.message(self._now_s)

    def evidence(self, finding: Finding) -> dict[str, Any]:
        if finding.severity == "critical" or finding.kind == "chatter":
            self._explained_s[str(finding.tool)] = finding.time_s
        for each in self._watches.values() if finding.kind in SPOILING_KINDS else ():
            if each.visit and each.visit.cut.tool.id == finding.tool and each.visit.start_s <= finding.time_s:
                each.visit.has_fault = True
        channel = finding.details.get("seen_in") or finding.details.get("channel", "force")
        watch = self._watches.get(channel)
        if "trace" in finding.details or not (
            watch and watch.visit and watch.visit.cut.tool.id == finding.tool
        ):
            return {}
        return trace_details(watch.visit, channel, finding.time_s)

    def _told(self, watch: Watch, results: Iterable[Watched], context: Context) -> Iterator[Result]:
        start_s = watch.visit.start_s if watch.visit else self._now_s
        for result in results:
            if isinstance(result, Learned):
                yield from self._tell_learned(result)
            elif not isinstance(result, Finding):
                yield result
                visit = watch.visit
                if isinstance(result, OtherPath) and result.is_edited and visit and visit.is_armed:
                    yield from self._tell_edit(visit.cut.tool.id, visit.cut.program, result.time_s)
            elif result.severity == "critical" or not self._is_explained(str(result.tool), start_s, context):
                yield result
        if self._habits.lateness_s != self._stored_lateness_s:
            self._stored_lateness_s = self._habits.lateness_s
            yield FactsSet({LATENESS_FACT: self._stored_lateness_s})

    def _is_explained(self, tool: str, since_s: float, context: Context) -> bool:
        return self._explained_s.get(tool, -math.inf) >= since_s or tool in context.breakages_s

    def _tell_edit(self, tool: str, program: str | None, time_s: float) -> Iterator[Notice]:
        if (tool, program) not in self._relearning:
            self._relearning.add((tool, program))
            message = (
                f"tool {tool} has left the path that it took in earlier parts, so its program may have been edited; "
                f"it is watched again once {self._config.alarms.learning_parts} parts agree"
            )
            yield Notice(run_time_s=time_s, code="signature_changed", tool=tool, message=message)

    def _tell_learned(self, learned: Learned) -> Iterator[Result]:
        key, signature = learned.key, learned.signature
        yield learned.facts
        if learned.is_edit:
            yield from self._tell_edit(key.tool, key.program, learned.time_s)
        if self._is_main(key, signature.parts):
            yield self._message(key.tool, dict(band_of(key, signature)), learned.time_s)
        if signature.armed and learned.is_taught and (key.tool, key.program) in self._relearning:
            self._relearning.remove((key.tool, key.program))
            message = f"the signature of tool {key.tool} is armed again"
            yield Notice(
                run_time_s=learned.time_s,
                code="signature_changed",
                tool=key.tool,
                message=message,
                cleared=True,
            )

    def _is_main(self, key: SignatureKey, parts: int) -> bool:
        """The main channel is the first that shows the tool's load, which is plain after the second part."""
        earlier = self._channels[: self._channels.index(key.channel)]
        return not earlier or (
            parts > 1 and not any(self._library.of_tool(*key[:2], each) for each in earlier)
        )
