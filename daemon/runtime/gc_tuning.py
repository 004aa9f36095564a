"""Keeps the interpreter's own pauses out of an alert's way."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from daemon.core.memory import release_free_memory, return_large_blocks

# An alert passes through three more threads, and by default each would wait up to 5 ms for its turn.
THREAD_TURN_S = 0.0002
OBJECTS_PER_COLLECTION = 700


@contextmanager
def short_pauses() -> Iterator[None]:
    """For when all is loaded. A full collection would go through every module, for a tenth of a second."""
    usual_turn_s, usual_thresholds = sys.getswitchinterval(), gc.get_threshold()
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    gc.collect()
    gc.freeze()
    return_large_blocks()
    release_free_memory()
    sys.setswitchinterval(THREAD_TURN_S)
    try:
        yield
    finally:
        sys.setswitchinterval(usual_turn_s)
        gc.set_threshold(*usual_thresholds)
        gc.unfreeze()
