"""The buffer between one source's thread and the pipeline."""

import mmap
import threading
from collections import deque
from dataclasses import dataclass

import numpy as np

from drivers.samples import Block


@dataclass
class _Run:
    """Unread samples with no gap among them."""

    first_sample: int
    length: int
    gap_before: bool


class RingBuffer:
    """A preallocated ring buffer of samples, for one writer and one reader.

    A device cannot wait, so by default a full buffer overwrites its oldest samples, counts them and marks
    the gap. With `holds_writer`, as in a replay, the writer waits and nothing is lost.
    """

    def __init__(self, signals: int, capacity: int, *, holds_writer: bool = False) -> None:
        # The memory is mapped, because numpy would ask for huge pages and a few samples would take megabytes.
        pages = mmap.mmap(-1, max(8 * signals * capacity, 1))
        self._samples = np.frombuffer(pages, np.float64, signals * capacity).reshape(signals, capacity)
        self.capacity = capacity
        self._holds_writer = holds_writer
        self._runs: deque[_Run] = deque()
        self._oldest = 0
        self._unread = 0
        self._closed = False
        self._changed = threading.Condition()
        self.overwritten_samples = 0

    def __len__(self) -> int:
        return self._unread

    def write(self, block: Block) -> None:
        length = block.values.shape[1]
        for start in range(0, length, self.capacity):
            part = block.values[:, start : start + self.capacity]
            self._write_part(Block(block.first_sample + start, part, block.gap_before and start == 0))

    def read(self, most_samples: int) -> Block | None:
        """A copy of the oldest unread samples, up to the next gap; None if there are none."""
        with self._changed:
            if not self._runs:
                return None
            run = self._runs[0]
            length = min(most_samples, run.length, self.capacity - self._oldest)
            values = self._samples[:, self._oldest : self._oldest + length].copy()
            block = Block(run.first_sample, values, run.gap_before)
            self._drop(length, leaves_gap=False)
            self._changed.notify()
            return block

    def close(self) -> None:
        """Releases a waiting writer. Later writes are ignored; what is unread stays readable."""
        with self._changed:
            self._closed = True
            self._changed.notify()

    def _write_part(self, block: Block) -> None:
        length = block.values.shape[1]
        with self._changed:
            if self._holds_writer:
                self._changed.wait_for(lambda: self._closed or self._unread + length <= self.capacity)
            if self._closed:
                return
            last = self._runs[-1] if self._runs else None
            if last and not block.gap_before and last.first_sample + last.length == block.first_sample:
                last.length += length
            else:
                self._runs.append(_Run(block.first_sample, length, block.gap_before))
            start = (self._oldest + self._unread) % self.capacity
            before_wrap = min(length, self.capacity - start)
            self._samples[:, start : start + before_wrap] = block.values[:, :before_wrap]
            self._samples[:, : length - before_wrap] = block.values[:, before_wrap:]
            self._unread += length
            while (excess := self._unread - self.capacity) > 0:
                lost = min(excess, self._runs[0].length)
                self.overwritten_samples += lost
                self._drop(lost, leaves_gap=True)

    def _drop(self, length: int, *, leaves_gap: bool) -> None:
        run = self._runs[0]
        run.first_sample += length
        run.length -= length
        run.gap_before = leaves_gap
        self._unread -= length
        # Starting over when empty leaves the pages that only a backlog needs untouched, and so unallocated.
        self._oldest = (self._oldest + length) % self.capacity if self._unread else 0
        if run.length == 0:
            self._runs.popleft()
            if leaves_gap:
                self._runs[0].gap_before = True
