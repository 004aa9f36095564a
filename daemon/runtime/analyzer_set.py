"""The analyzers of one tier, by the frames that they accept."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from daemon.analyzers import ANALYZERS
from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.channels.frames import Frames
from daemon.core.messages import Payload
from daemon.core.records import Changes, Record
from daemon.core.results import Finding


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
        results = [result for analyzer in self._analyzers for result in analyzer.reset(tool, program)]
        messages = [each for each in results if isinstance(each, Payload)]
        return Changes([each for each in results if isinstance(each, Record)], messages)

    def evidence(self, finding: Finding) -> dict[str, Any]:
        return {key: value for each in self._analyzers for key, value in each.evidence(finding).items()}


def fast_alert_kinds() -> set[str]:
    return {kind for analyzer in ANALYZERS if analyzer.tier == "fast" for kind in analyzer.raises}


def slow_frames() -> set[type[Frames]]:
    return {frames for analyzer in ANALYZERS if analyzer.tier == "slow" for frames in analyzer.accepts}
