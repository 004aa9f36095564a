"""Bytes to text: byte-order marks, UTF-16, code pages and line ends."""

import codecs
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import BinaryIO

import numpy as np

from drivers.errors import InputError
from drivers.text.code_pages import guess_code_page
from drivers.text.packed import GZIP_MARK, unpacked

log = logging.getLogger(__name__)

AnyPath = str | PathLike[str]

MAX_LINE_BYTES = 256 * 1024
MAX_WHOLE_FILE_BYTES = 64 * 1024 * 1024

# The UTF-32 little-endian mark begins with the UTF-16 one, so it is tried first.
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")
_UNFINISHED = b"\r" + bytes(range(128, 256))
_INVALID_BYTE = re.compile("[\udc80-\udcff]")


@contextmanager
def open_binary(path: Path) -> Iterator[BinaryIO]:
    """Opens a user's file, unpacked; whatever the system refuses, then or while reading, becomes an InputError."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; give a file in it")
        with path.open("rb") as file:
            if not (file.peek(3).startswith(GZIP_MARK) and path.is_file()):
                yield file
                return
        with unpacked(path).open("rb") as file:
            yield file
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except PermissionError:
        raise InputError(f"{path}: no permission to read it; grant it, or close what locks it") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path and the disk") from None


def size_of(file: BinaryIO) -> int:
    return os.fstat(file.fileno()).st_size or 1


def read_bytes(path: Path) -> bytes:
    with open_binary(path) as file:
        raw = file.read(MAX_WHOLE_FILE_BYTES + 1)
    if len(raw) > MAX_WHOLE_FILE_BYTES:
        raise InputError(
            f"{path} is over {MAX_WHOLE_FILE_BYTES >> 20} MiB, the limit for a table or a configuration; "
            "check that it is the right file, or split it"
        )
    return raw


def read_text(path: AnyPath) -> str:
    """A small text file, however it was saved, with "\\n" for every line end."""
    return decode(read_bytes(Path(path)), Path(path))


def decode(raw: bytes, path: Path) -> str:
    if wide := _wide_encoding(raw):
        raw = raw.decode(wide, "replace").encode()
    _refuse_binary(raw, path)
    return _Decoder(path).decode(_plain_line_ends(raw), 1)


def peek(raw: bytes) -> str:
    """The start of a file, good enough to recognise its format by ASCII words."""
    return raw.decode(_wide_encoding(raw) or "utf-8-sig", "replace")


def text_pieces(file: BinaryIO, path: Path) -> Iterator[tuple[int, str]]:
    """A file of any size as (first line's number, whole lines). Only the last piece may lack its "\\n"."""
    decoder, line, carried = _Decoder(path), 1, b""
    for raw in _ascii_compatible_reads(file, path):
        raw = carried + raw
        # A final CR waits, since its LF may open the next read.
        end = max(raw.rfind(b"\n"), raw.rfind(b"\r", 0, -1)) + 1
        whole, carried = _plain_line_ends(raw[:end]), raw[end:].lstrip(b"\0")
        if (whole.find(b"\n") if whole else len(carried)) > MAX_LINE_BYTES:
            raise too_long(path, line)
        if whole:
            yield line, decoder.decode(whole, line)
            line += int(np.count_nonzero(np.frombuffer(whole, np.uint8) == ord("\n")))  # quicker than `count`
    if carried:
        yield line, decoder.decode(_plain_line_ends(carried), line)


def text_stream(file: BinaryIO, path: Path) -> Iterator[str]:
    """A file of any size in pieces that may end anywhere, for formats that need no line ends."""
    decoder, line, carried = _Decoder(path), 1, b""
    for raw in _ascii_compatible_reads(file, path):
        raw = carried + raw
        # A letter of several bytes, or a CR LF, may go on in the next read.
        end = max(len(raw.rstrip(_UNFINISHED)), len(raw) - MAX_LINE_BYTES)
        whole, carried = _plain_line_ends(raw[:end]), raw[end:]
        yield decoder.decode(whole, line)
        line += whole.count(b"\n")
    yield decoder.decode(_plain_line_ends(carried), line)


def too_long(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: longer than the limit of {MAX_LINE_BYTES >> 10} KiB; "
        "save the data with one row on each line"
    )


def _ascii_compatible_reads(file: BinaryIO, path: Path) -> Iterator[bytes]:
    """Successive reads, with UTF-16 and UTF-32 turned into UTF-8 so that a line end is a byte."""
    raw = file.read(MAX_LINE_BYTES)
    wide = _wide_encoding(raw)
    if wide is None:
        _refuse_binary(raw, path)
    decoder = codecs.getincrementaldecoder(wide)("replace") if wide else None
    while raw:
        yield decoder.decode(raw).encode() if decoder else raw
        raw = file.read(MAX_LINE_BYTES)


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _WIDE_MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:400:2], raw[1:400:2]
    for encoding, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None


def _refuse_binary(raw: bytes, path: Path) -> None:
    head = raw[:4096]
    if len(_CONTROL_BYTES.findall(head)) > 1 + len(head) // 100:
        raise InputError(
            f"{path} is neither text nor a format that is read here; unpack it or export it as text"
        )


def _plain_line_ends(raw: bytes) -> bytes:
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # NULs pad fixed-width exports and files cut off by a power failure; Ctrl-Z ends DOS files.
    return raw.replace(b"\0", b"").removesuffix(b"\x1a")


class _Decoder:
    """Decodes as UTF-8 where that works, and otherwise in one guessed code page for the whole file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._page: str | None = None

    def decode(self, raw: bytes, first_line: int) -> str:
        try:
            return raw.decode().replace("\ufeff", "")
        except UnicodeDecodeError as error:
            line = first_line + raw.count(b"\n", 0, error.start)
            shown = raw[raw.rfind(b"\n", 0, error.start) + 1 :].partition(b"\n")[0]
        text = raw.decode(errors="surrogateescape")
        invalid_bytes = len(_INVALID_BYTE.findall(text))
        if len(text) - len(text.encode("ascii", "ignore")) >= 2 * invalid_bytes or text.startswith("\ufeff"):
            # The text is UTF-8 with a few letters pasted in by a Windows program.
            return _INVALID_BYTE.sub(_as_cp1252, text).replace("\ufeff", "")
        if self._page is None:
            self._page, certain = guess_code_page(raw)
            if not certain:
                log.warning(
                    "%s, line %d: not UTF-8, so read in code page %s as %r; if that is wrong, save it as UTF-8",
                    *(self._path, line, self._page, shown.decode(self._page, "replace")[:60]),
                )
        return raw.decode(self._page, "replace")


def _as_cp1252(invalid_byte: re.Match[str]) -> str:
    return invalid_byte[0].encode(errors="surrogateescape").decode("cp1252", "replace")
