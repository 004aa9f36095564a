"""The folder of one machine's recordings, and its quota."""

import errno
import re
import shutil
from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from pathlib import Path

CLIP_FOLDER = "alerts"
RESERVE_BYTES = 100_000_000  # of the disk, left for the store


class Folder:
    """Only files that have the names given here are counted or removed."""

    def __init__(self, path: Path, machine: str, quota_bytes: int) -> None:
        self._path, self._quota_bytes = path.absolute(), quota_bytes
        self._prefix = re.sub(r"[^\w-]", "_", machine)[:40].lstrip("_") or "machine"
        self._own = re.compile(rf"{re.escape(self._prefix)}_\d{{8}}T\d{{6}}\.\d{{3}}Z_\w+\.tdms")
        self._sizes: dict[Path, int] = {}
        self._latest = datetime.min.replace(tzinfo=UTC)

    def new_path(self, ending: str, *, clip: bool = False) -> Path:
        """Names sort in the order of the files, even if the clock is set back."""
        self._latest = max(datetime.now(UTC), self._latest + timedelta(milliseconds=1))
        stamp = f"{self._latest:%Y%m%dT%H%M%S.%f}"[:-3]
        return (self._path / CLIP_FOLDER if clip else self._path) / f"{self._prefix}_{stamp}Z_{ending}.tdms"

    def survey(self) -> None:
        """Before each new file, since users move files away."""
        (self._path / CLIP_FOLDER).mkdir(parents=True, exist_ok=True)
        files = (
            file for folder in (self._path, self._path / CLIP_FOLDER) for file in sorted(folder.iterdir())
        )
        self._sizes = {file: file.stat().st_size for file in files if self._own.fullmatch(file.name)}

    def make_room(self, path: Path, more_bytes: int, in_use: Collection[Path]) -> bool:
        """Removes the oldest files until this one may grow. Clips are kept while they fill under half."""
        kept = set(in_use)
        while sum(self._sizes.values()) + more_bytes > self._quota_bytes:
            free = [file for file in self._sizes if file not in kept]
            clips = [file for file in free if file.parent != self._path]
            crowded = 2 * sum(self._sizes[file] for file in clips) > self._quota_bytes
            if not (
                candidates := (clips if crowded else [file for file in free if file not in clips]) or free
            ):
                return False
            try:
                candidates[0].unlink(missing_ok=True)
            except PermissionError:  # on Windows, a viewer has it open
                kept.add(candidates[0])
            else:
                del self._sizes[candidates[0]]
        disk = shutil.disk_usage(self._path)
        if disk.free - more_bytes < min(RESERVE_BYTES, disk.total / 20):
            raise OSError(errno.ENOSPC, "the disk is nearly full")
        self._sizes[path] = self._sizes.get(path, 0) + more_bytes
        return True
