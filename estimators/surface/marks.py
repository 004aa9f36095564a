"""Finds the feed marks in a photograph, with no training.

Each mark is the last one moved by the feed, whatever its shape. So the spectrum of arcs lies on straight lines
across the feed, and is sharpest when it is projected on the direction of the feed.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.signal import find_peaks

from estimators.kernel import Floats

LARGEST_SIDE = 1536
FEWEST_MARKS = 3.0
ABOVE_NOISE = 35.0  # times its median power, which noise alone reaches in hardly any photograph
ABOVE_NEIGHBOURS = 25.0  # of a line; scratches at random distances stay below
LEAST_SHARE = 0.01  # of all contrast, in a line
LEAST_BEND = 0.75  # the spectrum's width across the marks, in bins; the window alone gives 0.58
LARGEST_TILT_DEG = 50.0
LEAST_SHARPENING = 1.03  # for which the feed is taken to be other than square to the marks
MOST_TEETH_FOUND = 8
PROGRAMMED_TOLERANCE, PROGRAMMED_ODDS = 0.03, 30.0
STEPS_PER_BIN = 4
RESOLVED_BINS = 2.5  # between two lines that can be told apart
CLIPPED_SHARE = 0.1
FAINTEST_CONTRAST = 1e-3  # as noise, in a photograph that has none


class Spectrum(NamedTuple):
    """The shares of all contrast that stand above the noise, projected on the feed. Frequencies are per pixel."""

    powers: Floats
    step: float
    resolution: float
    feed_angle: float  # in radians, anticlockwise from the right
    square_angle: float  # of the marks' mean normal

    def power_at(self, frequency: float) -> float:
        return float(self.powers[self._near(frequency)].sum())

    def centre(self, frequency: float) -> float:
        powers = self.powers[near := self._near(frequency)]
        return (
            self.step * (near.start + float(np.arange(len(powers)) @ powers / powers.sum()))
            if powers.any()
            else frequency
        )

    def _near(self, frequency: float) -> slice:
        half = 1.2 * self.resolution + 0.01 * frequency
        return slice(max(0, round((frequency - half) / self.step)), round((frequency + half) / self.step) + 1)


class Marks(NamedTuple):
    spacing_pixels: float  # along the feed
    angle_deg: float  # in which they lie, anticlockwise from the right, 0 to 180
    feed_angle_deg: float
    revolution_share: float | None  # of the pattern's power, that repeats only once a revolution
    spectrum: Spectrum


def flattened(grey: Floats) -> Floats:
    """Takes out uneven light, by dividing by a smooth copy."""
    stride = max(1, min(grey.shape) // 32)
    coarse = ndimage.uniform_filter(grey, stride)[stride // 2 :: stride, stride // 2 :: stride]
    # A filter alone would flatten the light's slope at the borders, so a quadratic takes that out first.
    places = np.indices(coarse.shape).reshape(2, -1) / max(coarse.shape)
    terms = np.polynomial.polynomial.polyvander2d(places[0], places[1], [2, 2])
    trend = (terms @ np.linalg.lstsq(terms, coarse.ravel())[0]).reshape(coarse.shape)
    smooth = trend + ndimage.gaussian_filter(coarse - trend, max(coarse.shape) / 8)
    light = ndimage.zoom(smooth, np.divide(grey.shape, smooth.shape), order=1, mode="nearest", grid_mode=True)
    return np.asarray(grey / np.maximum(np.abs(light), 0.02 * np.abs(light).max() + 1e-30) - 1)


def find_marks(grey: Floats, teeth: int | None = None, expected_pixels: float | None = None) -> Marks | None:
    """Returns None if there are none. `expected_pixels`, the programmed feed, settles which multiple is a tooth's."""
    factor = -(-max(grey.shape) // LARGEST_SIDE)
    if factor > 1:
        rows, columns = np.floor_divide(grey.shape, factor)
        small = (
            grey[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor).mean(axis=(1, 3))
        )
        marks = _find(small, teeth, expected_pixels and expected_pixels / factor)
        if marks and marks.spacing_pixels > 8:
            spectrum = marks.spectrum._replace(
                step=marks.spectrum.step / factor, resolution=marks.spectrum.resolution / factor
            )
            return marks._replace(spacing_pixels=factor * marks.spacing_pixels, spectrum=spectrum)
        top, left = np.maximum(np.subtract(grey.shape, LARGEST_SIDE) // 2, 0)  # fine marks need every pixel
        grey = grey[top : top + LARGEST_SIDE, left : left + LARGEST_SIDE]
    return _find(grey, teeth, expected_pixels)


def _find(grey: Floats, teeth: int | None, expected_pixels: float | None) -> Marks | None:
    spectrum = _feed_spectrum(grey)
    if spectrum is None or (strongest := _strongest_line(spectrum)) is None:
        return None
    frequency = spectrum.centre(_tooth_frequency(spectrum, strongest, teeth, expected_pixels))
    share = None
    if teeth and teeth > 1 and frequency / teeth > RESOLVED_BINS * spectrum.resolution:
        powers = [spectrum.power_at(frequency * order / teeth) for order in range(1, 3 * teeth + 1)]
        share = max(0.0, 1 - sum(powers[teeth - 1 :: teeth]) / sum(powers))
    angles = np.degrees([spectrum.square_angle + np.pi / 2, spectrum.feed_angle]) % 180
    return Marks(1 / frequency, float(angles[0]), float(angles[1]), share, spectrum)


def _feed_spectrum(grey: Floats) -> Spectrum | None:
    height, width = grey.shape
    window = np.outer(np.hanning(height), np.hanning(width))
    flat = flattened(grey)
    # A chipped tooth's scar, a glint or a speck must not outweigh the marks.
    flat = np.clip(flat, *np.quantile(flat[::3, ::3], (CLIPPED_SHARE, 1 - CLIPPED_SHARE)))
    shape = [fft.next_fast_len(2 * side) for side in grey.shape]
    powers = (
        np.abs(fft.rfft2(((flat - np.average(flat, weights=window)) * window).astype(np.float32), shape)) ** 2
    )
    ups, rights = np.meshgrid(-fft.fftfreq(shape[0]), fft.rfftfreq(shape[1]), indexing="ij")
    powers[:, 0] /= 2  # that column holds both signs
    radii, total = np.hypot(ups, rights), float(powers.sum()) + 1e-30
    is_slow = np.hypot(ups * height, rights * width) < FEWEST_MARKS - 1
    powers[
        is_slow
        | (
            powers
            < np.maximum(
                ABOVE_NOISE * _noise(powers, radii, min(grey.shape)), FAINTEST_CONTRAST**2 * window.size
            )
        )
    ] = 0.0
    if not (found := powers > 0).any():
        return None
    powers, waves = powers[found].astype(np.float64) / total, rights[found] + 1j * ups[found]
    square = float(np.angle(np.sum(powers * (waves / np.abs(waves)) ** 2)) / 2)

    def projected(angle: float, powers: Floats = powers) -> Spectrum:
        resolution = float(np.hypot(np.cos(angle) / width, np.sin(angle) / height))
        places = np.abs((waves * np.exp(-1j * angle)).real) / (step := resolution / STEPS_PER_BIN)
        below, size = places.astype(int), int(0.75 / step) + 2
        shares = powers * (places - below)
        counts = np.bincount(below, powers - shares, size) + np.bincount(below + 1, shares, size)
        return Spectrum(ndimage.gaussian_filter1d(counts, STEPS_PER_BIN / 3), step, resolution, angle, square)

    def sharpness(angle: float) -> float:
        """Fine detail is weak, but shows the direction best."""
        return float(np.sum(projected(angle, powers * np.abs(waves) ** 2).powers ** 2))

    across = np.sqrt(np.average((waves * np.exp(-1j * square)).imag ** 2, weights=powers * np.abs(waves)))
    if across < LEAST_BEND * np.hypot(np.sin(square) / width, np.cos(square) / height):
        return projected(square)
    best = max(square + np.radians(np.arange(-LARGEST_TILT_DEG, LARGEST_TILT_DEG + 1, 2)), key=sharpness)
    best = max(best + np.radians(np.arange(-1.5, 2, 0.5)), key=sharpness)
    return projected(best if sharpness(best) > LEAST_SHARPENING * sharpness(square) else square)


def _noise(powers: Floats, radii: Floats, side: int) -> Floats:
    """Marks fill a small part of each ring of the spectrum, so the ring's median is the noise there."""
    rings = np.rint(np.sqrt(radii * side) * 3).astype(int)
    stride = max(1, len(powers) // 400)
    medians = np.zeros(rings.max() + 1)
    for ring in range(len(medians)):
        sample = (
            (slice(None, None, stride),) * 2 if ring > 30 else (np.r_[:220, -220:0] % len(powers), slice(220))
        )
        if (values := powers[sample][rings[sample] == ring]).size:
            medians[ring] = np.median(values)
    return np.asarray(medians[rings])


def _strongest_line(spectrum: Spectrum) -> float | None:
    """Returns the strongest peak, if some peak stands out as a line does."""
    powers = spectrum.powers
    peaks = [each for each in find_peaks(powers)[0] if each >= (FEWEST_MARKS - 0.3) * STEPS_PER_BIN]
    peaks = sorted(peaks, key=lambda each: -spectrum.power_at(each * spectrum.step))[:5]
    for peak in peaks:
        reach = max(8 * STEPS_PER_BIN, peak // 4)
        around = np.quantile(powers[max(2 * STEPS_PER_BIN, peak - reach) : peak + reach], 0.3)
        if powers[peak] > ABOVE_NEIGHBOURS * around and spectrum.power_at(peak * spectrum.step) > LEAST_SHARE:
            return spectrum.centre(peaks[0] * spectrum.step)
    return None


def _tooth_frequency(
    spectrum: Spectrum, strongest: float, teeth: int | None, expected_pixels: float | None
) -> float:
    """Run-out puts lines below the teeth's, and may make one the strongest. The marks' own harmonics fall off fast."""
    most = teeth or MOST_TEETH_FOUND
    ratios = {above / below for above in range(1, most + 1) for below in range(1, most + 1)}
    candidates = [
        strongest * ratio
        for ratio in sorted(ratios)
        if FEWEST_MARKS * spectrum.resolution * 0.9 < strongest * ratio < 0.45
    ]

    def is_programmed(frequency: float) -> bool:
        return bool(expected_pixels and abs(frequency * expected_pixels - 1) < PROGRAMMED_TOLERANCE)

    def weight(frequency: float) -> float:
        """The programmed feed is the likeliest, but an override may have changed it."""
        ratio = frequency * expected_pixels if expected_pixels else 1.0
        odds = PROGRAMMED_ODDS if is_programmed(frequency) else min(ratio, 1 / ratio) ** 4
        return float(spectrum.power_at(frequency) * np.sqrt(frequency) * odds)

    best = spectrum.centre(max(candidates or [strongest], key=weight))
    return best * teeth / _order_of(spectrum, best, teeth) if teeth and not is_programmed(best) else best


def _order_of(spectrum: Spectrum, frequency: float, teeth: int) -> int:
    """A tooth that leaves no mark weakens the teeth's line. The lines below then show which order this one is."""

    def lower_power(order: int) -> float:
        return sum(spectrum.power_at(frequency * each / order) for each in range(1, order))

    orders = [order for order in range(2, teeth) if frequency / order > RESOLVED_BINS * spectrum.resolution]
    order = max(orders, key=lower_power, default=teeth)
    return (
        order if lower_power(order) > 2 * lower_power(teeth) + 0.2 * spectrum.power_at(frequency) else teeth
    )
