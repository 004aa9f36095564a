"""When memory is collected, and giving it back to the system."""

import atexit
import ctypes
import gc
import sys

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_TRIM, _SET_OPTION = getattr(_LIBC, "malloc_trim", None), getattr(_LIBC, "mallopt", None)
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
LARGE_BLOCK_BYTES = 2**20


def collect_garbage_rarely() -> None:
    """Loading numba makes many objects and little garbage. Going through them costs a third of a short command."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def return_large_blocks() -> None:
    """Otherwise glibc keeps, for each thread and for good, up to twice the largest block that was ever freed."""
    if _SET_OPTION:
        _SET_OPTION(_M_MMAP_THRESHOLD, LARGE_BLOCK_BYTES)
        _SET_OPTION(_M_TRIM_THRESHOLD, 2 * LARGE_BLOCK_BYTES)


def release_free_memory() -> None:
    """glibc keeps what a thread has freed, in scraps that grow over the hours, unless it is asked."""
    if _TRIM:
        _TRIM(0)
