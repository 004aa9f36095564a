"""Slices of a TDMS channel, straight from the file. npTDMS is slower, and loads the whole of a large piece."""

from bisect import bisect_right
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

LARGE_SEGMENT_BYTES = 16 << 20
MOST_EXTENTS = 50_000  # of all channels together; their lists must stay small
_INTERLEAVED, _BIG_ENDIAN, _DAQMX = 1 << 5, 1 << 6, 1 << 7


class _Extent(NamedTuple):
    first: int
    values: int
    offset: int
    stride: int
    dtype: np.dtype[Any]


def slicer(file: BinaryIO, opened: Any, channel: Any) -> Callable[[int, int], NDArray[Any]] | None:
    """Returns a function that reads a slice of a channel directly from the file.

    It returns None for a host of small segments, which npTDMS reads as well, and for scaled values and texts, which
    need npTDMS.
    """
    try:
        extents = _extents(opened._reader._segments, channel)
    except (AttributeError, TypeError):  # npTDMS's segments are private and may change.
        return None
    if not extents or sum(extent.values for extent in extents) != len(channel):
        return None
    firsts = [extent.first for extent in extents]

    def read(start: int, end: int) -> NDArray[Any]:
        pieces = []
        while start < end:
            first, values, offset, stride, dtype = extents[bisect_right(firsts, start) - 1]
            count = min(end - start, first + values - start, LARGE_SEGMENT_BYTES // stride)
            file.seek(offset + (start - first) * stride)
            raw = file.read((count - 1) * stride + dtype.itemsize)
            pieces.append(np.ndarray(count, dtype, raw, strides=stride))
            start += count
        return np.concatenate(pieces)

    return read


def _extents(segments: list[Any], channel: Any) -> list[_Extent]:
    is_scaled = any(name.startswith("NI_Scale[") for name in channel.properties)
    if is_scaled or channel.dtype.kind not in "iuf" or channel.dtype != channel.data_type.nptype:
        return []
    pieces = sum(each.num_chunks * len(each.ordered_objects) for each in segments)
    is_large = any(
        each.next_segment_pos - each.data_position > LARGE_SEGMENT_BYTES * each.num_chunks
        for each in segments
    )
    if pieces > MOST_EXTENTS and not is_large:
        return []
    extents, first = [], 0
    for segment in segments:
        stored = [each for each in segment.ordered_objects if each.has_data]
        paths = [each.path for each in stored]
        if segment.toc_mask & _DAQMX:
            return []
        if channel.path not in paths:
            continue
        index, interleaved = paths.index(channel.path), segment.toc_mask & _INTERLEAVED
        sizes = [each.data_type.size if interleaved else each.data_size for each in stored]
        dtype = channel.dtype.newbyteorder(">" if segment.toc_mask & _BIG_ENDIAN else "<")
        values, chunk_bytes = int(stored[index].number_values), sum(each.data_size for each in stored)
        for chunk in range(segment.num_chunks if values else 0):
            offset = segment.data_position + chunk * chunk_bytes + sum(sizes[:index])
            extents.append(
                _Extent(first, values, offset, sum(sizes) if interleaved else dtype.itemsize, dtype)
            )
            first += values
    return extents
