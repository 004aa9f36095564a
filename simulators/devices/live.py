"""Plays a recording or the virtual machine on the host's clock, for several emulated devices at once."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.samples import Source, Stream

KEPT_S = 15.0


class LiveSignals:
    """A source's signals in real time, looped whenever it ends, and begun `started_ago_s` ago."""

    def __init__(
        self, opener: Callable[[], AbstractContextManager[Source]], started_ago_s: float = 0.0
    ) -> None:
        self._origin_s, self._lock = time.monotonic() - started_ago_s, threading.Lock()
        self.stream: Stream
        self._blocks = self._endless(opener)
        self._values, self._first = next(self._blocks), 0
        self.keep_up()

    @property
    def time_s(self) -> float:
        return time.monotonic() - self._origin_s

    def require(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.stream.names:
                raise InputError(
                    f"the simulated machine has no signal {name}; name one of {', '.join(self.stream.names)}"
                )

    def keep_up(self) -> None:
        self.at(self.stream.names[0], np.array([self.time_s]))

    def now(self, name: str, late_s: float = 0.0) -> float:
        """Returns a signal's value `late_s` ago, or NaN if the source lacks that signal.

        A text is returned as its last digits, so T2 is 2.
        """
        if name not in self.stream.names:
            return math.nan
        value = float(
            self.at(
                name, np.array([round((self.time_s - late_s) * self.stream.rate_hz) / self.stream.rate_hz])
            )[0]
        )
        if (labels := self.stream.labels.get(name)) and math.isfinite(value):
            text = labels[round(value)]
            return float(text[len(text.rstrip("0123456789")) :] or round(value) + 1)
        return value

    def at(self, name: str, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Returns a signal linearly interpolated at `times_s`, which must be in rising order."""
        places = np.maximum(times_s, 0.0) * self.stream.rate_hz
        with self._lock:
            while self._first + self._values.shape[1] <= places[-1] + 1:
                outdated = max(0, self._values.shape[1] - round(KEPT_S * self.stream.rate_hz))
                self._values = np.hstack((self._values[:, outdated:], next(self._blocks)))
                self._first += outdated
            start = max(0, int(places[0]) - self._first)
            near = self._values[
                self.stream.names.index(name), start : max(start, int(places[-1]) - self._first) + 2
            ]
            return np.asarray(np.interp(places - self._first - start, np.arange(len(near)), near))

    def _endless(self, opener: Callable[[], AbstractContextManager[Source]]) -> Iterator[NDArray[np.float64]]:
        while True:
            with opener() as source:
                self.stream = source.stream
                yield from (block.values for block in source.blocks(math.ceil(source.stream.rate_hz)))
