"""The time for which each channel has seen the tool in the cut, and how often the tool has entered it."""

from collections.abc import Iterator

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.channels.frames import AIR, Loads
from daemon.core.results import Context, Usage

SHORTEST_AIR_S = 0.3  # between two holes; a shorter drop of the load is a chip breaking


class CuttingTime(Analyzer[Loads]):
    tier = "slow"
    accepts = (Loads,)

    def __init__(self, setup: Setup) -> None:
        self._last_cut: dict[str, tuple[str, float]] = {}  # the tool and the time, by channel

    def update(self, frames: Loads, context: Context) -> Iterator[Usage]:
        if frames.cutting_samples or frames.clear_samples or frames.unsure_samples:
            yield Usage(
                frames.channel,
                frames.cut,
                frames.cutting_samples,
                frames.rate_hz,
                clear_samples=frames.clear_samples,
                holes=self._entries(frames) if frames.cut.tool.counts_holes else 0,
                unsure_samples=frames.unsure_samples,
                overlooked_samples=frames.overlooked_samples,
            )

    def _entries(self, loads: Loads) -> int:
        count, tool = 0, loads.cut.tool.id
        for frame in loads.frames:
            if frame.phase > AIR:
                last_tool, last_s = self._last_cut.get(loads.channel, ("", 0.0))
                count += last_tool != tool or frame.time_s - last_s > SHORTEST_AIR_S + loads.frame_s
                self._last_cut[loads.channel] = tool, frame.time_s
        return count
