"""A paced source and a reader that falls behind."""

import threading

from daemon.inputs.acquisition import BLOCK_SAMPLES, BUFFER_S
from simulators.machine import POCKET, VirtualMachine
from simulators.pacing import LEAST_LEAD_S, MOST_BLOCKS_AHEAD, PacedSource


def test_it_waits_for_its_reader_and_still_ends_when_told_to():
    stop, asked, delivered_s = threading.Event(), [], []

    def taken_s():
        asked.append(True)
        if len(asked) == 30:
            stop.set()
        return 0.0 if len(asked) < 15 else 10.0

    for block in PacedSource(VirtualMachine(POCKET.drives_only()), 1e6, stop, taken_s).blocks(100):
        delivered_s.append((block.end_sample / 100, len(asked) >= 15))
    assert max(time_s for time_s, has_read in delivered_s if not has_read) == 4
    assert delivered_s[-1] == (14, True)


def test_at_any_speed_its_lead_fills_under_half_of_the_buffer():
    source = PacedSource(VirtualMachine(POCKET.drives_only()), 200, threading.Event(), lambda: 1e9)
    block_s = next(source.blocks(BLOCK_SAMPLES)).values.shape[1] / source.stream.rate_hz
    assert (MOST_BLOCKS_AHEAD + 1) * block_s + LEAST_LEAD_S < BUFFER_S / 2
