"""How every numba kernel is compiled, and the array types that kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])

# Without "nnan" and "ninf": kernels use NaN for "absent" and -inf for "impossible".
_REORDERING = {"reassoc", "contract", "arcp", "nsz", "afn"}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and let other threads run meanwhile."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that its loops use SIMD."""
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=_REORDERING)
    return cast(Function, compiler(function))


def inner_kernel(function: Function) -> Function:
    """A small `vector_kernel` that is compiled into its callers. A call would count references to each array."""
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=_REORDERING, forceinline=True)
    return cast(Function, compiler(function))


def inner_exact_kernel(function: Function) -> Function:
    """As `inner_kernel`, with sums in their written order."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", forceinline=True)(function))


def cache_folder(compiled: Any) -> str:
    return str(compiled.stats.cache_path)
