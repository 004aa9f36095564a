"""The time for which each channel has seen the tool in the cut."""

from collections.abc import Iterator

from daemon.analyzers.analyzer import Analyzer
from daemon.channels.frames import Loads
from daemon.core.results import Context, Usage


class CuttingTime(Analyzer[Loads]):
    tier = "slow"
    accepts = (Loads,)

    def update(self, frames: Loads, context: Context) -> Iterator[Usage]:
        if frames.cutting_samples:
            yield Usage(frames.channel, frames.cut, frames.cutting_samples, frames.rate_hz)
