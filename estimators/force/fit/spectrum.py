"""Reduces a window of samples to the few complex amplitudes that the fit looks at."""

import math
from typing import NamedTuple

import numpy as np

from estimators.force.angular import Complexes, bin_revolution, fourier_basis, phasor, power, transform
from estimators.force.fit.response import FrequencyResponse
from estimators.force.fit.tables import side_orders
from estimators.kernel import Flags, Floats, Ints, inner_kernel, kernel, vector_kernel

_LEAST_SPEED_ERROR = 0.002
_MOST_SPEED_ERROR = 0.08
_HIGHEST_SHARE_OF_RATE = 0.45
# Without a measured response, the gain is taken to be as wrong as that of a mode at this frequency.
_USUAL_RESONANCE_HZ = 1500.0
_RESPONSE_ERROR = 0.15


class Sensor(NamedTuple):
    """The measured axes, and the Fourier bases that reduce them. An unknown response is empty."""

    rate_hz: float
    axes: Flags
    orders: Ints  # the harmonics, then the side orders
    harmonic_basis: Floats  # over one tooth period
    side_basis: Floats  # over one revolution
    response_hz: Floats
    response_gain: Complexes


class Reduction(NamedTuple):
    """One window of force, reduced to amplitudes at `Sensor.orders`. The arrays are reused."""

    revolution: Floats  # (3, bins), the latest
    average: Floats  # (3, bins), over the revolutions
    tooth: Floats  # (3, bins per tooth), over all tooth periods
    measured: Complexes  # (orders, 3) along the machine's axes, net of the zeros
    gains: Complexes  # (orders, 3) of the dynamometer; 0 where an order cannot be used
    forces: Complexes  # (orders, 3) with x along the feed and the gains divided out
    gain_errors: Floats  # (orders,) relative; inf where an order cannot be used


def make_sensor(
    rate_hz: float, axes: Flags, teeth: int, harmonics: int, response: FrequencyResponse | None
) -> Sensor:
    bins_per_tooth = 8 * math.ceil(max(2.5 * harmonics, 96 / teeth) / 8)
    sides = side_orders(teeth)
    return Sensor(
        rate_hz=float(rate_hz),
        axes=axes,
        orders=np.concatenate([teeth * np.arange(harmonics), sides]).astype(np.int64),
        harmonic_basis=fourier_basis(np.arange(harmonics), bins_per_tooth),
        side_basis=fourier_basis(sides, teeth * bins_per_tooth),
        response_hz=response.frequency_hz if response else np.empty(0),
        response_gain=response.gain if response else np.empty((3, 0), complex),
    )


@kernel
def make_reduction(sensor: Sensor) -> Reduction:
    bins, orders = sensor.side_basis.shape[2], len(sensor.orders)
    return Reduction(
        np.empty((3, bins)),
        np.empty((3, bins)),
        np.empty((3, sensor.harmonic_basis.shape[2])),
        np.empty((orders, 3), np.complex128),
        np.empty((orders, 3), np.complex128),
        np.empty((orders, 3), np.complex128),
        np.empty(orders),
    )


@kernel
def reduce_window(
    forces: Floats,
    start: float,
    stop: float,
    revolutions: int,
    zeros: Floats,
    rotation: Floats,
    sensor: Sensor,
    window: Reduction,
) -> tuple[float, float, float]:
    """Fills `window` by synchronous averaging and a Fourier transform of the force.

    Returns the period in samples, the mean square force summed over the axes, and the variance that noise
    gives the mean of one axis.
    """
    first, offset = int(start), start - int(start)
    period = (stop - start) / revolutions
    scatter, speed_error = _average(forces, first, offset, period, revolutions, sensor, window)
    if _LEAST_SPEED_ERROR < abs(speed_error) < _MOST_SPEED_ERROR:
        # The revolution tracker had not locked yet. With a longer period, one revolution fewer fits.
        refined = period / (1.0 + speed_error)
        fitting = revolutions - (refined > period)
        refined_scatter = _average(forces, first, offset, refined, fitting, sensor, window)[0]
        if fitting > 1 and refined_scatter < 0.7 * scatter:
            period, revolutions, scatter = refined, fitting, refined_scatter
        else:
            _average(forces, first, offset, period, revolutions, sensor, window)

    harmonics = len(sensor.harmonic_basis)
    _fold(window.average, window.tooth)
    transform(window.tooth, sensor.harmonic_basis, window.measured[:harmonics])
    transform(window.average, sensor.side_basis, window.measured[harmonics:])
    mean_square, axes = 0.0, 0
    for axis in range(3):
        if sensor.axes[axis]:
            window.measured[0, axis] -= zeros[axis]
            mean_square += _mean_square(forces[axis], first, offset, period * revolutions, zeros[axis])
            axes += 1
    _compensate_sensor(period, rotation, sensor, window)
    independent = min(period, window.average.shape[1]) * revolutions
    return period, mean_square, scatter / (axes * independent)


@vector_kernel
def _average(
    forces: Floats, first: int, offset: float, period: float, count: int, sensor: Sensor, window: Reduction
) -> tuple[float, float]:
    """Averages `count` revolutions. Returns their variance about the average, and by what share the spindle
    is faster than `period` says, from how the first harmonic turns between revolutions."""
    revolution, average, basis = window.revolution, window.average, sensor.harmonic_basis[1:2]
    bins = average.shape[1]
    harmonic, before = window.measured[:1], window.measured[1]
    scatter, phase_advance = 0.0, 0j
    for done in range(count):
        bin_revolution(forces, first, offset + done * period, period, revolution)
        _fold(revolution, window.tooth)
        transform(window.tooth, basis, harmonic)
        share = 1.0 / (done + 1)
        for axis in range(3):
            if done == 0 or not sensor.axes[axis]:
                for index in range(bins):
                    average[axis, index] = revolution[axis, index] if sensor.axes[axis] else 0.0
            else:
                phase_advance += harmonic[0, axis] * before[axis].conjugate()
                for index in range(bins):
                    deviation = revolution[axis, index] - average[axis, index]
                    average[axis, index] += share * deviation
                    scatter += (1.0 - share) * deviation * deviation
            before[axis] = harmonic[0, axis]
    speed_error = math.atan2(phase_advance.imag, phase_advance.real) / (2 * math.pi * sensor.orders[1])
    return scatter / (bins * max(count - 1, 1)), speed_error


@inner_kernel
def _fold(revolution: Floats, tooth: Floats) -> None:
    bins = tooth.shape[1]
    teeth = revolution.shape[1] // bins
    for axis in range(3):
        folded = tooth[axis]
        for index in range(bins):
            folded[index] = 0.0
        for number in range(teeth):
            part = revolution[axis, number * bins :]
            for index in range(bins):
                folded[index] += part[index] / teeth


@vector_kernel
def _mean_square(signal: Floats, first: int, offset: float, length: float, zero: float) -> float:
    samples = signal[first : first + math.ceil(offset + length - 1e-6)]
    total = 0.0
    for index in range(len(samples)):
        total += (samples[index] - zero) ** 2
    beyond = len(samples) - offset - length
    return float((total - offset * (samples[0] - zero) ** 2 - beyond * (samples[-1] - zero) ** 2) / length)


@kernel
def _compensate_sensor(period: float, rotation: Floats, sensor: Sensor, window: Reduction) -> None:
    measured, gains, forces = window.measured, window.gains, window.forces
    knows_response = len(sensor.response_hz) > 0
    for row in range(len(sensor.orders)):
        share_of_rate = sensor.orders[row] / period
        frequency_hz = share_of_rate * sensor.rate_hz
        usable = share_of_rate < _HIGHEST_SHARE_OF_RATE
        if knows_response and frequency_hz >= sensor.response_hz[-1]:
            usable = False
        if not usable:
            window.gain_errors[row] = math.inf
            for axis in range(3):
                measured[row, axis] = gains[row, axis] = forces[row, axis] = 0.0
            continue
        # Binning holds each sample until the next, which delays and weakens an order.
        half_step = math.pi * share_of_rate
        advance = phasor(half_step)
        hold_correction = advance * (half_step / advance.imag) if row else advance
        error = 0.0 if knows_response else (frequency_hz / _USUAL_RESONANCE_HZ) ** 2
        for axis in range(3):
            measured[row, axis] *= hold_correction
            gains[row, axis] = 1.0
            forces[row, axis] = measured[row, axis]
            if knows_response:
                gain = _interpolate(sensor.response_hz, sensor.response_gain[axis], frequency_hz)
                gains[row, axis] = gain
                forces[row, axis] *= gain.conjugate() * (1.0 / power(gain))
                error = max(error, _RESPONSE_ERROR * math.sqrt(power(gain - 1.0) / min(power(gain), 1.0)))
        window.gain_errors[row] = error
        x, y = forces[row, 0], forces[row, 1]
        forces[row, 0] = rotation[0, 0] * x + rotation[1, 0] * y
        forces[row, 1] = rotation[0, 1] * x + rotation[1, 1] * y


@kernel
def _interpolate(points: Floats, values: Complexes, at: float) -> complex:
    low, high = 0, len(points) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if points[middle] <= at else (low, middle)
    share = (at - points[low]) / (points[high] - points[low])
    return complex((1.0 - share) * values[low] + share * values[high])
