"""Writes any source to a CSV or TDMS file, block by block."""

import csv
import json
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.samples import Block, Source, Stream

__all__ = ["write_recording"]

_BLOCK_SIZE = 16_384


def write_recording(source: Source, path: str | PathLike[str], duration_s: float | None = None) -> int:
    """Record until the source ends or `duration_s` is over, and return the number of samples written."""
    path = Path(path)
    writer = {".csv": _write_csv, ".tdms": _write_tdms}.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"cannot tell the format of {path}; end its name in .csv or .tdms")
    if duration_s is not None and not 0 < duration_s < np.inf:
        raise InputError(f"the duration is {duration_s} s; give a number above zero")
    try:
        return writer(path, source.stream, _blocks(source, duration_s))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from error


def _blocks(source: Source, duration_s: float | None) -> Iterator[Block]:
    if duration_s is None:
        yield from source.blocks(_BLOCK_SIZE)
        return
    count = max(round(duration_s * source.stream.rate_hz), 1)
    end_sample = None
    for block in source.blocks(min(_BLOCK_SIZE, count)):
        end_sample = end_sample or block.first_sample + count
        if block.first_sample < end_sample:
            yield Block(
                block.first_sample, block.values[:, : end_sample - block.first_sample], block.gap_before
            )
        if block.end_sample >= end_sample:
            return


def _write_csv(path: Path, stream: Stream, blocks: Iterable[Block]) -> int:
    """Write a CSV file, in which a gap shows as a jump in `time_s`, and return the number of samples."""
    written = 0
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["time_s", *stream.names])
        for block in blocks:
            columns = [(np.arange(block.first_sample, block.end_sample) / stream.rate_hz).tolist()]
            for name, values in zip(stream.names, block.values.tolist(), strict=True):
                if name in stream.labels:
                    labels = stream.labels[name]
                    columns.append([labels[int(code)] if code >= 0 else "" for code in values])
                else:
                    columns.append([f"{value:.9g}" for value in values])
            table.writerows(zip(*columns, strict=True))
            written += block.values.shape[1]
    return written


def _write_tdms(path: Path, stream: Stream, blocks: Iterable[Block]) -> int:
    """Write a TDMS file, and return the number of samples.

    A waveform has no time column, so a gap is filled with NaN and later samples keep their time.
    """
    from nptdms import ChannelObject, TdmsWriter

    written = 0
    with TdmsWriter(str(path)) as file:
        for block in _without_gaps(blocks):
            channels = []
            for name, unit, values in zip(stream.names, stream.units, block.values, strict=True):
                properties = {"wf_increment": 1 / stream.rate_hz, "wf_start_offset": 0.0, "unit_string": unit}
                if name in stream.labels:
                    properties["labels"] = json.dumps(stream.labels[name])
                channels.append(ChannelObject("signals", name, np.ascontiguousarray(values), properties))
            file.write_segment(channels)
            written += block.values.shape[1]
    return written


def _without_gaps(blocks: Iterable[Block]) -> Iterator[Block]:
    end_sample = None
    for block in blocks:
        for start in range(
            block.first_sample if end_sample is None else end_sample, block.first_sample, _BLOCK_SIZE
        ):
            yield Block(
                start, np.full((len(block.values), min(_BLOCK_SIZE, block.first_sample - start)), np.nan)
            )
        yield block
        end_sample = block.end_sample
