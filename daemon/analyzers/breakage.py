"""A tooth that breaks in the cut, from a step in the teeth's imbalance between revolutions."""

from collections.abc import Iterator

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.channels.force import RevolutionProfiles
from daemon.config import Config
from daemon.core.results import Context, Finding
from estimators.detection.breakage import BreakageDetector


def broken_tooth(time_s: float, tool: str, **details: float) -> Finding:
    message = f"Stop the feed: a tooth of {tool} has stopped cutting. Change the tool and check the part."
    return Finding(time_s, "breakage", "critical", tool, message, details)


class Breakage(Analyzer[RevolutionProfiles]):
    tier = "fast"
    accepts = (RevolutionProfiles,)
    raises = ("breakage",)

    def __init__(self, setup: Setup) -> None:
        self._detectors: dict[str, BreakageDetector] = {}

    @classmethod
    def is_wanted(cls, config: Config) -> bool:
        return config.alarms.breakage

    def update(self, frames: RevolutionProfiles, context: Context) -> Iterator[Finding]:
        tool = frames.cut.tool.id
        if tool not in self._detectors or not frames.in_phase:
            self._detectors[tool] = BreakageDetector(frames.cut.teeth)
        if found := self._detectors[tool].update(frames.profiles, frames.in_cut):
            yield broken_tooth(float(frames.times_s[found.revolution]), tool, step_in_tooth_forces=found.step)

    def forget(self, tool: str) -> None:
        self._detectors.pop(tool, None)
