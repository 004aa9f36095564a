"""When memory is collected, and giving it back to the system."""

import atexit
import ctypes
import gc
import sys

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def spare_the_collector() -> None:
    """Loading numba makes many objects and little garbage. Going through them costs a third of a short command."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def release_free_memory() -> None:
    """glibc keeps what a thread has freed, in scraps that grow over the hours, unless it is asked."""
    if _TRIM:
        _TRIM(0)
