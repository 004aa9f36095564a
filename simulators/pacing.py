"""Plays a recording or the virtual machine at the pace of a real one."""

import threading
import time
from collections.abc import Iterator

from drivers.samples import Block, Source

BLOCK_WALL_S = 0.05


class PacedSource:
    """Delivers each block when its last sample is due, at `speed` times real time, until `stop` is set."""

    def __init__(self, source: Source, speed: float, stop: threading.Event) -> None:
        self.stream = source.stream
        self._source, self._stop = source, stop
        self._samples_per_s = speed * source.stream.rate_hz

    def blocks(self, block_size: int) -> Iterator[Block]:
        due_s = time.monotonic()
        for block in self._source.blocks(max(1, round(min(block_size, BLOCK_WALL_S * self._samples_per_s)))):
            due_s += block.values.shape[1] / self._samples_per_s
            if self._stop.wait(max(0.0, due_s - time.monotonic())):
                return
            yield block
