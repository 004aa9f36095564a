"""How every numba kernel is compiled, and the array types that kernels share."""

import zlib
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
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
    return _compiled(function)


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that its loops use SIMD."""
    return _compiled(function, fastmath=_REORDERING)


def inner_kernel(function: Function) -> Function:
    """A small `vector_kernel` that is compiled into its callers. A call would count references to each array."""
    return _compiled(function, fastmath=_REORDERING, forceinline=True)


def inner_exact_kernel(function: Function) -> Function:
    """As `inner_kernel`, with sums in their written order."""
    return _compiled(function, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    """numba looks only at a kernel's own file, so after an upgrade it would keep old code that came from others."""
    compiled: Any = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    if not numba.config.DISABLE_JIT:
        index = compiled._cache._cache_file
        index._source_stamp = index._source_stamp, _checksum_of_sources()
    return cast(Function, compiled)


@cache
def _checksum_of_sources() -> int:
    return _checksum(files("estimators"))


def _checksum(source: Traversable) -> int:
    if source.is_dir() and source.name != "__pycache__":
        return sum(map(_checksum, source.iterdir()))
    return zlib.crc32(source.read_bytes()) if source.name.endswith(".py") else 0


def cache_folder(compiled: Any) -> str:
    return str(compiled.stats.cache_path)
