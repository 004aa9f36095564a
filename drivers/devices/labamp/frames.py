"""The binary frames of the amplifier's stream. That they are little-endian is inferred."""

import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.devices.device import DeviceError

_HEADER = struct.Struct("<HHIIHH")  # version, type, size with the header, sequence, measurement, subtype
_STAMP = struct.Struct("<QI")  # seconds, nanoseconds
_EVENT = struct.Struct("<BBH")  # level, facility, code
_EVENT_TYPE, _DATA_TYPE = 0, 1
_OVERRUN = 1
_ENDINGS = {0: "has closed the stream", 3: "was set up anew", 4: "has stopped measuring"}
_LARGEST_FRAME_BYTES = 16 << 20
_LONGEST_GAP_S = 60.0


class Scans(NamedTuple):
    first: int
    values: NDArray[np.float32]  # (scans, signals)
    gap_before: bool


def read_scans(file: BinaryIO, signals: int, rate_hz: float, label: str) -> Iterator[Scans]:
    """Scans are counted. The amplifier's clock has no battery and may be set, so it only measures a gap."""
    count, next_sequence, is_gap = 0, None, False
    last: tuple[int, int] | None = None  # the time in ns and the number of the last frame's first scan
    while True:
        _, kind, size, sequence, _, _ = _HEADER.unpack(_exactly(file, _HEADER.size, label))
        if not _HEADER.size <= size <= _LARGEST_FRAME_BYTES:
            raise _garbled(label)
        body = _exactly(file, size - _HEADER.size, label)
        is_gap |= next_sequence not in (None, sequence)
        next_sequence = (sequence + 1) % (1 << 32)
        if kind == _EVENT_TYPE and len(body) >= _EVENT.size:
            if (code := _EVENT.unpack_from(body)[2]) in _ENDINGS:
                raise DeviceError(
                    f"{label} {_ENDINGS[code]}; leave its settings alone while it is being read"
                )
            is_gap |= code == _OVERRUN
        elif kind == _DATA_TYPE:
            if len(body) < _STAMP.size or (len(body) - _STAMP.size) % (4 * signals):
                raise _garbled(label)
            seconds, nanoseconds = _STAMP.unpack_from(body)
            time_ns = seconds * 10**9 + nanoseconds
            if is_gap and last and 0 < (elapsed_s := (time_ns - last[0]) / 1e9) < _LONGEST_GAP_S:
                stamped = last[1] + round(elapsed_s * rate_hz)
                count, is_gap = max(count, stamped), stamped != count
            values = np.frombuffer(body, "<f4", offset=_STAMP.size).reshape(-1, signals)
            if len(values):
                yield Scans(count, values, is_gap)
                last, count, is_gap = (time_ns, count), count + len(values), False


def _exactly(file: BinaryIO, size: int, label: str) -> bytes:
    if len(content := file.read(size)) < size:
        raise DeviceError(f"{label} has dropped its stream; check its cable and power")
    return content


def _garbled(label: str) -> DeviceError:
    return DeviceError(f"{label} sends frames of an unknown form; report its firmware's version")
