"""Finds the frames in which a channel's signals cannot be believed."""

import math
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
DUST = 1e-6  # in any unit, what rounding leaves on an input that is not connected
LONGEST_SPIKE_S = 0.5
LONGEST_DUST_S = 2.0
_FLAT = int(Fault.FLAT)  # numpy takes several times as long to compare with an enum


@dataclass
class SignalFaults(Frames):
    signals: list[str]
    times_s: Floats
    faults: Ints  # (frames, signals), each a `Fault`


class FaultFinder:
    """Serves the signals of one channel in one stream.

    A magnitude over `limit` is absurd, and a signal that has never moved is flat after `still_s`, not counting
    the time for which it may rest. So is one that has shown nothing but numerical dust and a spike.
    """

    def __init__(
        self, channel: str, stream: TimedStream, signals: list[str], limit: float, still_s: float
    ) -> None:
        self._channel, self._signals, self._still_s = channel, signals, still_s
        self._check = SignalCheck(len(signals), limit)
        self._flag_rows = stream.rows([saturation_signal(name) for name in signals])
        self._saturated = [np.empty(0, np.int64) for _ in signals]  # the samples that no frame has had yet
        self._rate_hz, self._last_s, self._watched_s = stream.rate_hz, math.nan, 0.0
        # The samples in frames of dust, and in frames of more, until each signal has proved to be alive.
        self._dust, self._alive = np.zeros((2, len(signals)), np.int64)
        self._all_alive = False

    @property
    def all_alive(self) -> bool:
        """Whether each signal has moved, and shown more than a spike. That stays so."""
        if not self._all_alive and self._alive.min() > LONGEST_SPIKE_S * self._rate_hz:
            self._all_alive = not any(self._check.never_moved())
        return self._all_alive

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
        signals = np.ascontiguousarray(samples[rows])
        faults = self._check.inspect(signals, bounds)
        if len(faults) and not self.all_alive:
            faults[self._dust_frames(signals, bounds)] = Fault.FLAT
        for signal, saturated in enumerate(self._saturated):
            if len(saturated):
                counts = np.searchsorted(saturated, first_sample + bounds)
                faults[np.diff(counts) > 0, signal] = Fault.CLIPPED
                self._saturated[signal] = saturated[counts[-1] :]
        return faults

    def _dust_frames(self, signals: Floats, bounds: Ints) -> Flags:
        sizes = np.maximum.reduceat(np.abs(signals[:, : bounds[-1]]), bounds[:-1], axis=1).T
        lengths = np.diff(bounds)[:, np.newaxis]
        dust = self._dust + np.cumsum(lengths * ((sizes > 0) & (sizes < DUST)), axis=0)
        alive = self._alive + np.cumsum(lengths * (sizes >= DUST), axis=0)
        self._dust, self._alive = dust[-1], alive[-1]
        return np.asarray(
            (dust > LONGEST_DUST_S * self._rate_hz) & (alive <= LONGEST_SPIKE_S * self._rate_hz)
        )

    def add_flat_lines(
        self, faults: Ints, times_s: Floats, must_move: Flags | bool = False, *, may_rest: bool = False
    ) -> SignalFaults:
        """Marks the signals that have never moved. `must_move` are frames in which another one shows a cut."""
        if self.all_alive:
            return SignalFaults(self._channel, self._signals, times_s, faults)
        since_s = float(times_s[0]) if math.isnan(self._last_s) else self._last_s
        watched_s = self._watched_s + (times_s - since_s) * (not may_rest)
        self._last_s, self._watched_s = float(times_s[-1]), float(watched_s[-1])
        if may_rest and self._alive.min() <= LONGEST_SPIKE_S * self._rate_hz:
            faults = faults * (faults != _FLAT)
        elif not may_rest and any(still := self._check.never_moved()):
            overdue = (watched_s > self._still_s) | (must_move & (not all(still)))
            faults = np.where(np.outer(overdue, still), Fault.FLAT, faults)
        return SignalFaults(self._channel, self._signals, times_s, faults)

    def with_flat_lines(self, faults: list[int], time_s: float, *, may_rest: bool) -> list[int]:
        """As `add_flat_lines`, for one frame."""
        if not self.all_alive:
            faults = (
                self.add_flat_lines(np.array([faults]), np.array([time_s]), may_rest=may_rest)
                .faults[0]
                .tolist()
            )
        return faults

    def close(self) -> Iterator[SignalFaults]:
        """A signal that has not moved in a whole recording is flat, however short that was."""
        if not self.all_alive and self._watched_s >= SHORTEST_STILL_RECORDING_S:
            is_dust = (self._dust > 2 * self._alive) & (self._alive <= LONGEST_SPIKE_S * self._rate_hz)
            faults = np.where([self._check.never_moved() | is_dust], Fault.FLAT, Fault.NONE)
            yield SignalFaults(self._channel, self._signals, np.array([self._last_s]), faults)
