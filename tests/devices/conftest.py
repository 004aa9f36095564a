from contextlib import nullcontext

import numpy as np
import pytest
from pydantic import TypeAdapter

from daemon.inputs.sources import SourceConfig
from drivers.samples import Block, Stream
from simulators.devices.live import LiveSignals


class Waves:
    """A second of known signals. Fx is a ramp, so each sample tells its own time."""

    stream = Stream(("Fx", "Fy", "Fz", "power_w"), ("N", "N", "N", "W"), 10_000.0)

    def blocks(self, block_size):
        time_s = np.arange(600_000) / 10_000
        yield Block(
            0,
            np.array(
                [10 * time_s, 200 * np.sin(2 * np.pi * 50 * time_s), -300 + 0 * time_s, 1234.5 + 0 * time_s]
            ),
        )


@pytest.fixture
def waves():
    return LiveSignals(lambda: nullcontext(Waves()))


@pytest.fixture
def driver(tmp_path):
    """A [sources.NAME] table."""
    return lambda **table: TypeAdapter(SourceConfig).validate_python(table, context={"folder": tmp_path})


@pytest.fixture
def latest():
    """Reads a source until its values meet a condition, and returns them by name."""

    def read(source, blocks, condition=lambda values: True):
        for block in blocks:
            values = dict(zip(source.stream.names, block.values[:, -1].tolist(), strict=True))
            for name, labels in source.stream.labels.items():
                values[name] = None if np.isnan(values[name]) else labels[int(values[name])]
            if condition(values):
                return values
            assert block.end_sample < 30 * source.stream.rate_hz, values
        raise AssertionError("the source has ended")

    return read
