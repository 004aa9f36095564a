"""Files that were recorded at the same time, merged in the order of their samples."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from heapq import merge
from pathlib import Path
from typing import NamedTuple

from daemon.core.events import Event, Samples, StreamClosed, StreamOpened
from daemon.core.stream import TimedStream
from daemon.inputs.acquisition import BLOCK_SAMPLES
from drivers.files import open_recording
from drivers.samples import Block

SLICE_S = 0.125  # of each file in turn; it divides the pipeline's tick


@dataclass(frozen=True)
class PlacedFile:
    """A file, and where it begins on the time axis that it shares with others."""

    path: Path
    signals: tuple[str, ...]
    rate_hz: float | None = None
    start_s: float = 0.0


class FileProgress(NamedTuple):
    path: Path
    share: float  # that has been read
    has_ended: bool = False


FileGroup = Sequence[PlacedFile]
_Step = tuple[int, int, Event | FileProgress]  # its slice of time, and its file's place in the group


def merged_events(
    group: FileGroup, now_s: float, *, paced: bool
) -> Generator[Event | FileProgress, None, None]:
    """Within a slice of time the files come in the group's order, so that a control can come first."""
    start_s = now_s - min(file.start_s for file in group)

    def steps(order: int, file: PlacedFile) -> Generator[_Step, None, None]:
        at = math.floor((start_s + file.start_s) / SLICE_S)
        # This comes first, so that the file is opened only when its time has come.
        yield (at, order, FileProgress(file.path, 0.0))
        with open_recording(file.path, rate_hz=file.rate_hz, signals=file.signals) as recording:
            stream = TimedStream(str(file.path), recording.stream, start_s + file.start_s)
            yield at, order, StreamOpened(stream)
            for block in recording.blocks(BLOCK_SAMPLES):
                yield at, order, FileProgress(file.path, recording.progress)
                for at, piece in _slices(stream, block) if paced or len(group) > 1 else [(0, block)]:
                    yield at, order, Samples(stream, piece)
            yield at, order, StreamClosed(stream)
        yield at, order, FileProgress(file.path, 1.0, has_ended=True)

    with ExitStack() as stack:
        files = [stack.enter_context(closing(steps(order, file))) for order, file in enumerate(group)]
        yield from (step for *_, step in merge(*files, key=lambda step: step[:2]))


def _slices(stream: TimedStream, block: Block) -> Iterator[tuple[int, Block]]:
    start = block.first_sample
    while start < block.end_sample:
        at = math.floor(stream.time_s(start) / SLICE_S + 1e-6)
        stop = min(block.end_sample, max(start + 1, stream.sample_at((at + 1) * SLICE_S)))
        values = block.values[:, start - block.first_sample : stop - block.first_sample]
        yield at, Block(start, values, block.gap_before and start == block.first_sample)
        start = stop
