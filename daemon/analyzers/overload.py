"""A force or a spindle load over the tool's stated limit, or a force far above that of its steady cutting."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.channels.force import RevolutionProfiles
from daemon.channels.force_peaks import ForcePeaks
from daemon.channels.power import NetPower
from daemon.core.results import Context, Finding
from estimators.detection.overload import OverloadDetector

LASTING_POWER_FRAMES = 2
LASTING_AT_REST_S = 1.0  # with no speed and no feed, a shorter load may be the spindle turning to a position


class Overload(Analyzer[RevolutionProfiles | ForcePeaks | NetPower]):
    tier = "fast"
    accepts = (RevolutionProfiles, ForcePeaks, NetPower)
    raises = ("overload",)

    def __init__(self, setup: Setup) -> None:
        config = setup.config
        self._detectors = defaultdict[str, OverloadDetector](
            lambda: OverloadDetector(config.alarms.overload_ratio)
        )
        # While the control is silent, any tool may be in the spindle.
        tools = [*config.tools, *filter(None, [config.tool_defaults])]
        self._highest_limit_n = max((tool.max_force_n or math.inf for tool in tools), default=math.inf)
        self._frames_over = Counter[str]()  # in a row, by channel

    def update(
        self, frames: RevolutionProfiles | ForcePeaks | NetPower, context: Context
    ) -> Iterator[Finding]:
        return (
            self._check_power(frames) if isinstance(frames, NetPower) else self._check_force(frames, context)
        )

    def forget(self, tool: str) -> None:
        self._detectors.pop(tool, None)

    def _check_force(self, frames: RevolutionProfiles | ForcePeaks, context: Context) -> Iterator[Finding]:
        cut, tool, times_s = frames.cut, frames.cut.tool.id, frames.times_s
        stated_n = self._highest_limit_n if cut.stale else cut.tool.max_force_n or math.inf
        if isinstance(frames, RevolutionProfiles):
            sizes, peaks_n, steady = cut.sizes, frames.profiles.peaks_n, frames.steady
        else:
            sizes, peaks_n, steady = None, frames.peaks_n, np.zeros(len(times_s), bool)
        found = self._detectors[tool].update(
            sizes, peaks_n, steady, times_s, stated_n, context.control_delay_s
        )
        if found and times_s[found[0]] < context.broken_at_s(tool):
            index, limit_n = found
            peak_n = float(peaks_n[index])
            message = (
                f"Stop the feed: the force on {tool} is {peak_n:.0f} N, over its limit of {limit_n:.0f} N. "
                "Check the depth of cut, the clamping, the chips and the tool."
            )
            details = {"peak_n": peak_n, "limit_n": limit_n}
            yield Finding(float(times_s[index]), "overload", "critical", tool, message, details)

    def _check_power(self, power: NetPower) -> Iterator[Finding]:
        cut, tool, limit = power.cut, power.cut.tool.id, power.cut.tool.max_power
        at_rest = cut.stands and cut.feed_mm_min == 0
        lasting = max(LASTING_POWER_FRAMES, round(at_rest * LASTING_AT_REST_S / power.frame_s))
        for frame in power.frames:
            load = frame.checked_load
            over = self._frames_over[power.channel] + 1 if limit and load > limit else 0
            self._frames_over[power.channel] = over
            if over >= lasting:
                message = (
                    f"Stop the feed: the spindle's load with {tool} is {load:.4g} above idle, over its limit of "
                    f"{limit:g}. Check the depth of cut, the chips and the tool."
                )
                yield Finding(
                    frame.time_s, "overload", "critical", tool, message, {"peak": load, "limit": limit}
                )
