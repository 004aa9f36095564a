"""Holds each tool's load in each section against the same section of earlier parts."""

import json
from collections import Counter
from dataclasses import asdict
from typing import Any

from daemon.assets.alerts import AlertBook
from daemon.channels.control import Timeline
from daemon.config.alarms import AlarmsConfig
from daemon.core.cut import Cut
from daemon.core.messages import AlertKind, Severity
from daemon.outputs.bus import Outputs
from estimators.detection.load_limits import LoadLimits, Verdict, Visit

KEPT_SECTIONS = 2000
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


class PartLoads:
    """For one lane. A visit is known by its tool and section and by those before it, so no part count is needed."""

    def __init__(
        self, signal: str, settings: AlarmsConfig, timeline: Timeline, alerts: AlertBook, outputs: Outputs
    ) -> None:
        self._signal, self._settings, self._timeline = signal, settings, timeline
        self._alerts, self._outputs = alerts, outputs
        self._limits = _from_stored(outputs.store.facts(f"loads {signal} ") if outputs.store else {})
        self._edges: Counter[str] = Counter()
        self._seen_in_part: Counter[tuple[str, str | None]] = Counter()
        self._cut: Cut | None = None
        self._key, self._visit, self._whole = "", Visit(), False
        self._recent: list[float] = []
        self._peak_limit: float | None = None
        self._now_s = 0.0

    def change_tool(self, tool: str) -> None:
        self._edges[tool] += 1
        if self._cut and self._cut.tool.id == tool:
            self.spoil()

    def spoil(self) -> None:
        """Some of the present visit was not measured, so it is neither judged nor learned."""
        self._whole = False

    def take(
        self, time_s: float, cut: Cut, frame_s: float, load: float | None, noise: float, idle: float = 0.0
    ) -> None:
        """One frame. `load` is None in the air."""
        last = self._cut
        if last is None or (cut is not last and _place(cut) != _place(last)):
            self._begin(cut)
        if cut is not last:
            self._peak_limit = None
        if cut.stale:
            self.spoil()
        self._cut, self._now_s, visit = cut, time_s, self._visit
        visit.duration_s += frame_s
        if idle > visit.idle:
            visit.idle = idle
        if load is None:
            self._recent.clear()
            return
        visit.cutting_s += frame_s
        visit.work += load * frame_s
        if noise > visit.noise or (cut.feed_mm_min or 0.0) > visit.feed:
            visit.noise, visit.feed = max(visit.noise, noise), max(visit.feed, cut.feed_mm_min or 0.0)
        if load <= visit.peak:  # no stretch that holds this frame can set a new peak
            self._recent.clear()
            return
        frames = max(2, round(PEAK_LASTS_S / frame_s))
        self._recent.append(load)
        del self._recent[:-frames]
        if len(self._recent) == frames and (held := min(self._recent)) > visit.peak:
            self._take_peak(cut, held)

    def end_visit(self) -> None:
        cut, self._cut = self._cut, None
        if not (cut and self._whole and self._settings.learn_loads):
            return
        limits = self._limits.pop(self._key, None) or LoadLimits()
        self._limits[self._key] = limits  # the newest comes last
        self._visit.edge = self._edges[cut.tool.id]
        found = limits.judge(self._visit, self._settings.load_margin, self._settings.learning_parts)
        if not any(map(self._timeline.reports, ("tool", "section", "part"))):
            limits.first = []  # nothing says that these recordings are of one program
        if found and found[0] is not Verdict.HIGH_PEAK:
            self._raise(cut, found[0], work=self._visit.work, limit=found[1])
        changes: dict[str, Any] = {self._key: asdict(limits)}
        if len(self._limits) > KEPT_SECTIONS:
            changes[oldest := next(iter(self._limits))] = None
            del self._limits[oldest]
        self._outputs.save(lambda store: store.set_facts(f"loads {self._signal} ", changes))

    def _begin(self, cut: Cut) -> None:
        last = self._cut
        missed_its_start = bool(last and last.stale)
        self.end_visit()
        step = (cut.tool.id, cut.section)
        if last is None or last.part != cut.part:
            last, self._seen_in_part = None, Counter()
        self._seen_in_part[step] += cut.part is not None
        self._key = json.dumps([*step, self._seen_in_part[step], last and [last.tool.id, last.section]])
        self._visit, self._whole, self._recent = Visit(), not missed_its_start, []

    def _take_peak(self, cut: Cut, peak: float) -> None:
        if self._peak_limit is None:
            limits = self._limits.get(self._key, LoadLimits())
            self._peak_limit = limits.peak_limit(self._settings.load_margin, self._visit.feed)
        if self._settings.learn_loads and self._whole and self._visit.peak <= self._peak_limit < peak:
            self._raise(cut, Verdict.HIGH_PEAK, peak=peak, limit=self._peak_limit)
        self._visit.peak = peak

    def _raise(self, cut: Cut, verdict: Verdict, **details: float) -> None:
        kind, severity, message = ALERTS[verdict]
        name = cut.tool.id
        if kind == "missing_tool" or not self._alerts.is_open("breakage", name):
            who = f"{name} in section {cut.section}" if cut.section else name
            self._alerts.raise_alert(
                self._now_s, kind, severity, name, message.format(who), seen_in=self._signal, **details
            )


def _place(cut: Cut) -> tuple[str, str | None, str | None]:
    return cut.tool.id, cut.section, cut.part


def _from_stored(facts: dict[str, Any]) -> dict[str, LoadLimits]:
    # Nobody knows which edge was in before a restart.
    return {
        key: LoadLimits(
            **{name: [Visit(**visit | {"edge": -1}) for visit in each] for name, each in lists.items()}
        )
        for key, lists in facts.items()
    }
