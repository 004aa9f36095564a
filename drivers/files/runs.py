"""Splits a file's rows into runs of numbered samples, with sparse columns held and gaps marked."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.files.log import log
from drivers.files.reader import Chunk
from drivers.files.time_stamps import Floats, TimeStep
from drivers.samples import Block

# A longer jump is a corrupt stamp or the host's clock being set, so it is no count of missing samples.
_MOST_SKIPPED = 1e10
_ROWS_TO_JUDGE_RATE = 500


def is_sparse(missing: NDArray[np.bool_]) -> bool:
    """Whether a column, by its first rows, is written only now and then, and not a signal with dropouts."""
    filled = np.count_nonzero(~missing)
    followed_by_empty = np.count_nonzero(~missing[:-1] & missing[1:])
    return bool(4 * filled <= len(missing) or 2 * followed_by_empty >= filled)


class RunSplitter:
    """Splits the chunks of one pass over a file into runs without gaps.

    With `requires_constant_rate`, a time column whose rate changes is refused.
    """

    def __init__(
        self, path: Path, sparse: list[bool], time_step: TimeStep | None, *, requires_constant_rate: bool
    ) -> None:
        self._path = path
        self._sparse = np.array(sparse, dtype=np.bool_)
        self._time_step = time_step
        self._requires_constant_rate = requires_constant_rate
        self._held = np.full(len(sparse), np.nan)
        self._last_stamp: float | None = None
        self._last_sample = -1
        self._rows_since_stamp = 0
        self._gap_pending = self._is_irregular = False

    def runs(self, chunk: Chunk) -> Iterator[Block]:
        """Yields each run of complete, evenly spaced rows in the chunk as a block."""
        rows = chunk.values.shape[1]
        is_timed = self._time_step is not None and chunk.stamps is not None
        if not (is_timed or chunk.skipped or chunk.resumes is not None or chunk.missing.any()):
            first, self._last_sample = self._last_sample + 1, self._last_sample + rows
            self._held[:] = chunk.values[:, -1]
            yield Block(first, chunk.values, self._gap_pending)
            self._gap_pending = False
            return
        usable = np.asarray(~chunk.missing[~self._sparse].any(axis=0))
        breaks = np.zeros(rows, np.bool_) if chunk.resumes is None else chunk.resumes.copy()
        advance = np.ones(rows, np.int64)
        advance[0] += chunk.skipped if chunk.skipped < _MOST_SKIPPED else 0
        if self._time_step is not None and chunk.stamps is not None:
            usable &= np.isfinite(chunk.stamps)
            self._follow_stamps(self._time_step, chunk.stamps, breaks, advance)
        samples = self._last_sample + np.cumsum(advance)
        self._last_sample = int(samples[-1])
        self._hold(chunk)
        bounds = np.flatnonzero(breaks[1:] | (usable[1:] != usable[:-1])) + 1
        for start, end in pairwise([0, *bounds.tolist(), rows]):
            if usable[start]:
                gap = self._gap_pending or bool(breaks[start])
                yield Block(int(samples[start]), chunk.values[:, start:end], gap)
            self._gap_pending = not usable[start]

    def _follow_stamps(
        self, time_step: TimeStep, stamps: Floats, breaks: NDArray[np.bool_], advance: NDArray[np.int64]
    ) -> None:
        """Marks jumps in `breaks`, and puts the samples that each one skips into `advance`."""
        stamped = np.flatnonzero(np.isfinite(stamps))
        if not len(stamped):
            self._rows_since_stamp += len(stamps)
            return
        before = stamps[stamped[0]] - time_step.step if self._last_stamp is None else self._last_stamp
        times = np.concatenate([[before], stamps[stamped]])
        rows_apart = np.diff(stamped, prepend=-1 - self._rows_since_stamp)
        jumps, steps = time_step.jumps(times), np.diff(times)
        skipped = np.round(steps[jumps] / time_step.step) - rows_apart[jumps]
        breaks[stamped[jumps]] = True
        advance[stamped[jumps]] += np.where((skipped > 0) & (skipped < _MOST_SKIPPED), skipped, 0).astype(int)
        if self._requires_constant_rate and len(steps) >= _ROWS_TO_JUDGE_RATE:
            self._check_rate(time_step, times, jumps)
        if not self._is_irregular and (spread := time_step.strays(times, jumps)):
            self._is_irregular = True
            log.warning(
                "%s: its times are irregular, by up to %.2g rows from the even clock that it is read on. If they are "
                "when the samples were taken, and not when they were logged, resample it",
                *(self._path, spread / time_step.step),
            )
        self._last_stamp = float(times[-1])
        self._rows_since_stamp = len(stamps) - 1 - int(stamped[-1])

    def _check_rate(self, time_step: TimeStep, times: Floats, jumps: NDArray[np.bool_]) -> None:
        even = np.diff(times)[~jumps]
        expected = len(even) * time_step.step
        if 2 * len(even) < len(jumps) or abs(even.sum() - expected) > 0.05 * expected + 2 * even.max():
            raise InputError(
                f"{self._path}: the sample rate changes between the times {times[1]:.10g} and {times[-1]:.10g}; "
                "split the file there, or resample it to one rate"
            )

    def _hold(self, chunk: Chunk) -> None:
        for signal in np.flatnonzero(self._sparse):
            values, missing = chunk.values[signal], chunk.missing[signal]
            latest = np.maximum.accumulate(np.where(missing, -1, np.arange(len(values))))
            values[:] = np.where(latest < 0, self._held[signal], values[latest])
            self._held[signal] = values[-1]
