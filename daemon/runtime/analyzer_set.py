"""The analyzers of one tier, by the frames that they accept."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from daemon.analyzers import ANALYZERS
from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.channels.frames import Frames
from daemon.core.records import Changes


class AnalyzerSet:
    def __init__(self, tier: str, setup: Setup) -> None:
        self._analyzers = [
            kind(setup) for kind in ANALYZERS if kind.tier == tier and kind.is_wanted(setup.config)
        ]
        self._by_frames: dict[type[Frames], list[Analyzer[Any]]] = defaultdict(list)
        for analyzer in self._analyzers:
            for accepted in analyzer.accepts:
                self._by_frames[accepted].append(analyzer)

    def accepting(self, frames: Frames) -> Sequence[Analyzer[Any]]:
        return self._by_frames.get(type(frames), ())

    def forget(self, tool: str) -> None:
        for analyzer in self._analyzers:
            analyzer.forget(tool)

    def reset(self, tool: str | None, program: str | None) -> Changes:
        return Changes([record for analyzer in self._analyzers for record in analyzer.reset(tool, program)])

    def evidence(self, tool: str) -> list[Analyzer[Any]]:
        """Returns those that may have evidence for a finding about this tool."""
        return self._analyzers


def fast_alert_kinds() -> set[str]:
    return {kind for analyzer in ANALYZERS if analyzer.tier == "fast" for kind in analyzer.raises}


def slow_frames() -> set[type[Frames]]:
    return {frames for analyzer in ANALYZERS if analyzer.tier == "slow" for frames in analyzer.accepts}
