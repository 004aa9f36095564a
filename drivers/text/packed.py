"""Files packed with gzip. Readers seek and read twice, so such a file is unpacked to a temporary one."""

import gzip
import logging
import shutil
import tempfile
import zlib
from functools import lru_cache
from pathlib import Path

from drivers.errors import InputError

log = logging.getLogger(__name__)

GZIP_MARK = b"\x1f\x8b\x08"
RESERVE_BYTES = 200 << 20
# No recording of this size shrinks so much.
SUSPECT_BYTES, SUSPECT_RATIO = 256 << 20, 200


def unpacked(path: Path) -> Path:
    facts = path.stat()
    return Path(_folder_with(path, facts.st_size, facts.st_mtime_ns).name, "content")


@lru_cache(maxsize=2)  # a recording and its trace; a folder is removed when it leaves the cache
def _folder_with(path: Path, size: int, changed_ns: int) -> "tempfile.TemporaryDirectory[str]":
    folder = tempfile.TemporaryDirectory(prefix="flankwatch-", ignore_cleanup_errors=True)
    room_bytes = shutil.disk_usage(folder.name).free - RESERVE_BYTES
    try:
        with gzip.open(path) as packed, Path(folder.name, "content").open("wb") as copy:
            while piece := packed.read1(1 << 20):
                copy.write(piece)
                if copy.tell() > max(SUSPECT_BYTES, SUSPECT_RATIO * size):
                    raise InputError(
                        f"{path} unpacks to over {SUSPECT_RATIO} times its size; if that is right, unpack it first"
                    )
                if copy.tell() > room_bytes:
                    raise InputError(
                        f"{path} does not fit unpacked in {tempfile.gettempdir()}; set TMPDIR to a larger disk"
                    )
    except EOFError:
        log.warning("%s ends in the middle; what comes before is read", path)
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}); copy it again") from None
    return folder
