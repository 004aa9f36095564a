"""From samples in time to bins in spindle angle, and from those to orders of the spindle speed."""

import math

import numpy as np
from numpy.typing import NDArray

from estimators.kernel import Floats, inner_kernel, kernel

Complexes = NDArray[np.complex128]


def fourier_basis(orders: NDArray[np.integer], bins: int) -> Floats:
    """Real and imaginary weights that turn bin averages into complex amplitudes, shape (orders, 2, bins)."""
    turns = np.outer(orders, (np.arange(bins) + 0.5) / bins)
    # Averaging over a bin weakens an order by a known factor.
    weights = np.exp(-2j * np.pi * turns) / (bins * np.sinc(orders / bins))[:, np.newaxis]
    return np.stack([weights.real, weights.imag], axis=1)


@kernel
def bin_revolution(forces: Floats, first: int, offset: float, period: float, binned: Floats) -> None:
    """Averages `period` samples of `forces` (3, n), from position first + offset, into `binned` (3, bins).

    Sample i fills the positions from i to i + 1, so nothing outside the revolution is read. The whole and
    fractional parts of the start come apart, so that rounding does not depend on the place in the array.
    """
    bins = binned.shape[1]
    width = period / bins
    per_sample = 1.0 / width
    last = min(first + math.ceil(offset + period - 1e-6), forces.shape[1]) - 1
    sample = first + int(offset)
    used = offset - int(offset)
    for index in range(bins):
        x, y, z = -used * forces[0, sample], -used * forces[1, sample], -used * forces[2, sample]
        bin_end = offset + (index + 1) * width
        stop = min(first + int(bin_end), last)
        while sample < stop:
            x += forces[0, sample]
            y += forces[1, sample]
            z += forces[2, sample]
            sample += 1
        used = bin_end - (sample - first)
        binned[0, index] = (x + used * forces[0, sample]) * per_sample
        binned[1, index] = (y + used * forces[1, sample]) * per_sample
        binned[2, index] = (z + used * forces[2, sample]) * per_sample


@inner_kernel
def transform(binned: Floats, basis: Floats, spectrum: Complexes) -> None:
    """Fills `spectrum` (orders, 3) from `binned` (3, bins) and a `fourier_basis`."""
    for order in range(spectrum.shape[0]):
        x_real = x_imag = y_real = y_imag = z_real = z_imag = 0.0
        for index in range(binned.shape[1]):
            real, imag = basis[order, 0, index], basis[order, 1, index]
            x_real += real * binned[0, index]
            x_imag += imag * binned[0, index]
            y_real += real * binned[1, index]
            y_imag += imag * binned[1, index]
            z_real += real * binned[2, index]
            z_imag += imag * binned[2, index]
        spectrum[order, 0] = complex(x_real, x_imag)
        spectrum[order, 1] = complex(y_real, y_imag)
        spectrum[order, 2] = complex(z_real, z_imag)


@kernel
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def phasor(angle_rad: float) -> complex:
    return complex(math.cos(angle_rad), math.sin(angle_rad))
