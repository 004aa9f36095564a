"""The base of the binary formats, in which each channel is an array that can be sliced."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.files.log import log
from drivers.files.reader import Chunk, Reader, is_time_name
from drivers.files.time_stamps import Floats
from drivers.text.names import Heading, listing

_CHUNK_VALUES = 1 << 20


@dataclass(frozen=True)
class Channel:
    """One array of a binary file.

    `read(start, end)` gives numbers, texts or datetimes. `labels` marks numbers that are codes of texts. `offset_s`
    places a channel among the others where the file gives no `start_s`, and `run_starts` are the rows after a pause.
    """

    heading: Heading
    length: int
    read: Callable[[int, int], NDArray[Any]]
    group: str = ""
    rate_hz: float | None = None
    start_s: float | None = None
    is_datetime: bool = False
    labels: list[str] | None = None
    offset_s: float = 0.0
    run_starts: tuple[int, ...] = ()


class ArrayReader(Reader):
    """Reads channels at the rate of the fastest selected one; slower ones hold each value until the next."""

    held_open: ExitStack

    def close(self) -> None:
        self.held_open.close()

    @contextmanager
    def decoding(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        # Damage surfaces as anything from KeyError to struct.error.
        except Exception as error:
            cause = " ".join(str(error).split())[:100]
            raise InputError(
                f"{self.path} is a damaged {self.format} file ({cause}); copy or save it again"
            ) from None

    def set_channels(self, channels: Sequence[Channel]) -> None:
        self._times = [
            channel for channel in channels if channel.is_datetime or is_time_name(channel.heading)
        ]
        self._channels = [channel for channel in channels if not any(channel is time for time in self._times)]
        counts = Counter(channel.heading.name for channel in self._channels)
        for index, channel in enumerate(self._channels):
            name = channel.heading.name
            self.signals.append(
                Heading(f"{channel.group}/{name}" if counts[name] > 1 else name, channel.heading.unit)
            )
            if channel.labels is not None:
                self.labels[index] = channel.labels
        if not self._channels:
            raise InputError(f"{self.path} holds no signal with samples; check that it is the right file")

    def select(self, wanted: Sequence[int] | None) -> list[int]:
        channels = self._channels
        self._reference = reference = max(
            (channels[index] for index in wanted or range(len(channels))),
            key=lambda channel: (channel.rate_hz or 0, channel.length),
        )
        fitting = [index for index, channel in enumerate(channels) if self._can_align(channel)]
        self._selected = fitting if wanted is None else list(wanted)
        if unaligned := [index for index in self._selected if index not in fitting]:
            has_rates = channels[unaligned[0]].rate_hz and reference.rate_hz
            cause = (
                "do not overlap in time"
                if has_rates
                else "differ in length and state no rates to align them by"
            )
            names = listing([self.signals[index].name for index in unaligned])
            raise InputError(
                f"{self.path}: {names} and {reference.heading.name} {cause}; save the signals on one clock"
            )
        for index in self._selected:
            if self._shift(channels[index]) and channels[index].rate_hz == reference.rate_hz:
                log.warning(
                    "%s: %s starts %+g s from %s, and is placed so",
                    *(
                        self.path,
                        self.signals[index].name,
                        self._late_s(channels[index]),
                        reference.heading.name,
                    ),
                )
        times = [time for time in self._times if self._shares_clock(time)]
        self._time = max(
            times, key=lambda time: (time.group == reference.group, bool(time.heading.any_unit)), default=None
        )
        if self._time:
            self.time = (
                Heading(self._time.heading.name, "s") if self._time.is_datetime else self._time.heading
            )
        self.stated_rate_hz = reference.rate_hz or self.stated_rate_hz
        self.row_count, self.start_s = reference.length, reference.start_s
        return self._selected

    def is_unfinished(self) -> bool:
        """Whether the writer was interrupted, so that channels on one sample clock may differ in length."""
        return False

    def chunks(self) -> Generator[Chunk, None, None]:
        total = self._reference.length
        rows = max(1024, _CHUNK_VALUES // (len(self._selected) + 1))
        for start in range(0, total, rows):
            end = min(start + rows, total)
            values = np.full((len(self._selected), end - start), np.nan)
            missing = np.zeros(values.shape, np.bool_)
            for row, signal in enumerate(self._selected):
                channel = self._channels[signal]
                if channel.rate_hz != self._reference.rate_hz:
                    values[row] = self._held(signal, start, end)
                    continue
                shift = self._shift(channel)
                first, last = max(start, shift), min(end, shift + channel.length)
                missing[row, : first - start] = missing[row, max(last - start, 0) :] = True
                if first < last:
                    values[row, first - start : last - start] = self._numbers(
                        signal, first - shift, last - shift
                    )
            self.progress, runs = end / total, self._reference.run_starts
            yield Chunk(
                values,
                missing,
                self._stamps(start, end),
                np.isin(np.arange(start, end), runs) if runs else None,
            )

    def _late_s(self, channel: Channel) -> float:
        reference = self._reference
        if channel.start_s and reference.start_s:
            return channel.start_s - reference.start_s
        return channel.offset_s - reference.offset_s

    def _shift(self, channel: Channel) -> int:
        return round(self._late_s(channel) * (channel.rate_hz or 0.0))

    def _shares_clock(self, channel: Channel) -> bool:
        reference = self._reference
        return channel.length == reference.length or (
            channel.group == reference.group and self.is_unfinished()
        )

    def _can_align(self, channel: Channel) -> bool:
        if channel.rate_hz and (rate_hz := self._reference.rate_hz):
            return (
                -channel.length / channel.rate_hz < self._late_s(channel) < self._reference.length / rate_hz
            )
        return self._shares_clock(channel)

    def _numbers(self, signal: int, start: int, end: int) -> NDArray[Any]:
        raw = self._channels[signal].read(start, end)
        if raw.dtype.kind in "OUS":
            texts = (
                each.decode(errors="replace") if isinstance(each, bytes) else each for each in raw.tolist()
            )
            return np.array(
                [np.nan if text is None else self.code(signal, str(text).strip()) for text in texts]
            )
        return raw

    def _held(self, signal: int, start: int, end: int) -> NDArray[Any]:
        channel, reference = self._channels[signal], self._reference
        if not channel.rate_hz or not reference.rate_hz:
            index = np.arange(start, end, dtype=np.float64)
        else:
            late_s = self._late_s(channel)
            index = np.floor((np.arange(start, end) / reference.rate_hz - late_s) * channel.rate_hz + 1e-6)
        inside = np.clip(index, 0, channel.length - 1).astype(np.int64)
        values = self._numbers(signal, int(inside[0]), int(inside[-1]) + 1)[inside - inside[0]]
        return np.where(index < 0, np.nan, values)

    def _stamps(self, start: int, end: int) -> Floats | None:
        if self._time is None:
            return None
        stamps = np.full(end - start, np.nan)
        if start < self._time.length:
            raw = self._time.read(start, min(end, self._time.length))
            if raw.dtype.kind in "OUS":
                return None
            stamps[: len(raw)] = epoch_seconds(raw) if self._time.is_datetime else raw
        return stamps


def epoch_seconds(moments: NDArray[Any]) -> Floats:
    return np.asarray((moments - np.datetime64(0, "s")) / np.timedelta64(1, "s"), np.float64)
