"""Giving memory back to the system."""

import ctypes
import sys

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_free_memory() -> None:
    """glibc keeps what a thread has freed, in scraps that grow over the hours, unless it is asked."""
    if _TRIM:
        _TRIM(0)
