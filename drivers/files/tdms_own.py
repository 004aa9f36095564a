"""What flankwatch's own TDMS recordings add to the format. docs/recordings.md has the layout."""

import io
import json
import struct
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

VERSION_PROPERTY, VERSION = "flankwatch_recording", 1
JOURNAL_GROUP, JOURNAL_CHANNEL = "journal", "entries"
RUNS_PROPERTY = "runs"
_LEAD_IN = struct.Struct("<4s8xQ8x")


def is_own(head: bytes) -> bool:
    return head.startswith(b"TDSm") and VERSION_PROPERTY.encode() in head[:200]


class WholeSegments(io.RawIOBase):
    """The file without the segment that a kill or a power cut has left unfinished."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._end, size = file, 0, file.seek(0, io.SEEK_END)
        while self._end + _LEAD_IN.size <= size:
            file.seek(self._end)
            mark, length = _LEAD_IN.unpack(file.read(_LEAD_IN.size))
            if mark != b"TDSm" or self._end + _LEAD_IN.size + length > size:
                break
            self._end += _LEAD_IN.size + length
        file.seek(0)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return (
            self._file.seek(self._end + offset) if whence == io.SEEK_END else self._file.seek(offset, whence)
        )

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        raw = self._file.read(max(0, min(len(view), self._end - self._file.tell())))
        view[: len(raw)] = raw
        return len(raw)


def sample_times(runs: str, rate_hz: float) -> Callable[[int, int], NDArray[np.float64]]:
    """The time of a group's rows, from the row and the sample at which each unbroken run starts."""
    first_rows, first_samples = np.array(json.loads(runs), np.int64).T

    def read(start: int, end: int) -> NDArray[np.float64]:
        rows = np.arange(start, end)
        run = np.searchsorted(first_rows, rows, side="right") - 1
        return np.asarray((rows - first_rows[run] + first_samples[run] - first_samples[0]) / rate_hz)

    return read
