"""The power spectrum of a window of signals."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft

from estimators.kernel import Floats, vector_kernel


def bin_powers(window: Floats) -> Floats:
    """`window` is (signals, samples). The powers are mean squares, which sum to the signals' variances."""
    signals, samples = window.shape
    # The FFT takes four rows of single precision in one pass, and fewer only one by one.
    tapered = np.zeros((signals + (signals % 4 == 3), samples), np.float32)
    for row in range(signals):
        _centre_and_taper(np.ascontiguousarray(window[row]), _taper(samples), tapered[row])
    powers = np.zeros(samples // 2 + 1)
    _add_squares(rfft(tapered)[:signals].view(np.float32), powers)
    return powers


@lru_cache(maxsize=32)
def _taper(samples: int) -> Floats:
    """A Hann window, scaled so that the bins' powers sum to the signal's variance."""
    hann = np.hanning(samples + 1)[:-1]
    return np.asarray(hann * np.sqrt(2 / (samples * (hann**2).sum())))


@vector_kernel
def _centre_and_taper(values: Floats, taper: Floats, tapered: NDArray[np.float32]) -> None:
    mean = 0.0
    for index in range(len(values)):
        mean += values[index] / len(values)
    for index in range(len(values)):
        tapered[index] = (values[index] - mean) * taper[index]


@vector_kernel
def _add_squares(spectra: NDArray[np.float32], powers: Floats) -> None:
    """`spectra` has real and imaginary parts in turn."""
    for row in range(len(spectra)):
        for index in range(len(powers)):
            real, imaginary = np.float64(spectra[row, 2 * index]), np.float64(spectra[row, 2 * index + 1])
            powers[index] += real * real + imaginary * imaginary
