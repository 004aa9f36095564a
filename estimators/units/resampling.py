"""Brings a cycle's samples to a lower rate, by averaging."""

import numpy as np

from estimators.kernel import Floats

SAME_RATE_SHARE = 0.01


def is_too_slow(from_hz: float, to_hz: float) -> bool:
    return from_hz < (1 - SAME_RATE_SHARE) * to_hz


class Averager:
    """It keeps `most` averages, and only counts the samples after those. Missing samples are passed over."""

    def __init__(self, signals: int, from_hz: float, to_hz: float, most: int) -> None:
        self._step = 1.0 if from_hz < (1 + SAME_RATE_SHARE) * to_hz else to_hz / from_hz
        self._sums, self._counts = np.zeros((2, signals, most))
        self.samples = 0

    def add(self, values: Floats) -> None:
        places = np.floor((self.samples + np.arange(values.shape[1])) * self._step + 1e-9).astype(np.int64)
        self.samples += values.shape[1]
        if len(places := places[places < self._sums.shape[1]]):
            values, starts = values[:, : len(places)], np.flatnonzero(np.diff(places, prepend=-1))
            known = np.isfinite(values)
            self._sums[:, places[starts]] += np.add.reduceat(np.where(known, values, 0.0), starts, axis=1)
            self._counts[:, places[starts]] += np.add.reduceat(known, starts, axis=1, dtype=np.float64)

    def values(self) -> Floats:
        kept = slice(round(self.samples * self._step))
        counts = self._counts[:, kept]
        return np.where(counts > 0, self._sums[:, kept] / np.maximum(counts, 1), np.nan)
