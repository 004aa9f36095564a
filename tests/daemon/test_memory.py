import json
import platform
import subprocess
import sys
import tracemalloc

import pytest

from benchmarks.speed.production import STORED_ROWS, STORED_TOOLS, fill_store
from daemon.store.tables import Store

BURST_IN_A_THREAD = """
import os, threading
from benchmarks.rig import resident_mb
from daemon.core.memory import release_free_memory
from daemon.runtime.gc_tuning import short_pauses

def burst():
    for size_mb in (24, 20):
        block = b"x" * (size_mb * 10**6)
        del block

with short_pauses():
    before_mb = resident_mb(os.getpid())
    thread = threading.Thread(target=burst)
    thread.start()
    thread.join()
    release_free_memory()
    print(resident_mb(os.getpid()) - before_mb)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="this is about glibc's allocator")
def test_a_service_gives_back_what_a_thread_needed_once(pytestconfig):
    kept_mb = subprocess.check_output([sys.executable, "-c", BURST_IN_A_THREAD], cwd=pytestconfig.rootpath)
    assert float(kept_mb) < 3


def test_the_history_for_a_recording_is_never_held_as_objects():
    with Store.in_memory() as store:
        store.transact(fill_store)
        tracemalloc.start()
        text = store.snapshot_json()
        _, peak_bytes = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert peak_bytes < 2.2 * len(text)  # its pieces, and the whole
        with Store.in_memory(json.loads(text)) as copy:
            assert [edge.rows for edge in copy.edges()] == [edge.rows for edge in store.edges()]
        assert len(json.loads(text)["observations"]) == 1 + STORED_TOOLS * STORED_ROWS
