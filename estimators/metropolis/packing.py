"""Packs many arrays into one, so that every density has the same signature."""

import numpy as np
from numpy.typing import ArrayLike

from estimators.kernel import Floats, inner_exact_kernel


def pack(*arrays: ArrayLike) -> Floats:
    """The arrays, flattened row by row, behind a table of where each begins.

    `sample` works on its own copy, so a density may use a packed array as scratch space.
    """
    flat = [np.asarray(array, dtype=np.float64).ravel() for array in arrays]
    offsets = np.cumsum([len(flat) + 1, *(array.size for array in flat)], dtype=np.float64)
    return np.concatenate([offsets, *flat])


@inner_exact_kernel
def unpack(data: Floats, position: int) -> Floats:
    """A flat view of the array that `pack` was given at this position."""
    return data[int(data[position]) : int(data[position + 1])]
