import threading

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from drivers.ring_buffer import RingBuffer
from drivers.samples import Block


def counting(first, count, gap_before=False):
    """Each sample's value is its number."""
    return Block(first, np.arange(first, first + count, dtype=float)[np.newaxis], gap_before)


@given(st.lists(st.tuples(st.sampled_from(["write", "skip", "read"]), st.integers(1, 40))))
def test_it_reads_as_a_bounded_list_does_and_marks_every_gap(steps):
    ring, kept, written, expected, lost = RingBuffer(1, 16), [], 0, 0, 0
    for action, count in steps:
        if action != "read":
            first = written + 3 * (action == "skip")
            ring.write(counting(first, count, action == "skip"))
            written = first + count
            kept += range(first, written)
            lost += len(kept[:-16])
            kept = kept[-16:]
        elif (block := ring.read(count)) is None:
            assert not kept
        else:
            numbers = list(range(block.first_sample, block.end_sample))
            assert block.values[0].tolist() == numbers == kept[: len(numbers)]
            assert 0 < len(numbers) <= count
            assert block.gap_before == (block.first_sample != expected)
            expected, kept = block.end_sample, kept[len(numbers) :]
    assert ring.overwritten_samples == lost


def test_a_held_writer_loses_nothing():
    ring, read = RingBuffer(1, 64, holds_writer=True), []
    writer = threading.Thread(target=lambda: [ring.write(counting(at, 100)) for at in range(0, 5000, 100)])
    writer.start()
    while len(read) < 5000:
        if block := ring.read(23):
            assert not block.gap_before
            read += block.values[0].tolist()
    writer.join()
    assert read == list(range(5000))
