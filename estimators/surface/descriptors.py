"""A photograph as rows of numbers: one row for each of its patches, or one for the whole."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from estimators.kernel import Floats
from estimators.surface.marks import Marks, find_marks, flattened

PATCH = 224
MOST_PATCHES = 6
MARKS, SPECTRUM, LBP, HOG, GLCM = "feed marks", "spectrum", "LBP", "HOG", "GLCM"
_GREY_LEVELS = 16
_BANDS = 12


class Photograph:
    def __init__(self, grey: Floats, side: int) -> None:
        self._grey, self._side = grey, side

    @cached_property
    def marks(self) -> Marks | None:
        return find_marks(self._grey)

    @cached_property
    def patches(self) -> Floats:
        """Squares that do not overlap, from all over it. Each has a mean of 0 and a contrast of 1."""
        side, (rows, columns) = self._side, np.floor_divide(self._grey.shape, self._side)
        top, left = np.remainder(self._grey.shape, side) // 2
        places = np.unique(np.linspace(0, rows * columns - 1, MOST_PATCHES).round().astype(int))
        corners = [(top + place // columns * side, left + place % columns * side) for place in places]
        patches = np.array(
            [flattened(self._grey[row : row + side, column : column + side]) for row, column in corners]
        )
        patches -= patches.mean(axis=(1, 2), keepdims=True)
        return np.asarray(patches / np.maximum(patches.std(axis=(1, 2), keepdims=True), 1e-6))

    def described(self, descriptor: str) -> Floats:
        if descriptor == MARKS:
            return _of_marks(self.marks)[np.newaxis]
        return np.array([_OF_PATCHES[descriptor](patch) for patch in self.patches])


def _of_marks(marks: Marks | None) -> Floats:
    """The spacing, and the power at and between its harmonics. Light and angle change these least."""
    if marks is None:
        return np.zeros(_BANDS + 2)
    spectrum = marks.spectrum
    orders = np.arange(len(spectrum.powers)) * spectrum.step * marks.spacing_pixels
    edges = [0.0, 0.38, 0.62, 0.87, 1.13, 1.38, 1.62, 1.87, 2.13, 2.87, 3.13, 3.87, 4.13]
    shares = np.histogram(orders, edges, weights=spectrum.powers)[0] / spectrum.powers.sum()
    return np.asarray(np.r_[1.0, np.log(marks.spacing_pixels), np.log(shares + 1e-3)])


def _spectrum(patch: Floats) -> Floats:
    """The share of the contrast in each ring of the spectrum, and how much of that has one direction."""
    side, window = len(patch), np.hanning(len(patch))
    powers = np.abs(fft.rfft2(patch * np.outer(window, window))) ** 2 + 1e-12
    waves = fft.rfftfreq(side) + 1j * fft.fftfreq(side)[:, np.newaxis]
    edges, radii = np.r_[0.0, np.geomspace(3 / side, 0.5, _BANDS)], np.abs(waves)
    doubled = powers * np.exp(2j * np.angle(waves))
    totals, along, across = (
        np.histogram(radii, edges, weights=each)[0] for each in (powers, doubled.real, doubled.imag)
    )
    return np.asarray(np.r_[np.log(totals / totals.sum() + 1e-5), np.hypot(along, across) / (totals + 1e-12)])


def _levels(patch: Floats, count: int) -> Floats:
    return np.asarray(np.clip((patch + 3) / 6 * count, 0, count - 1).astype(np.uint8))


def _lbp(patch: Floats) -> Floats:
    """Histograms of uniform local binary patterns, at three scales."""
    from skimage.feature import local_binary_pattern

    scaled = (_levels(ndimage.uniform_filter(patch, step)[::step, ::step], 256) for step in (1, 3, 8))
    codes = [local_binary_pattern(each, 8, 1, "uniform").astype(int).ravel() for each in scaled]
    return np.concatenate([np.bincount(each, minlength=10) / len(each) for each in codes])


def _hog(patch: Floats) -> Floats:
    """Histograms of oriented gradients. A texture has no places, so four cells are enough."""
    from skimage.feature import hog

    return np.asarray(hog(patch, 9, (len(patch) // 2,) * 2, (2, 2)))


def _glcm(patch: Floats) -> Floats:
    """Haralick's measures of the grey levels' co-occurrence: their mean and range over four directions."""
    from skimage.feature import graycomatrix, graycoprops

    counts = graycomatrix(
        _levels(patch, _GREY_LEVELS), (1, 4, 12), np.arange(4) * np.pi / 4, _GREY_LEVELS, True, True
    )
    measures = np.array(
        [graycoprops(counts, name) for name in ("contrast", "homogeneity", "energy", "correlation")]
    )
    return np.asarray(np.r_[measures.mean(axis=2).ravel(), np.ptp(measures, axis=2).ravel()])


_OF_PATCHES: dict[str, Callable[[Floats], Floats]] = {SPECTRUM: _spectrum, LBP: _lbp, GLCM: _glcm, HOG: _hog}
DESCRIPTORS = (MARKS, *_OF_PATCHES)
