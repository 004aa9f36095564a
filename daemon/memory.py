"""Giving memory back to the system."""

import ctypes
import sys


def release_free_memory() -> None:
    """glibc keeps what a thread has freed, so without this the largest job so far sets the service's size."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
