"""Holds each tool's peak and work in each section against earlier parts, which needs no place in the path."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.analyzers.signature.watch import OtherPath, VisitBegun
from daemon.channels.frames import AIR, Frame, Gap, Loads, OtherSpindle, StreamEnd
from daemon.config import Config
from daemon.config.channels import PREFIX
from daemon.core.cut import Cut
from daemon.core.messages import AlertKind, Severity
from daemon.core.records import FactsSet, Record
from daemon.core.results import Context, Finding
from daemon.core.same_cut import same_place, unchanged
from daemon.core.signature_facts import TOTALS_PREFIX, is_reset, totals_fact
from estimators.detection.load_limits import LoadLimits, Verdict, Visit

KEPT_SECTIONS = 2000
OTHER_PATH_LEAD_S = 0.8  # it takes the signature this long to be sure
PEAK_LASTS_S = 0.25  # a shorter peak is a knock, or a sensor's

ALERTS: dict[Verdict, tuple[AlertKind, Severity, str]] = {
    Verdict.NO_LOAD: (
        "missing_tool",
        "critical",
        "Stop the machine: {} took no load, though it did in the last part. Check the tool and the workpiece.",
    ),
    Verdict.LOW_WORK: (
        "breakage",
        "critical",
        "Stop the machine: {} did far less work than in earlier parts, so it may have broken. Check it and the part.",
    ),
    Verdict.HIGH_WORK: (
        "overload",
        "warning",
        "{} did far more work than in earlier parts. Check the tool and the stock before the next one.",
    ),
    Verdict.HIGH_PEAK: (
        "overload",
        "critical",
        "Stop the feed: the load on {} is far above that of earlier parts. Check the tool, the stock and the chips.",
    ),
}


Accepted = Loads | Gap | StreamEnd | OtherSpindle | VisitBegun | OtherPath


class PartLoads(Analyzer[Accepted]):
    tier = "fast"
    accepts = (Loads, Gap, StreamEnd, OtherSpindle, VisitBegun, OtherPath)
    raises = ("missing_tool", "breakage", "overload")

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._limits = _stored_limits(setup.facts)
        self._channels: dict[str, _Visits] = {}

    @classmethod
    def is_wanted(cls, config: Config) -> bool:
        return config.alarms.learn_loads

    def update(self, frames: Accepted, context: Context) -> Iterator[Finding | FactsSet]:
        if frames.channel.startswith(PREFIX):
            return  # the air's level of other channels is too uncertain for totals
        if frames.channel not in self._channels:
            self._channels[frames.channel] = _Visits(frames.channel, self._setup.config, self._limits)
        visits = self._channels[frames.channel]
        if isinstance(frames, Loads):
            yield from visits.take(frames, context)
        elif isinstance(frames, Gap):
            visits.is_whole = False
        elif isinstance(frames, OtherPath):
            visits.other_paths.append(frames)
        elif isinstance(frames, VisitBegun):
            visits.begun.append(frames)
        else:
            yield from visits.end(context)

    def forget(self, tool: str) -> None:
        for visits in self._channels.values():
            visits.change_tool(tool)

    def reset(self, tool: str | None, program: str | None) -> Iterable[Record]:
        dropped = [name for name in self._limits if is_reset(name, tool, program)]
        for name in dropped:
            del self._limits[name]
        return [FactsSet(dict.fromkeys(dropped))] if dropped else []


class _Visits:
    """One channel's visits. Each is known by its tool and section and those before it, so no part count is needed."""

    def __init__(self, channel: str, config: Config, limits: dict[str, LoadLimits]) -> None:
        self._channel, self._settings, self._limits = channel, config.alarms, limits
        # The signature sees these before the loads come here.
        self.other_paths, self.begun = deque[OtherPath](maxlen=10), deque[VisitBegun](maxlen=10)
        self._edges: Counter[str] = Counter()
        self._seen_in_part: Counter[tuple[str, str | None]] = Counter()
        self._cut: Cut | None = None
        self._key, self._visit = "", Visit()
        self._recent: list[float] = []
        self._peak_limit: float | None = None
        self._now_s = 0.0
        self.is_whole = False  # a visit that was not measured throughout is neither judged nor learned

    def change_tool(self, tool: str) -> None:
        self._edges[tool] += 1
        if self._cut and self._cut.tool.id == tool:
            self.is_whole = False

    def take(self, loads: Loads, context: Context) -> Iterator[Finding | FactsSet]:
        cut, last = loads.cut, self._cut
        if last is None or not same_place(cut, last):
            yield from self.end(context)
            yield from self._begin(cut, last)
        if last is None or not unchanged(cut, last):
            self._peak_limit = None
        self._cut, self.is_whole = cut, self.is_whole and not cut.stale
        self._visit.fed_s += loads.frame_s * len(loads.frames) * bool(cut.is_cutting)
        for frame in loads.frames:
            self._now_s = frame.time_s
            while self.other_paths and self.other_paths[0].time_s <= frame.time_s + OTHER_PATH_LEAD_S:
                self.is_whole = False
                if self.other_paths.popleft().is_edited and self._key in self._limits:
                    del self._limits[self._key]
                    yield FactsSet({self._key: None})
            if peak := self._add(frame, loads.frame_s, cut.feed_mm_min or 0.0):
                yield from self._judge_peak(cut, peak, context)
            self.is_whole &= frame.valid

    def end(self, context: Context) -> Iterator[Finding | FactsSet]:
        cut, self._cut = self._cut, None
        if not (cut and cut.has_tool and self.is_whole):
            return
        limits = self._limits.get(self._key) or LoadLimits()
        if is_broken := cut.tool.id in context.broken_tools:
            limits = replace(limits)  # it is judged, and not learned
        self._visit.edge = self._edges[cut.tool.id]
        found = limits.judge(self._visit, self._settings.load_margin, self._settings.learning_parts)
        if context.reported.isdisjoint(("tool", "section", "part")):
            limits.first = []  # nothing says that these recordings are of one program
        if found and found[0] is not Verdict.HIGH_PEAK:
            yield from self._finding(cut, found[0], context, work=self._visit.work, limit=found[1])
        if is_broken:
            return
        self._limits.pop(self._key, None)
        self._limits[self._key] = limits  # the newest comes last
        facts: dict[str, Any] = {self._key: asdict(limits)}
        if len(self._limits) > KEPT_SECTIONS:
            del self._limits[oldest := next(iter(self._limits))]
            facts[oldest] = None
        yield FactsSet(facts)

    def _begin(self, cut: Cut, last: Cut | None) -> Iterator[FactsSet]:
        missed_its_start = bool(last and last.stale)
        step = (cut.tool.id, cut.section)
        if last is None or last.part != cut.part:
            last, self._seen_in_part = None, Counter()
        self._seen_in_part[step] += cut.part is not None
        visit = [cut.section, self._seen_in_part[step], last and [last.tool.id, last.section]]
        self._key = totals_fact(self._channel, cut.tool.id, visit, cut.program)
        # Earlier versions stored limits without their program, and the first program to come takes them over.
        if (
            self._key not in self._limits
            and (old := totals_fact(self._channel, cut.tool.id, visit, None)) in self._limits
        ):
            self._limits[self._key] = self._limits.pop(old)
            yield FactsSet({old: None, self._key: asdict(self._limits[self._key])})
        self._visit, self.is_whole, self._recent = Visit(), not missed_its_start, []

    def _add(self, frame: Frame, frame_s: float, feed_mm_min: float) -> float | None:
        """Adds a frame to the visit, and returns the new peak if the load has held one for long enough."""
        visit = self._visit
        visit.duration_s += frame_s
        if frame.idle > visit.idle:
            visit.idle = frame.idle
        if frame.phase > AIR:
            visit.cutting_s += frame_s
            visit.work += frame.load * frame_s
            if frame.noise > visit.noise or feed_mm_min > visit.feed:
                visit.noise, visit.feed = max(visit.noise, frame.noise), max(visit.feed, feed_mm_min)
        if frame.phase <= AIR or frame.load <= visit.peak:
            self._recent.clear()
            return None
        frames = max(2, round(PEAK_LASTS_S / frame_s))
        self._recent.append(frame.load)
        del self._recent[:-frames]
        return held if len(self._recent) == frames and (held := min(self._recent)) > visit.peak else None

    def _judge_peak(self, cut: Cut, peak: float, context: Context) -> Iterator[Finding]:
        if self._peak_limit is None:
            limits = self._limits.get(self._key, LoadLimits())
            self._peak_limit = limits.peak_limit(self._settings.load_margin, self._visit.feed)
        allowed = [each.allowed_peak for each in self.begun if each.time_s <= self._now_s]
        limit = max([self._peak_limit, *allowed[-1:]])
        if self.is_whole and self._visit.peak <= limit < peak:
            yield from self._finding(cut, Verdict.HIGH_PEAK, context, peak=peak, limit=limit)
        self._visit.peak = peak

    def _finding(self, cut: Cut, verdict: Verdict, context: Context, **details: float) -> Iterator[Finding]:
        kind, severity, message = ALERTS[verdict]
        tool = cut.tool.id
        if kind == "missing_tool" or tool not in context.breakages_s:
            who = f"{tool} in section {cut.section}" if cut.section else tool
            yield Finding(
                self._now_s, kind, severity, tool, message.format(who), {"seen_in": self._channel} | details
            )


def _stored_limits(facts: Mapping[str, Any]) -> dict[str, LoadLimits]:
    # Nobody knows which edge was in before a restart.
    return {
        key: LoadLimits(
            **{name: [Visit(**visit | {"edge": -1}) for visit in each] for name, each in lists.items()}
        )
        for key, lists in facts.items()
        if key.startswith(TOTALS_PREFIX)
    }
