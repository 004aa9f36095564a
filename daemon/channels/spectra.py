"""Force, vibration or sound, to the lines of its spectrum ten times a second. The check for chatter reads them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.fft import next_fast_len

from daemon.channels.channel import Channel
from daemon.channels.frames import Frames
from daemon.config import Config
from daemon.core.cut import Cut
from daemon.core.messages import Notice
from daemon.core.stream import TimedStream
from daemon.core.timeline import CutTimeline
from drivers.samples import Block
from estimators.chatter.detector import HOP_S
from estimators.chatter.lines import Lines, find_lines

LOWEST_FORCE_RATE_HZ, LOWEST_VIBRATION_RATE_HZ = 1000.0, 2000.0
# A drive's own signals hold the lines of its inverter and its control loops, which come and go with the load.
DRIVE_NAME, DRIVE_UNITS = re.compile("current|strom|power|leistung|torque", re.I), ("A", "W", "%")
# Fewer revolutions would not show a line between two spindle orders.
WINDOW_REVOLUTIONS = 6
SHORTEST_WINDOW_S, LONGEST_WINDOW_S, WINDOW_WITHOUT_SPEED_S = 0.25, 2.0, 0.4
SAME_SPEED_SHARE = 0.02
LARGEST_POWER = 1e24  # in any unit; more is a fault of the signal


@dataclass
class Spectrum(Frames):
    """`lines` is None where the window cannot be judged: the speed changes in it, or a signal is at fault."""

    sensor: str  # the table of the configuration
    cut: Cut
    time_s: float  # of the window's end
    lines: Lines | None
    is_first: bool  # of its stream


class SpectrumChannel(Channel):
    """Reads the signals of another channel, and leaves their loads and their faults to that one."""

    GIVES_LOADS = False

    def __init__(self, sensor: str, signals: list[str], factors: list[float]) -> None:
        super().__init__(f"chatter {sensor}", signals)
        self._sensor, self._factors = sensor, factors

    @classmethod
    def configured(cls, config: Config) -> list[Self]:
        sensors = {
            f"channels.{name}": (table.signal_names(), table.factors())
            for name, table in config.channels.items()
            if table.kind == "amplitude"
        }
        if config.force:
            axes = config.force.axes().values()
            sensors["force"] = ([signal for signal, _ in axes], [factor for _, factor in axes])
        return [cls(sensor, *each) for sensor, each in sensors.items() if config.alarms.chatter]

    def open(self, stream: TimedStream, rows: list[int]) -> None:
        self._stream, self._rows, self._is_first = stream, rows, True
        self._hop = max(1, round(HOP_S * stream.rate_hz))
        self._kept = next_fast_len(math.ceil(LONGEST_WINDOW_S * stream.rate_hz), real=True)
        # Twice the longest window, so that samples are moved only now and then.
        self._samples = np.empty((len(rows), 2 * self._kept if self._can_show_chatter() else 0))
        self._count = 0

    def push(self, block: Block, timeline: CutTimeline) -> Iterator[Frames | Notice]:
        start = block.first_sample
        while self._samples.size and start < block.end_sample:
            stop = min(block.end_sample, (start // self._hop + 1) * self._hop)
            self._append(block.values[:, start - block.first_sample : stop - block.first_sample])
            if stop % self._hop == 0:
                time_s = self._stream.time_s(stop)
                cut = timeline.at(self._stream.time_s(stop - 1))
                lines = self._lines(cut, stop, timeline)
                yield Spectrum(self.name, self._sensor, cut, time_s, lines, self._is_first)
                self._is_first = False
            start = stop

    def interrupt(self, timeline: CutTimeline) -> tuple[()]:
        self._count = 0
        return ()

    def _can_show_chatter(self) -> bool:
        signals = self._stream.signals
        if self._sensor == "force":
            return signals.rate_hz >= LOWEST_FORCE_RATE_HZ
        return signals.rate_hz >= LOWEST_VIBRATION_RATE_HZ and not any(
            DRIVE_NAME.search(signals.names[row]) or signals.units[row] in DRIVE_UNITS for row in self._rows
        )

    def _append(self, values: np.ndarray) -> None:
        if self._count + values.shape[1] > self._samples.shape[1]:
            self._samples[:, : self._kept] = self._samples[:, self._count - self._kept : self._count]
            self._count = self._kept
        for kept, row, factor in zip(self._samples, self._rows, self._factors, strict=True):
            np.multiply(values[row], factor, out=kept[self._count : self._count + values.shape[1]])
        self._count += values.shape[1]

    def _lines(self, cut: Cut, stop: int, timeline: CutTimeline) -> Lines | None:
        stream, rpm = self._stream, cut.spindle_rpm or 0.0
        if cut.spindle_rpm is None or cut.stands:
            window_s = WINDOW_WITHOUT_SPEED_S
        elif (window_s := max(SHORTEST_WINDOW_S, WINDOW_REVOLUTIONS * 60 / rpm)) > LONGEST_WINDOW_S:
            return None
        # Whole hops, so that a speed that wanders does not give each window a length of its own.
        size = min(
            self._kept, next_fast_len(math.ceil(2 * window_s / HOP_S - 0.01) * self._hop // 2, real=True)
        )
        if size > self._count:
            return None
        for _, earlier in timeline.between(stream.time_s(stop - size), stream.time_s(stop - 1)):
            if not math.isclose(earlier.spindle_rpm or 0.0, rpm, rel_tol=SAME_SPEED_SHARE) and not cut.stands:
                return None
        lines = find_lines(self._samples[:, self._count - size : self._count], stream.rate_hz)
        return lines if 0 < lines.total_power < LARGEST_POWER else None
