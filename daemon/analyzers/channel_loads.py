"""The load and the lines of each channel of [channels], as wear indicators and for its topic."""

import math
from collections.abc import Iterator

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.channels.cut_spectra import CutSpectrum
from daemon.channels.sensor import SensorLoads
from daemon.config import Config
from daemon.config.channels import PREFIX
from daemon.core.results import Context, Indicator
from daemon.core.signature_messages import ChannelLoad, SpectralLine
from estimators.signature.lines import line_near, strongest_lines

REPORT_EVERY_S = 1.0
STRONGEST_LINES = 4


class ChannelLoads(Analyzer[SensorLoads | CutSpectrum]):
    tier = "slow"
    accepts = (SensorLoads, CutSpectrum)

    def __init__(self, setup: Setup) -> None:
        self._next_report_s: dict[str, float] = {}
        self._lines: dict[str, list[SpectralLine]] = {}

    @classmethod
    def is_wanted(cls, config: Config) -> bool:
        return bool(config.channels)

    def update(
        self, frames: SensorLoads | CutSpectrum, context: Context
    ) -> Iterator[Indicator | ChannelLoad]:
        channel, cut = frames.channel, frames.cut
        if isinstance(frames, CutSpectrum):
            values = self._take_lines(frames)
        else:
            steady = [frame.load for frame in frames.frames if frame.is_steady]
            values = {f"{channel}.load": steady} if steady else {}
            yield from self._report(frames)
        if values and cut.tool.id not in context.breakages_s:
            yield Indicator(channel, cut, values)

    def _take_lines(self, spectrum: CutSpectrum) -> dict[str, list[float]]:
        """The spindle's own order shows unequal teeth, and that of the teeth their force."""
        cut, powers, resolution_hz = spectrum.cut, spectrum.powers, spectrum.resolution_hz
        spindle_hz = (cut.spindle_rpm or 0.0) / 60
        names = {cut.teeth: "tooth_order", 1: "spindle_order"}
        orders = {
            order: line
            for order in sorted({1, 2, cut.teeth, 2 * cut.teeth})
            if (line := line_near(powers, resolution_hz, order * spindle_hz))
        }
        lines = [SpectralLine(order=order, **line._asdict()) for order, line in orders.items()]
        self._lines[spectrum.channel] = lines or [
            SpectralLine(**line._asdict()) for line in strongest_lines(powers, resolution_hz, STRONGEST_LINES)
        ]
        return {
            f"{spectrum.channel}.{name}": [orders[order].amplitude]
            for order, name in names.items()
            if order in orders
        }

    def _report(self, loads: SensorLoads) -> Iterator[ChannelLoad]:
        for frame in loads.frames:
            if frame.time_s >= self._next_report_s.get(loads.channel, -math.inf):
                self._next_report_s[loads.channel] = (frame.time_s // REPORT_EVERY_S + 1) * REPORT_EVERY_S
                yield ChannelLoad(
                    run_time_s=frame.time_s,
                    channel=loads.channel.removeprefix(PREFIX),
                    tool=loads.cut.tool.id,
                    in_cut=frame.in_cut,
                    load=frame.load,
                    lines=self._lines.get(loads.channel, []) if frame.in_cut else [],
                )
