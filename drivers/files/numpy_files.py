"""NumPy's NPZ and NPY files. Pickled objects in them are never loaded."""

import math
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache, partial
from pathlib import PurePosixPath
from typing import IO, Any, BinaryIO

import numpy as np

from drivers.files.variables import Variable, VariableReader, array_variables
from drivers.text.packed import RESERVE_BYTES, SUSPECT_BYTES, SUSPECT_RATIO

_NPY_MARK = b"\x93NUMPY"


class NumpyReader(VariableReader):
    format = "NPZ"

    @staticmethod
    def recognises(head: bytes) -> bool:
        first_name = head[30 : 30 + int.from_bytes(head[26:28], "little")]
        return head.startswith(_NPY_MARK) or (head.startswith(b"PK\x03\x04") and first_name.endswith(b".npy"))

    def variables(self, file: BinaryIO, stack: ExitStack) -> Iterator[Variable]:
        is_single = file.read(len(_NPY_MARK)) == _NPY_MARK
        file.seek(0)
        if is_single:
            yield from _array("values", file, lambda: file)
            return
        archive = stack.enter_context(zipfile.ZipFile(file))
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as head:
                    yield from _array(
                        PurePosixPath(member.filename).stem,
                        head,
                        cache(partial(_unpacked, archive, member, stack)),
                    )


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo, stack: ExitStack) -> IO[bytes]:
    if member.file_size > max(SUSPECT_BYTES, SUSPECT_RATIO * member.compress_size):
        raise ValueError(f"{member.filename} unpacks to over {SUSPECT_RATIO} times its size")
    if member.file_size > shutil.disk_usage(tempfile.gettempdir()).free - RESERVE_BYTES:
        raise ValueError("it does not fit unpacked in TMPDIR")
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with archive.open(member) as packed:
        shutil.copyfileobj(packed, copy)
    copy.flush()
    return copy


def _array(name: str, head: IO[bytes], opened: Callable[[], IO[bytes]]) -> Iterator[Variable]:
    npy: Any = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(head) == (1, 0) else npy.read_array_header_2_0
    shape, is_by_column, dtype = read_header(head)
    offset = head.tell()

    def take(index: Any) -> Any:
        """The file is mapped anew each time, so that what has been read does not stay in memory."""
        mapped = np.memmap(opened(), dtype, "r", offset, shape or (1,), "F" if is_by_column else "C")
        return np.array(mapped[index])

    if not dtype.hasobject and math.prod(shape):
        yield from array_variables(name, "", shape, dtype, take)
