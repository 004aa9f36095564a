"""Each change between air, entry, steady cut and exit, for the `cut` topic."""

from collections.abc import Iterator

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.channels.frames import UNKNOWN, Loads, phase_name
from daemon.core.messages import CutPhase
from daemon.core.results import Context


class CutPhases(Analyzer[Loads]):
    tier = "slow"
    accepts = (Loads,)

    def __init__(self, setup: Setup) -> None:
        self._reported: dict[str, tuple[str, int]] = {}  # the tool and the phase, by channel

    def update(self, frames: Loads, context: Context) -> Iterator[CutPhase]:
        channel, tool = frames.channel, frames.cut.tool.id
        reported_tool, phase = self._reported.get(channel, (tool, UNKNOWN))
        phase = phase if reported_tool == tool else UNKNOWN
        for frame in frames.frames:
            if frame.phase != phase and frame.phase != UNKNOWN:
                phase, self._reported[channel] = frame.phase, (tool, frame.phase)
                yield CutPhase(run_time_s=frame.time_s, tool=tool, signal=channel, phase=phase_name(phase))
