"""The variables of a MAT file before version 7.3, read a slice at a time. SciPy could only load each one whole."""

import math
import struct
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from drivers.files.variables import MAX_DEPTH, Variable

_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _TEXT_CLASS, _NUMERIC_CLASSES, _COMPLEX_FLAG = 2, 4, range(6, 16), 0x800
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_ENCODINGS = {2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16"}
_LONGEST_TEXT_BYTES = 400
_LARGEST_HEADER_BYTES = _INFLATED_AT_ONCE = 1 << 20

Bytes = Callable[[int, int], bytes]  # It takes an offset and a number of bytes to read.


def level5_variables(file: BinaryIO, stack: ExitStack) -> Iterator[Variable]:
    """Yields the numeric variables of a MAT file of versions 5 to 7.

    Compressed variables are unpacked to a temporary file, only as far as they are read.
    """
    source, size = partial(_read_at, file), file.seek(0, 2)
    order, at = "<" if source(126, 2) == b"IM" else ">", 128
    while at < size:
        kind, count = struct.unpack(f"{order}II", source(at, 8))
        if kind == _MATRIX:
            yield from _matrix(source, order, at + 8, None, "", 0)
        elif kind == _COMPRESSED:
            yield from _matrix(_Inflated(source, at + 8, count, stack).read, order, 8, None, "", 0)
        if (at := at + 8 + count) > size:
            raise ValueError("it is cut short")


def _matrix(
    source: Bytes, order: str, at: int, name: str | None, group: str, depth: int
) -> Iterator[Variable]:
    def element() -> tuple[int, int, int]:
        """Steps over the next data element, and returns its type, offset and size."""
        nonlocal at
        kind, count = struct.unpack(f"{order}II", source(at, 8))
        if kind >> 16:  # A small element stores up to four bytes of data in its tag.
            at += 8
            return kind & 0xFFFF, at - 4, kind >> 16
        start, at = at + 8, at + 8 + count + -count % 8
        return kind, start, count

    def header() -> bytes:
        _, start, count = element()
        if count > _LARGEST_HEADER_BYTES:
            raise ValueError("a variable's header is too long")
        return source(start, count)

    (flags,) = struct.unpack_from(f"{order}I", header())
    if flags & 0xFF not in (_STRUCT_CLASS, _TEXT_CLASS, *_NUMERIC_CLASSES):
        return
    shape = tuple(np.frombuffer(header(), f"{order}u4").tolist())
    own_name = header().decode("latin-1")
    name = name or own_name
    if flags & 0xFF == _TEXT_CLASS:
        kind, start, count = element()
        if (encoding := _ENCODINGS.get(kind)) and count <= _LONGEST_TEXT_BYTES:
            encoding += ("-le" if order == "<" else "-be") * (encoding == "utf-16")
            yield Variable(name, group, (), None, text=source(start, count).decode(encoding, "replace"))
    elif flags & 0xFF != _STRUCT_CLASS:
        kind, start, count = element()
        dtype = np.dtype(order + _TYPES[kind])
        if len(shape) == 2 and count != shape[0] * shape[1] * dtype.itemsize:
            raise ValueError(f"{name} is not as long as it says")
        read = None if flags & _COMPLEX_FLAG else partial(_slice, source, start, dtype, shape)
        yield from [Variable(name, group, shape, read)] if name else []
    elif depth < MAX_DEPTH:
        (width,), names = struct.unpack(f"{order}I", header()), header()
        fields = [
            names[n : n + width].partition(b"\0")[0].decode("latin-1")
            for n in range(0, len(names), width or 1)
        ]
        elements = math.prod(shape) if fields else 0
        for index in range(elements):
            for field in fields:
                _, start, count = element()
                inner = (
                    _matrix(source, order, start, field, f"{group}/{name}".lstrip("/"), depth + 1)
                    if count
                    else ()
                )
                if elements == 1:
                    yield from inner
                else:  # What a struct within an element holds belongs to that element, unless it is an array too.
                    own = f"{group}/{name}".lstrip("/")
                    yield from (
                        each._replace(group=own, element=index) for each in inner if each.element is None
                    )


def _slice(
    source: Bytes, at: int, dtype: np.dtype[Any], shape: tuple[int, ...], column: int, start: int, end: int
) -> NDArray[Any]:
    rows, size = shape[0], dtype.itemsize
    if rows >= shape[1]:
        return np.frombuffer(source(at + (column * rows + start) * size, (end - start) * size), dtype)
    return np.frombuffer(source(at + start * rows * size, (end - start) * rows * size), dtype)[column::rows]


def _read_at(file: BinaryIO, offset: int, count: int) -> bytes:
    file.seek(offset)
    if len(raw := file.read(count)) < count:
        raise ValueError("it is cut short")
    return raw


class _Inflated:
    def __init__(self, source: Bytes, at: int, count: int, stack: ExitStack) -> None:
        self._source, self._at, self._end = source, at, at + count
        self._inflater, self._size = zlib.decompressobj(), 0
        self._file: Any = stack.enter_context(tempfile.SpooledTemporaryFile(_INFLATED_AT_ONCE))  # noqa: SIM115

    def read(self, offset: int, count: int) -> bytes:
        self._file.seek(self._size)
        while self._size < offset + count and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail
            if not packed:
                packed = self._source(self._at, min(self._end - self._at, 1 << 16))
                self._at += len(packed)
            raw = self._inflater.decompress(packed, min(_INFLATED_AT_ONCE, offset + count - self._size))
            if not (raw or packed):
                break
            self._size += self._file.write(raw)
        return _read_at(self._file, offset, count)
