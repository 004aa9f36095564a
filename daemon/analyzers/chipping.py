"""A chipped edge, from control charts of the coefficients and of the teeth's shares."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.analyzers.coefficients import FittedWindow
from daemon.config import Config
from daemon.core.delay_line import DelayLine
from daemon.core.force_messages import Charts
from daemon.core.results import Context, Finding
from daemon.core.teeth import teeth_details
from estimators.detection.chipping import ChippingDetector, PublishedChippingDetector, WindowFeatures

LONGEST_UNSTEADY_WINDOWS = 15
CHARTS_EVERY_S = 1.0
SIGNS = {
    "scatter": "its force has become restless",
    "radial_force": "its edge suddenly rubs harder",
    "tooth_shares": "the load has shifted between its teeth",
}


@dataclass
class _Edge:
    detector: ChippingDetector | PublishedChippingDetector
    delayed: DelayLine[WindowFeatures] = field(default_factory=DelayLine)
    judged_s: float = -math.inf
    published_s: float = -math.inf
    highest_levels: dict[str, float] = field(default_factory=dict)  # since they were last published
    first_shares: list[float] | None = None


class Chipping(Analyzer[FittedWindow]):
    tier = "slow"
    accepts = (FittedWindow,)
    raises = ("chipping",)

    def __init__(self, setup: Setup) -> None:
        self._settings = setup.config.alarms
        self._edges: dict[str, _Edge] = {}

    @classmethod
    def is_wanted(cls, config: Config) -> bool:
        return config.alarms.chipping != "off"

    def update(self, frames: FittedWindow, context: Context) -> Iterator[Finding | Charts]:
        tool, now_s, delay_s = frames.cut.tool.id, frames.features.time_s, context.control_delay_s
        edge = self._edges.get(tool) or self._edges.setdefault(tool, _Edge(self._new_detector()))
        if frames.is_late:
            delay_s = 0.0
        shares = [] if frames.tooth_shares is None else frames.tooth_shares.tolist()
        shares = shares if len(shares) > 1 and all(map(math.isfinite, shares)) else []
        edge.first_shares = edge.first_shares or shares
        edge.delayed.follow(frames.cut)
        edge.delayed.add(now_s, frames.features)
        for window in edge.delayed.release(now_s - delay_s):
            # A chip unsettles the load for a moment, and must be compared across that.
            if window.time_s > edge.judged_s + LONGEST_UNSTEADY_WINDOWS * window.duration_s + delay_s:
                edge.detector.interrupt()
            edge.judged_s, chart = window.time_s, edge.detector.update(window)
            for name, level in edge.detector.levels.items():
                edge.highest_levels[name] = max(float(level), edge.highest_levels.get(name, 0.0))
            if edge.highest_levels and (chart or now_s >= edge.published_s + CHARTS_EVERY_S):
                yield Charts(run_time_s=now_s, tool=tool, levels=edge.highest_levels)
                edge.highest_levels, edge.published_s = {}, now_s
            if chart:
                edge.detector = self._new_detector()  # or an acknowledged alert would come straight back
                if now_s < context.broken_at_s(tool):
                    message = f"{tool} may have chipped: {SIGNS[chart]}. Inspect it at the next stop."
                    teeth = teeth_details(edge.first_shares, shares) if shares else {}
                    yield Finding(now_s, "chipping", "warning", tool, message, {"chart": chart, **teeth})

    def forget(self, tool: str) -> None:
        self._edges.pop(tool, None)

    def _new_detector(self) -> ChippingDetector | PublishedChippingDetector:
        mapped = self._settings.chipping == "map"
        if self._settings.chipping_preset == "published":
            return PublishedChippingDetector(mapped=mapped)
        return ChippingDetector(self._settings.false_alarms_per_hour, mapped=mapped)
