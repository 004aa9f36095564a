"""Cuts an auxiliary unit's signals into its cycles, at the rate at which its model was learned."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from daemon.channels.channel import Channel
from daemon.channels.control.execution import flag_of
from daemon.channels.frames import Frames
from daemon.config import Config
from daemon.config.units import UnitConfig
from daemon.core.stream import TimedStream
from daemon.core.timeline import CutTimeline
from drivers.errors import InputError
from drivers.samples import Block
from estimators.kernel import Floats
from estimators.units.resampling import Averager, is_too_slow


@dataclass
class UnitCycle(Frames):
    """`values` end a little after the longest cycle that the model knows, however long this one took."""

    unit: str
    time_s: float
    duration_s: float
    values: Floats
    is_whole: bool  # whether both its ends were seen


class UnitChannel(Channel):
    GIVES_LOADS = False

    def __init__(self, unit: str, settings: UnitConfig) -> None:
        super().__init__(f"units.{unit}", settings.sensor_signals())
        self._unit, self._settings, self.marker = unit, settings, settings.cycle or settings.running

    @classmethod
    def configured(cls, config: Config) -> Sequence[Self]:
        return [cls(name, settings) for name, settings in config.units.items()]

    def open(self, stream: TimedStream, rows: list[int]) -> None:
        self._stream, self._rows, rate_hz = stream, rows, self._settings.learned.rate_hz
        self._marker_row = stream.row(self.marker) if self.marker else None
        if self.marker and self._marker_row is None:
            raise InputError(
                f"{stream.name} has the signals of [{self.name}] but not {self.marker}; read them from one source"
            )
        if is_too_slow(stream.rate_hz, rate_hz):
            raise InputError(
                f"{stream.name} gives {stream.rate_hz:g} samples a second, and the model of [{self.name}] "
                f"was learned at {rate_hz:g}; sample faster, or learn from slower data"
            )
        self._cycle: Averager | None = None
        self._mark, self._saw_start, self._end_sample = math.nan, False, 0

    def push(self, block: Block, timeline: CutTimeline) -> Iterator[UnitCycle]:
        marks = self._marks(block)
        changes = np.flatnonzero((np.diff(marks) != 0) & np.isfinite(marks[1:])) + 1
        for start, end in pairwise([0, *changes.tolist(), len(marks)]):
            if (mark := float(marks[start])) != self._mark and not math.isnan(mark):
                yield from self._finish(saw_end=True)
                self._saw_start, self._mark = not math.isnan(self._mark), mark
                if mark or not self._settings.running:
                    learned = self._settings.learned
                    self._cycle = Averager(
                        len(self._rows), self._stream.rate_hz, learned.rate_hz, learned.most_samples + 1
                    )
            if self._cycle:
                self._cycle.add(block.values[self._rows, start:end])
            self._end_sample = block.first_sample + end

    def interrupt(self, timeline: CutTimeline) -> Iterator[UnitCycle]:
        yield from self._finish(saw_end=False)
        self._mark = math.nan

    def _marks(self, block: Block) -> Floats:
        """Returns a number for each sample that changes from one cycle to the next. A missing one holds."""
        if self._marker_row is None:
            samples = np.arange(block.first_sample, block.end_sample)
            return np.floor(samples / (self._stream.rate_hz * (self._settings.cycle_s or 1.0)) + 1e-9)
        marks = block.values[self._marker_row]
        known = np.isfinite(marks)
        if self._settings.running:
            labels = self._stream.signals.labels.get(self._settings.running)
            flags = np.array([bool(flag_of(text)) for text in list(labels)]) if labels else None
            marks = (
                np.nan_to_num(marks) > 0.5 if flags is None else flags[np.where(known, marks, 0).astype(int)]
            )
        latest = np.maximum.accumulate(np.where(known, np.arange(len(marks)), -1))
        return np.where(latest < 0, self._mark, marks[latest])

    def _finish(self, *, saw_end: bool) -> Iterator[UnitCycle]:
        if cycle := self._cycle:
            self._cycle, stream = None, self._stream
            times_s = stream.time_s(self._end_sample), cycle.samples / stream.rate_hz
            yield UnitCycle(self.name, self._unit, *times_s, cycle.values(), self._saw_start and saw_end)
