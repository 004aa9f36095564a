"""Plays a recording or the virtual machine at the pace of a real one."""

import threading
import time
from collections.abc import Callable, Iterator

from drivers.samples import Block, Source

BLOCK_WALL_S = 0.05
MOST_BLOCKS_AHEAD = 3
LEAST_LEAD_S = 0.5  # of signal, which a reader may hold back
LONGEST_AWAITED_BLOCK_S = 1.0  # of signal, so that all blocks ahead fill under half of a live source's buffer


class PacedSource:
    """Delivers each block when its last sample is due, at `speed` times real time, until `stop` is set.

    With `taken_s`, which tells how far its reader has come, it slows down for a reader that cannot keep up.
    """

    def __init__(
        self, source: Source, speed: float, stop: threading.Event, taken_s: Callable[[], float] | None = None
    ) -> None:
        self.stream = source.stream
        self._source, self._stop, self._taken_s = source, stop, taken_s
        self._samples_per_s = speed * source.stream.rate_hz

    def blocks(self, block_size: int) -> Iterator[Block]:
        due_s = time.monotonic()
        size = min(block_size, BLOCK_WALL_S * self._samples_per_s)
        if self._taken_s:
            size = min(size, LONGEST_AWAITED_BLOCK_S * self.stream.rate_hz)
        for block in self._source.blocks(max(1, round(size))):
            due_s += block.values.shape[1] / self._samples_per_s
            if self._stop.wait(max(0.0, due_s - time.monotonic())):
                return
            yield block
            due_s += self._wait_for_reader(block)

    def _wait_for_reader(self, block: Block) -> float:
        """Returns for how long it has waited."""
        if self._taken_s is None:
            return 0.0
        began_s = time.monotonic()
        needed_s = (block.end_sample - MOST_BLOCKS_AHEAD * block.values.shape[1]) / self.stream.rate_hz
        while self._taken_s() < needed_s - LEAST_LEAD_S and not self._stop.wait(BLOCK_WALL_S / 5):
            pass
        return time.monotonic() - began_s
