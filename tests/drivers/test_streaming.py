"""Memory does not grow with the file. benchmarks/reading.py does the same from 100 MB to 1 GB."""

import tracemalloc

import numpy as np
import pytest

from benchmarks.reading import WRITERS, expected_sum
from drivers.files import open_recording


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.long
def test_memory_is_flat(tmp_path, kind):
    def peak_bytes(rows):
        WRITERS[kind](tmp_path / "run", rows)
        tracemalloc.start()
        with open_recording(tmp_path / "run", signals=["Fx"]) as recording:
            total = sum(block.values.sum() for block in recording.blocks(4096))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        np.testing.assert_allclose(total, expected_sum(rows))
        return peak, (tmp_path / "run").stat().st_size

    rows = 1_200_000 if kind.startswith(("tdms", "mat")) else 10_000
    peak_bytes(1000)  # The first run imports modules, which would count as memory.
    (small, small_size), (large, large_size) = peak_bytes(rows), peak_bytes(2 * rows)
    assert large - small < 0.1 * max(large_size - small_size, 16 * rows)
