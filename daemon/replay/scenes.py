"""Files that were recorded at the same time, merged in the order of their samples."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from heapq import merge
from pathlib import Path

from daemon.core.stream import Feed
from daemon.inputs.acquisition import BLOCK_SAMPLES
from daemon.runtime.pipeline import Pipeline
from drivers.files import open_recording
from drivers.samples import Block

SLICE_S = 0.125  # of each file in turn; it divides the pipeline's tick


@dataclass(frozen=True)
class Part:
    """A file in a scene. In a slice of time the parts speak in their order, so a control comes first."""

    path: Path
    signals: tuple[str, ...]
    rate_hz: float | None = None
    start_s: float = 0.0


Scene = Sequence[Part]
_Step = tuple[int, int, Callable[[], None]]  # its slice, its part, and what to do


def play_scene(
    scene: Scene,
    pipeline: Pipeline,
    on_end: Callable[[Path], None],
    on_progress: Callable[[Path, float], None],
    *,
    paced: bool,
) -> Generator[None, None, None]:
    start_s = pipeline.now_s - min(part.start_s for part in scene)

    def steps(order: int, part: Part) -> Generator[_Step, None, None]:
        first_slice = math.floor((start_s + part.start_s) / SLICE_S)
        yield first_slice, order, lambda: None  # so that the file is opened only when its time has come
        with open_recording(part.path, rate_hz=part.rate_hz, signals=part.signals) as recording:
            feed, at = Feed(str(part.path), recording.stream, start_s + part.start_s), first_slice
            yield at, order, partial(pipeline.open, feed)
            for block in recording.blocks(BLOCK_SAMPLES):
                on_progress(part.path, recording.progress)
                for at, piece in _slices(feed, block) if paced or len(scene) > 1 else [(0, block)]:
                    yield at, order, partial(pipeline.push, feed, piece)
            yield at, order, partial(pipeline.close, feed)
        yield at, order, partial(on_end, part.path)

    with ExitStack() as stack:
        parts = [stack.enter_context(closing(steps(order, part))) for order, part in enumerate(scene)]
        for *_, act in merge(*parts, key=lambda step: step[:2]):
            act()
            yield


def _slices(feed: Feed, block: Block) -> Iterator[tuple[int, Block]]:
    start = block.first_sample
    while start < block.end_sample:
        at = math.floor(feed.time_s(start) / SLICE_S + 1e-6)
        stop = min(block.end_sample, max(start + 1, feed.sample_at((at + 1) * SLICE_S)))
        values = block.values[:, start - block.first_sample : stop - block.first_sample]
        yield at, Block(start, values, block.gap_before and start == block.first_sample)
        start = stop
