"""The spindle's load above idle, as a wear indicator and for the `power` topic."""

import math
from collections.abc import Iterator

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.channels.frames import phase_name
from daemon.channels.power import NetPower
from daemon.core.messages import Power
from daemon.core.results import Context, Indicator
from daemon.core.trend import NET_POWER

REPORT_EVERY_S = 0.5


class PowerIndicator(Analyzer[NetPower]):
    tier = "slow"
    accepts = (NetPower,)

    def __init__(self, setup: Setup) -> None:
        self._next_report_s = -math.inf

    def update(self, frames: NetPower, context: Context) -> Iterator[Indicator | Power]:
        tool = frames.cut.tool.id
        values = [frame.net for frame in frames.frames if frame.is_typical]
        if values and tool not in context.breakages_s:
            yield Indicator(frames.channel, frames.cut, {NET_POWER: values})
        for frame in frames.frames:
            if frame.time_s >= self._next_report_s:
                self._next_report_s = frame.time_s + REPORT_EVERY_S - frames.frame_s / 2
                phase = phase_name(frame.phase)
                yield Power(
                    run_time_s=frame.time_s,
                    tool=tool,
                    phase=phase,
                    idle=frame.idle,
                    net=frame.net,
                    spindle=frames.spindle,
                )
