"""Turns values that arrive one by one into a sampled stream, by zero-order hold."""

import math
import time
from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np

from drivers.samples import Block, Stream

RATE_HZ = 50.0


def held_stream(units: Mapping[str, str], texts: Collection[str] = ()) -> Stream:
    return Stream(tuple(units), tuple(units.values()), RATE_HZ, {name: [] for name in texts})


def kept_if_alike(earlier: Stream | None, stream: Stream) -> Stream:
    """A text keeps its number from one connection to the next, unless the device's signals have changed."""
    if earlier and (earlier.names, earlier.units, *earlier.labels) == (
        stream.names,
        stream.units,
        *stream.labels,
    ):
        return earlier
    return stream


class HeldValues:
    """A source that repeats each signal's latest value at a fixed rate.

    `poll` waits a moment for new values and `put`s them. A signal without a value is NaN.
    """

    def __init__(self, stream: Stream, poll: Callable[[], None]) -> None:
        self.stream, self._poll = stream, poll
        self._values = np.full(len(stream.names), math.nan)
        self._arrivals: list[tuple[float, int, float]] = []

    def put(self, name: str, value: float | str | None) -> None:
        labels = self.stream.labels.get(name)
        if labels is not None and value is not None:
            text = str(value)
            if text not in labels:
                labels.append(text)
            value = labels.index(text)
        try:
            number = math.nan if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        number = number if math.isfinite(number) else math.nan
        self._arrivals.append((time.monotonic(), self.stream.names.index(name), number))

    def blocks(self, block_size: int) -> Iterator[Block]:
        self._poll()
        started_s, done = time.monotonic(), 0
        while True:
            due = int((time.monotonic() - started_s) * RATE_HZ) + 1
            values = np.tile(self._values[:, np.newaxis], due - done)
            arrivals, self._arrivals = self._arrivals, []
            for arrived_s, row, number in arrivals:
                values[row, max(0, math.ceil((arrived_s - started_s) * RATE_HZ) - done) :] = number
                self._values[row] = number
            for start in range(0, due - done, block_size):
                yield Block(done + start, values[:, start : start + block_size])
            done = due
            self._poll()
