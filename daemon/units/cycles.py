"""A table of cycles: a row for each sample, with a column that says which cycle it belongs to."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.errors import InputError
from drivers.files import Recording, open_recording
from drivers.files.rate import NoRateError
from drivers.labels import number_as_name
from drivers.text.names import listing
from estimators.kernel import Floats

CYCLE = "cycle"
MOST_VALUES = 200_000_000


class Cycles(NamedTuple):
    sensors: list[str]
    rate_hz: float | None  # None where the file gives none
    values: dict[str, Floats]  # by cycle, with shape (sensors, samples)


def read_cycles(path: Path, sensors: Sequence[str] | None, rate_hz: float | None) -> Cycles:
    """Without `sensors`, every column of numbers is one."""
    try:
        return _read(path, sensors, rate_hz)
    except NoRateError:
        return _read(path, sensors, 1.0)._replace(rate_hz=None)


def _read(path: Path, sensors: Sequence[str] | None, rate_hz: float | None) -> Cycles:
    with open_recording(path, rate_hz=rate_hz, signals=[CYCLE]) as recording:
        if not recording.stream.names:
            raise InputError(
                f"{path} has no column cycle, only {listing(recording.available)}; add one that numbers the cycles"
            )
        wanted = sensors or [name for name in recording.available if name.strip().lower() != CYCLE]
    with open_recording(path, rate_hz=rate_hz, signals=[CYCLE, *wanted], keeps_gaps=True) as recording:
        stream = recording.stream
        if missing := [name for name in wanted if name not in stream.names]:
            raise InputError(
                f"{path} lacks the sensor {listing(missing)}, which the model needs; add it, or learn without it"
            )
        values = _by_cycle(recording)
    if sensors and (texts := [name for name in sensors if name in stream.labels]):
        raise InputError(f"{path}: the sensor {texts[0]} holds text; give it as numbers")
    rows = [row for row, name in enumerate(wanted) if name not in stream.labels]
    if not (rows and values):
        raise InputError(f"{path} has no cycle with a column of numbers; add a column for each sensor")
    return Cycles(
        [wanted[row] for row in rows], stream.rate_hz, {name: each[rows] for name, each in values.items()}
    )


def _by_cycle(recording: Recording) -> dict[str, Floats]:
    pieces, size = defaultdict[float, list[Floats]](list), 0
    end_sample, last = 0, np.nan
    for block in recording.blocks(1 << 16):
        if (size := size + block.values.size) > MOST_VALUES:
            raise InputError(
                f"{recording.path} has over {MOST_VALUES:,} values, the limit; average it to a lower rate"
            )
        marks, values = block.values[0], block.values[1:]
        # Rows that are missing within a cycle keep their place.
        if marks[0] == last and 0 < (lost := block.first_sample - end_sample) < 100_000:
            pieces[last].append(np.full((len(values), lost), np.nan))
            size += lost * len(values)
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(marks)) + 1).tolist(), len(marks)]):
            if np.isfinite(marks[start]):
                pieces[float(marks[start])].append(values[:, start:end])
        end_sample, last = block.end_sample, float(marks[-1])
    labels = recording.stream.labels.get(CYCLE)
    return {
        labels[int(mark)] if labels else number_as_name(mark): np.hstack(each)
        for mark, each in pieces.items()
    }
