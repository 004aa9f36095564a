"""Recorded files as sources of samples. A new format is one `Reader` and one entry in `_READERS`."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

from drivers.errors import InputError
from drivers.files.controls.capture import CaptureReader
from drivers.files.controls.shdr import ShdrReader
from drivers.files.controls.streams import StreamsReader
from drivers.files.controls.trace import TraceReader
from drivers.files.delimited import DelimitedReader
from drivers.files.dynoware import DynoWareReader
from drivers.files.hdf5 import Hdf5Reader
from drivers.files.lvm import LvmReader
from drivers.files.mat import MatReader
from drivers.files.numpy_files import NumpyReader
from drivers.files.parquet import ParquetReader
from drivers.files.reader import Reader
from drivers.files.recording import Recording, check_rate
from drivers.files.scope import ScopeReader
from drivers.files.tdms import TdmsReader
from drivers.files.wav import WavReader
from drivers.text.decoding import AnyPath, open_binary

__all__ = ["Recording", "open_recording"]

# The first that recognises a file reads it, so plain CSV comes last.
_READERS: tuple[type[Reader], ...] = (
    TdmsReader,
    MatReader,
    Hdf5Reader,
    NumpyReader,
    ParquetReader,
    WavReader,
    LvmReader,
    ScopeReader,
    DynoWareReader,
    TraceReader,
    CaptureReader,
    StreamsReader,
    ShdrReader,
    DelimitedReader,
)

_HEAD_BYTES = 4096
# What lies beside recordings in a folder: indexes, settings, notes and pictures.
_COMPANION = re.compile(
    r"^(\.|~\$|readme|licen[cs]e|thumbs\.db$|desktop\.ini$|.*devices.*\.xml$)"
    r"|\.(tdms_index|toml|cfg|dwd|md|pdf|png|jpe?g|html|xlsx|db|db-wal|db-shm|bak)$",
    re.I,
)


def open_recording(
    path: AnyPath,
    *,
    rate_hz: float | None = None,
    signals: Collection[str] | None = None,
    keeps_gaps: bool = False,
) -> Recording:
    """Opens a recording of any known format, which is found from the content.

    The stream has those of `signals` that the file holds, under the names asked for; the file's other signals
    are not parsed. `rate_hz` is needed where the file gives no rate, and overrides one that it gives. With
    `keeps_gaps`, an empty cell is NaN: no row is left out for it, and no earlier value fills it.
    """
    check_rate(rate_hz)
    path = Path(path)
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is a pipe or a device; save the recording to a file first")
    with open_binary(path) as file:
        head = file.read(_HEAD_BYTES)
    kind = next((kind for kind in _READERS if kind.recognises(head)), None)
    if kind is None:
        formats = ", ".join(known.format for known in _READERS)
        raise InputError(
            f"{path} is in no format of recording that is read here; export it as one of {formats}"
        )
    reader = kind(path)
    try:
        return Recording(reader, rate_hz, signals, keeps_gaps=keeps_gaps)
    except BaseException:
        reader.close()
        raise


def natural_order(paths: Iterable[AnyPath]) -> list[Path]:
    """The paths in the order given, each folder replaced by its recordings with run2 before run10."""
    files = []
    for path in map(Path, paths):
        files += _folder_files(path) if path.is_dir() else [path]
    return files


def _folder_files(folder: Path) -> list[Path]:
    try:
        files = [file for file in folder.iterdir() if file.is_file() and not _COMPANION.search(file.name)]
    except OSError as error:
        raise InputError(
            f"{folder}: the folder cannot be read ({error.strerror}); check its permissions"
        ) from None
    if not files:
        raise InputError(f"{folder} holds no recordings; give the folder that has the files in it")
    return sorted(files, key=_natural_key)


def _natural_key(file: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", file.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], file.name
