"""Reads the settings that one stream carries, and the time for which they say that the tool cuts."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from daemon.channels.control.execution import ExecutionCodes, flag_of
from daemon.channels.control.held_values import HeldFlag, HeldToolNumber, HeldValue
from daemon.channels.control.state import Control
from daemon.config import Config
from daemon.core.results import CONTROL, Usage
from daemon.core.stream import TimedStream
from daemon.core.timeline import LATE_SETTINGS
from daemon.core.tool_path import PATH_SIGNALS
from drivers.errors import InputError
from drivers.samples import Block

READ_RATE_HZ = 100.0
LONGEST_HOLD_S = 10.0  # of a value that has gone missing, after which no time is counted on it
DIRECTIONS = {"up": "up", "conventional": "up", "down": "down", "climb": "down"}
FLAGS = ("cutting", "rapid")
POSITIONS = ("x_mm", "y_mm")
# Controls have no value for these at times, as between programs, and have not fallen silent then.
MAY_BE_MISSING = ("part", "program", "execution", "rapid", *POSITIONS)
# The samples of the first of these that has a value measure the cutting time.
CLOCKS = ("cutting", "feed_mm_min", "feed_mm_rev", "spindle_rpm", "spindle_turning")


class ControlReader:
    def __init__(self, config: Config, stream: TimedStream, control: Control) -> None:
        self._stream, self._control = stream, control
        counts_holes = any(tool and tool.counts_holes for tool in (*config.tools, config.tool_defaults))
        unused = ("line", "z_mm", "tool_life_used", "tool_life_left", *(() if counts_holes else POSITIONS))
        self._settings = [
            _held_value(config, stream, setting, row)
            for setting, signal in config.control_signals().items()
            if setting not in unused and (row := stream.row(signal)) is not None
        ]
        self._path_rows = {
            column: row
            for column, setting in enumerate(PATH_SIGNALS)
            if (row := stream.row(signal := config.control_signals()[setting])) is not None
            and (setting == "line" or signal not in stream.signals.labels)
        }
        self._is_late = any(each.name.partition(" ")[0] in LATE_SETTINGS for each in self._settings)
        self._stated_delay_s = config.alarms.control_delay_s
        self._stride = max(1, int(stream.rate_hz / READ_RATE_HZ))
        self._rows = [setting.row for setting in self._settings]
        self._names = frozenset(setting.name for setting in self._settings)
        self._silent = stream.is_device  # as it was until it was connected
        self._codes = ExecutionCodes()
        self._clock_seen_at = -math.inf

    def lose(self, time_s: float) -> None:
        if self._settings:
            self._silent = True
            self._control.mark_silent(time_s, self._stream.name, self._names)

    def read(self, block: Block) -> Iterator[Usage]:
        """Yields the block's time by cut, if this is the stream that says when the tool cuts."""
        if self._is_late:
            delay_s = self._stream.control_delay_s
            self._control.timeline.note_delay(
                self._stream.name if self._stream.is_device else "",
                self._stated_delay_s if delay_s is None else delay_s,
            )
        if self._path_rows:
            self._read_path(block)
        if self._settings:
            self._read_settings(block)
            if clock := self._clock():
                yield from self._spans(block, block.values[clock.row])

    def _read_path(self, block: Block) -> None:
        stream, skipped = self._stream, -block.first_sample % self._stride
        samples = np.arange(block.first_sample + skipped, block.end_sample, self._stride)
        values = block.values[list(self._path_rows.values()), skipped :: self._stride]
        line_row = self._path_rows.get(PATH_SIGNALS.index("line"))
        if line_row is not None and (labels := stream.signals.labels.get(stream.signals.names[line_row])):
            codes = values[-1].copy()
            for code in np.unique(codes[np.isfinite(codes)]):
                number = re.match(r"\s*[Nn]?([0-9]{1,15})\b", labels[int(code)])
                values[-1, codes == code] = int(number[1]) if number else math.nan
        self._control.timeline.path.add(
            stream.start_s + samples / stream.rate_hz, list(self._path_rows), values
        )

    def _read_settings(self, block: Block) -> None:
        skipped = -block.first_sample % self._stride
        if block.first_sample + skipped >= block.end_sample:
            return
        values = block.values[self._rows, skipped :: self._stride]
        samples = np.arange(block.first_sample + skipped, block.end_sample, self._stride)
        constant = (values == [[setting.held] for setting in self._settings]).all(axis=1)
        changes: dict[int, dict[str, Any]] = {}
        for setting, row, unchanged in zip(self._settings, values, constant, strict=True):
            if not unchanged or setting.read_again_at < math.inf:
                for sample, value in setting.changes(samples, row):
                    changes.setdefault(sample, {})[setting.name] = self._meaning(setting, value)
        for sample in sorted(changes):
            self._control.set(self._stream.time_s(sample), changes[sample])
        if self._stream.is_device:
            latest = zip(self._settings, values[:, -1].tolist(), strict=True)
            silent = any(
                math.isnan(value) and not math.isnan(each.held) and each.name not in MAY_BE_MISSING
                for each, value in latest
            )
            if silent != self._silent:
                self._silent = silent
                mark = self._control.mark_silent if silent else self._control.mark_heard
                mark(self._stream.time_s(int(samples[-1])), self._stream.name, self._names)

    def _clock(self) -> HeldValue | None:
        reported = self._control.timeline.reported
        names = (name for kind in CLOCKS for name in sorted(reported) if name.partition(" ")[0] == kind)
        first = next(names, None)
        return next((setting for setting in self._settings if setting.name == first), None)

    def _spans(self, block: Block, clock: np.ndarray) -> Iterator[Usage]:
        stream, first = self._stream, block.first_sample
        known = np.isfinite(clock)
        if known.all():
            self._clock_seen_at = block.end_sample - 1
        else:
            samples = np.arange(first, block.end_sample)
            seen_at = np.maximum.accumulate(np.where(known, samples, self._clock_seen_at))
            self._clock_seen_at, known = seen_at[-1], samples - seen_at <= LONGEST_HOLD_S * stream.rate_hz
        cuts = self._control.timeline.between(stream.time_s(first), stream.time_s(block.end_sample))
        bounds = [*(stream.sample_at(time_s) for time_s, _ in cuts), block.end_sample]
        for (start, stop), (_, cut) in zip(pairwise(bounds), cuts, strict=True):
            if cut.motion and (count := int(np.count_nonzero(known[start - first : stop - first]))):
                yield Usage(CONTROL, cut, count, stream.rate_hz)

    def _meaning(self, setting: HeldValue, value: float) -> float | str | None:
        name = self._stream.signals.names[setting.row]
        labels = self._stream.signals.labels.get(name)
        text = labels[int(value)].strip() if labels else f"{value:.15g}"
        if setting.name in ("tool", "section", "part", "program"):
            return text
        if setting.name == "material":
            return text[:100] if labels else f"{value:.7g}"
        if setting.name == "execution":
            return self._codes.state(text if labels else value)
        if setting.name in FLAGS:
            return flag_of(text)
        if setting.name in POSITIONS:
            return None if labels else value
        if setting.name == "direction":
            if text.lower() not in DIRECTIONS and not self._stream.is_device:
                raise InputError(f"{self._stream.name}: the signal {name} is {text!r}; it must be up or down")
            return DIRECTIONS.get(text.lower())
        if labels:
            raise InputError(f"{self._stream.name}: the signal {name} is {text!r}; it must be a number")
        return value if setting.name == "feed_direction_deg" else abs(value)


def _held_value(config: Config, stream: TimedStream, setting: str, row: int) -> HeldValue:
    is_number = stream.signals.names[row] not in stream.signals.labels
    if is_number and setting == "tool":
        decimals = []
        for tool in config.tools:
            with suppress(ValueError):
                decimals.append(float(tool.id))
        return HeldToolNumber(setting, row, stream.rate_hz, decimals=[each for each in decimals if each % 1])
    return (HeldFlag if is_number and setting in FLAGS else HeldValue)(setting, row, stream.rate_hz)
