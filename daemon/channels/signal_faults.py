"""Finds the frames in which a channel's signals cannot be believed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daemon.channels.frames import Frames
from daemon.core.stream import TimedStream
from drivers.samples import Block, saturation_signal
from estimators.detection.signal_check import Fault, SignalCheck
from estimators.kernel import Flags, Floats, Ints

KEPT_SATURATED_SAMPLES = 100_000
SHORTEST_STILL_RECORDING_S = 0.5


@dataclass
class SignalFaults(Frames):
    signals: list[str]
    times_s: Floats
    faults: Ints  # (frames, signals), each a `Fault`


class FaultFinder:
    """Serves the signals of one channel in one stream.

    A magnitude over `limit` is absurd, and a signal that has never moved is flat after `still_s`.
    """

    def __init__(
        self, channel: str, stream: TimedStream, signals: list[str], limit: float, still_s: float
    ) -> None:
        self._channel, self._signals, self._still_s = channel, signals, still_s
        self._check = SignalCheck(len(signals), limit)
        self._flag_rows = stream.rows([saturation_signal(name) for name in signals])
        self._saturated = [np.empty(0, np.int64) for _ in signals]  # the samples that no frame has had yet
        self._first_s: float | None = None
        self._last_s = 0.0

    def note_saturation(self, block: Block) -> None:
        for signal, row in enumerate(self._flag_rows or ()):
            found = block.first_sample + np.flatnonzero(block.values[row])
            self._saturated[signal] = np.concatenate((self._saturated[signal], found))[
                -KEPT_SATURATED_SAMPLES:
            ]

    def inspect(
        self, samples: Floats, bounds: Ints, first_sample: int, rows: list[int] | slice = slice(None)
    ) -> Ints:
        """Returns the `Fault` of each frame and signal. `rows` are the signals' places in `samples`."""
        faults = self._check.inspect(np.ascontiguousarray(samples[rows]), bounds)
        for signal, saturated in enumerate(self._saturated):
            if len(saturated):
                counts = np.searchsorted(saturated, first_sample + bounds)
                faults[np.diff(counts) > 0, signal] = Fault.CLIPPED
                self._saturated[signal] = saturated[counts[-1] :]
        return faults

    def add_flat_lines(self, faults: Ints, times_s: Floats, must_move: Flags | bool = False) -> SignalFaults:
        """Marks the signals that have never moved. `must_move` are frames in which another one shows a cut."""
        if self._first_s is None:
            self._first_s = float(times_s[0])
        self._last_s = float(times_s[-1])
        if any(still := self._check.never_moved()):
            overdue = (times_s > self._first_s + self._still_s) | (must_move & (not all(still)))
            faults = np.where(np.outer(overdue, still), Fault.FLAT, faults)
        return SignalFaults(self._channel, self._signals, times_s, faults)

    def close(self) -> Iterator[SignalFaults]:
        """A signal that has not moved in a whole recording is flat, however short that was."""
        if self._first_s is not None and self._last_s - self._first_s >= SHORTEST_STILL_RECORDING_S:
            faults = np.where([self._check.never_moved()], Fault.FLAT, Fault.NONE)
            yield SignalFaults(self._channel, self._signals, np.array([self._last_s]), faults)
