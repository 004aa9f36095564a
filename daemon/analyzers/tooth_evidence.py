"""Adds the teeth's loads before and after to the finding of a broken tooth."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.channels.force import RevolutionProfiles
from daemon.config import Config
from daemon.core.results import Context, Finding
from daemon.core.teeth import teeth_details
from estimators.detection.tooth_peaks import peak_shares
from estimators.force.angular import Complexes

REVOLUTIONS_BEFORE = 4  # as the check for a step compares them
KEPT_FRAMES = 8
MOST_TEETH = 16  # whose orders a profile holds


@dataclass
class _Edge:
    recent: deque[RevolutionProfiles] = field(default_factory=lambda: deque(maxlen=KEPT_FRAMES))
    first_steady: Complexes | None = None


class ToothEvidence(Analyzer[RevolutionProfiles]):
    """A tooth that broke unseen is shown against the edge's first steady cut."""

    tier = "fast"
    accepts = (RevolutionProfiles,)

    def __init__(self, setup: Setup) -> None:
        self._edges: dict[str, _Edge] = {}

    @classmethod
    def is_wanted(cls, config: Config) -> bool:
        return config.force is not None and config.alarms.breakage

    def update(self, frames: RevolutionProfiles, context: Context) -> tuple[()]:
        if 1 < frames.cut.teeth <= MOST_TEETH:
            tool = frames.cut.tool.id
            edge = self._edges.get(tool) or self._edges.setdefault(tool, _Edge())
            edge.recent.append(frames)
            if edge.first_steady is None and frames.steady.any():
                edge.first_steady = frames.profiles.spectra[frames.steady.argmax()].copy()
                peak_shares(edge.first_steady, frames.cut.teeth, False)  # so that an alert finds it loaded
        return ()

    def forget(self, tool: str) -> None:
        self._edges.pop(tool, None)

    def evidence(self, finding: Finding) -> dict[str, Any]:
        edge, is_step = self._edges.get(finding.tool or ""), "step_in_tooth_forces" in finding.details
        if not (edge and (is_step or not {"weakest_share", "unevenness"}.isdisjoint(finding.details))):
            return {}
        cutting = [
            frames.profiles.spectra[row]
            for frames in edge.recent
            for row, (time_s, in_cut) in enumerate(
                zip(frames.times_s.tolist(), frames.in_cut.tolist(), strict=True)
            )
            if in_cut and time_s <= finding.time_s
        ]
        before = cutting[-1 - REVOLUTIONS_BEFORE] if is_step and len(cutting) > REVOLUTIONS_BEFORE else None
        before = before if is_step else edge.first_steady
        if before is None or not cutting:
            return {}
        teeth = edge.recent[-1].cut.teeth
        return teeth_details(
            peak_shares(before, teeth, False).tolist(), peak_shares(cutting[-1], teeth, True).tolist()
        )
