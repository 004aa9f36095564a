"""The lines in the spectrum of a short window of signal."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft

from estimators.kernel import Flags, Floats, Ints

MOST_LINES = 32
FIRST_BIN = 3  # a drift or an entry fills those below
FLOOR_BINS, SKIRT_BINS = 32, 4
# Of a bin's power over the lower quartile around it. Noise passes this in about one bin of 10,000.
LEAST_PROMINENCE = 40.0
WEAKEST_LINE = 1e-5  # of the strongest one's power


class Lines(NamedTuple):
    """Strongest first. Powers are mean squares, summed over the signals."""

    frequencies_hz: Floats
    powers: Floats
    prominences: Floats  # of each line's peak over the floor around it
    bin_powers: Floats
    total_power: float  # of the whole oscillation, noise included
    bin_hz: float
    rate_hz: float

    def without(self, dropped: Flags) -> "Lines":
        """The spectrum with these lines taken out, and their skirts too."""
        kept, bin_powers = ~dropped, self.bin_powers.copy()
        for centre in np.rint(self.frequencies_hz[dropped] / self.bin_hz).astype(int).tolist():
            bin_powers[max(0, centre - SKIRT_BINS) : centre + SKIRT_BINS + 1] = 0.0
        total_power = max(bin_powers[FIRST_BIN:].sum(), self.powers[kept].sum())
        lines = (self.frequencies_hz[kept], self.powers[kept], self.prominences[kept])
        return Lines(*lines, bin_powers, float(total_power), self.bin_hz, self.rate_hz)


def find_lines(window: Floats, rate_hz: float) -> Lines:
    """`window` has shape (signals, samples). Frequencies are interpolated to a small part of a bin."""
    samples = window.shape[1]
    spectra = rfft((window - window.mean(axis=1, keepdims=True)) * _taper(samples))
    power = (spectra.real**2 + spectra.imag**2).sum(axis=0)
    middle = power[FIRST_BIN:-1]
    is_peak = (middle > power[FIRST_BIN - 1 : -2]) & (middle >= power[FIRST_BIN + 1 :])
    peaks = FIRST_BIN + np.flatnonzero(is_peak & (middle > WEAKEST_LINE * middle.max()))
    prominences = power[peaks] / _floor(power, peaks)
    kept = np.flatnonzero(prominences > LEAST_PROMINENCE)
    around = power[peaks[kept] + np.array([[-1], [0], [1]])]
    order = np.argsort(-around.sum(axis=0), kind="stable")[:MOST_LINES]
    kept, around = kept[order], around[:, order]
    # This ratio is exact for a steady sine under a Hann taper.
    below, at, above = np.sqrt(around)
    bins, bin_hz = peaks[kept] + 2 * (above - below) / (below + 2 * at + above), rate_hz / samples
    return Lines(
        bins * bin_hz, around.sum(axis=0), prominences[kept], power, float(middle.sum()), bin_hz, rate_hz
    )


@lru_cache(maxsize=32)
def _taper(samples: int) -> Floats:
    """A Hann window, scaled so that the bins' powers sum to the signal's variance."""
    hann = np.hanning(samples + 1)[:-1]
    return np.asarray(hann * np.sqrt(2 / (samples * (hann**2).sum())))


def _floor(power: Floats, places: Ints) -> Floats:
    """The lower quartile of the neighbouring bins, which a comb of lines hardly raises."""
    blocks = power[: len(power) // FLOOR_BINS * FLOOR_BINS].reshape(-1, FLOOR_BINS)
    quartiles = np.partition(blocks, FLOOR_BINS // 4, axis=1)[:, FLOOR_BINS // 4]
    centres = FLOOR_BINS * (np.arange(len(blocks)) + 0.5)
    return np.asarray(np.exp(np.interp(places, centres, np.log(quartiles + np.finfo(float).tiny ** 0.5))))
