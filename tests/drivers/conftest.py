import numpy as np
import pytest

from drivers.files import open_recording


@pytest.fixture(scope="session")
def read_whole():
    """The stream, its values, and the first sample after each gap."""

    def read(path, signals=None):
        with open_recording(path, signals=signals) as recording:
            blocks = list(recording.blocks(100_000))
            gaps = [block.first_sample for block in blocks if block.gap_before]
            values = np.hstack([block.values for block in blocks] or [np.empty((0, 0))])
            return recording.stream, values, gaps

    return read
