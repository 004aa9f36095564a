"""A source's signals, thinned to a size that can be looked at whole."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from daemon.config.cut import CutSignals
from daemon.discovery.names import ROLES, candidates, force_axes, setting_named
from daemon.replay.progress import Progress
from drivers.files import open_recording
from drivers.samples import Block, SpindleSignals, Stream
from estimators.kernel import Floats

MOST_SAMPLES = 400_000
BLOCK_SAMPLES = 65_536


@dataclass
class Excerpt:
    """Gaps are closed up. `origins` and `spindles` are known where the source describes its machine."""

    stream: Stream
    values: Floats
    origins: Mapping[str, str] = field(default_factory=dict)
    spindles: Sequence[SpindleSignals] = ()
    available: Sequence[str] = ()

    @classmethod
    def of(cls, stream: Stream, blocks: Iterable[Block]) -> "Excerpt":
        pieces, stride, seen = [np.empty((len(stream.names), 0))], 1, 0
        for block in blocks:
            pieces.append(block.values[:, -seen % stride :: stride].copy())
            seen += block.values.shape[1]
            if seen > MOST_SAMPLES * stride:
                pieces, stride = [np.hstack(pieces)[:, ::2]], 2 * stride
        thinned = Stream(stream.names, stream.units, stream.rate_hz / stride, stream.labels)
        return cls(thinned, np.hstack(pieces), available=stream.names)

    def __getitem__(self, signal: str) -> Floats:
        return np.asarray(self.values[self.stream.names.index(signal)])

    def finite(self, signal: str) -> Floats:
        return self[signal][np.isfinite(self[signal])]

    @property
    def units(self) -> dict[str, str]:
        return dict(zip(self.stream.names, self.stream.units, strict=True))


def promising(units: Mapping[str, str]) -> list[str]:
    """Returns the signals that a configuration might use."""
    named = [name for name in units if setting_named(name)]
    found = (name for role in ROLES for name in candidates(role, units))
    return list(dict.fromkeys([*named, *found, *force_axes(units).values()]))


def excerpt_of_file(path: Path, rate_hz: float | None) -> Excerpt:
    with open_recording(path, rate_hz=rate_hz) as recording:
        units = dict.fromkeys(recording.available, "") | dict(
            zip(recording.stream.names, recording.stream.units, strict=True)
        )
        described: Collection[str | None] = [name for each in recording.spindles for name in each[:3]]
        # A file that describes its machine has said what its signals are.
        names = (
            [name for name in units if name in described or name in CutSignals.model_fields]
            if described
            else promising(units)
        )
        names = [name for name in names if name in recording.stream.names]
    with open_recording(path, rate_hz=rate_hz, signals=names or None) as recording, Progress() as progress:

        def blocks() -> Iterable[Block]:
            for block in recording.blocks(BLOCK_SAMPLES):
                progress.show(path.name, recording.progress)
                yield block

        excerpt = Excerpt.of(recording.stream, blocks())
        excerpt.origins, excerpt.spindles, excerpt.available = (
            recording.origins,
            recording.spindles,
            recording.available,
        )
    return excerpt
