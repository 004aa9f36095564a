"""The frequency at which a force repeats, found with no knowledge of the cutter or its speed.

It needs NumPy alone, because `inspect` would spend longer loading SciPy and numba than reading most files.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]

FEWEST_SAMPLES = 256
FEWEST_PERIODS = 6
MOST_HARMONICS = 48
LINES = 24
NOISE_BINS = 61
ABOVE_NOISE = 8.0  # in amplitude; noise alone reaches about 4
SURE_SHARE = 0.8  # of the lines' weight
MOST_SURE_HARMONIC = 12  # a stronger line beyond is a resonance rather than the teeth
WEAKEST_LINE = 0.02  # of the strongest


class Fundamental(NamedTuple):
    """A fundamental frequency, and the number of its strongest `harmonic`.

    For a cutter without run-out, the fundamental is the tooth-passing frequency.
    """

    frequency_hz: float
    harmonic: int


def weigh_fundamental(signals: Floats, rate_hz: float) -> tuple[Fundamental, bool] | None:
    """Finds the highest frequency of which nearly all spectral lines are multiples, and whether that is sure.

    `signals` has shape (signals, samples). Any few lines have some common divisor, and chatter adds lines, so a
    sure one must also have several lines that are neighbours on its comb.
    """
    samples = signals.shape[1]
    if samples < FEWEST_SAMPLES:
        return None
    centred = (signals - signals.mean(axis=1, keepdims=True)) * np.hanning(samples)
    amplitude = np.sqrt(np.sum(np.abs(np.fft.rfft(centred)) ** 2, axis=0)) + 1e-300
    amplitude[:FEWEST_PERIODS] = amplitude[FEWEST_PERIODS]
    if not len(peaks := _strongest_peaks(amplitude)):
        return None
    before, at, after = (np.log(amplitude[peaks + step]) for step in (-1, 0, 1))
    lines = peaks + (before - after) / (2 * (before - 2 * at + after) - 1e-12)
    weights = np.sqrt(amplitude[peaks])

    def comb(harmonic: int) -> tuple[Floats, NDArray[np.bool_], float]:
        spacing = lines[0] / harmonic
        tolerance = min(0.5 + 5e-4 * float(lines.max()), spacing / 8)
        orders = np.round(lines / spacing)
        return orders, np.abs(lines - spacing * orders) < tolerance, 2 * tolerance / spacing

    def explained(harmonic: int) -> float:
        _, fitting, by_chance = comb(harmonic)
        # A finer comb matches more lines by chance, so that share is subtracted.
        return float(weights[fitting].sum() / weights.sum() - by_chance)

    shares = [explained(harmonic) for harmonic in range(1, min(MOST_HARMONICS, int(lines[0] / 5)) + 1)]
    harmonic = next(index for index, share in enumerate(shares, 1) if share >= max(shares) - 0.08)
    orders, fitting, _ = comb(harmonic)
    neighbours = np.count_nonzero(np.diff(np.unique([0.0, *orders[fitting]])) == 1)
    is_sure = (
        weights[fitting].sum() >= SURE_SHARE * weights.sum()
        and neighbours >= max(2, np.count_nonzero(fitting) / 4)
        and harmonic <= MOST_SURE_HARMONIC
    )
    return Fundamental(float(lines[0] / harmonic * rate_hz / samples), harmonic), bool(is_sure)


def _strongest_peaks(amplitude: Floats) -> NDArray[np.int64]:
    """Returns the bins that stand above the noise and are not on a stronger peak's skirt, strongest first."""
    middle = amplitude[1:-1]
    is_peak = (
        (middle > amplitude[:-2]) & (middle >= amplitude[2:]) & (middle >= WEAKEST_LINE * amplitude.max())
    )
    peaks = 1 + np.flatnonzero(is_peak)
    around = sliding_window_view(np.pad(amplitude, NOISE_BINS // 2, mode="reflect"), NOISE_BINS)[peaks]
    peaks = peaks[amplitude[peaks] >= ABOVE_NOISE * np.median(around, axis=1)]
    kept: list[int] = []
    for peak in peaks[np.argsort(-amplitude[peaks])].tolist():
        if len(kept) < LINES and all(abs(peak - other) >= FEWEST_PERIODS - 1 for other in kept):
            kept.append(peak)
    return np.array(kept, np.int64)
