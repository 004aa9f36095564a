"""The thread that writes recordings, so that a slow or full disk never holds up the analysis."""

import errno
import threading
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from daemon.recording.entries import Entry, state_entry
from daemon.recording.folder import Folder
from daemon.recording.tdms_file import RecordingFile

WRITE_EVERY_S = 0.5
LARGEST_BACKLOG_BYTES = 512 << 20
SEGMENT_BYTES = 1 << 20


@dataclass(eq=False)
class PendingFile:
    """A file to be written. Each field is set by one thread alone."""

    path: Path
    properties: dict[str, Any]
    waiting: deque[Entry] = field(default_factory=deque)
    added_bytes: int = 0
    written_bytes: int = 0
    ended: bool = False
    failure: str | None = None
    tdms: RecordingFile | None = None
    awaited_tables: Future[str | None] | None = None  # the store's state at the file's beginning
    wake_writer: threading.Event | None = None

    def add(self, entry: Entry) -> None:
        if self.added_bytes - self.written_bytes > LARGEST_BACKLOG_BYTES:
            self.failure = "the disk is too slow"
        if not self.failure:
            self.added_bytes += entry.size_bytes
            self.waiting.append(entry)
            if self.wake_writer and self.added_bytes - self.written_bytes > SEGMENT_BYTES:
                self.wake_writer.set()  # a fast stream must not pile up in memory until the next turn


class WriterThread:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._files: list[PendingFile] = []
        self._wake, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._work, name="recording", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def begin(self, file: PendingFile) -> None:
        """Does not wake the thread: a clip's alert is on its way now, and comes first."""
        file.wake_writer = self._wake
        self._files.append(file)

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()
        self._thread.join(timeout=30)

    def _work(self) -> None:
        stopping = False
        while not stopping:
            self._wake.wait(WRITE_EVERY_S)
            self._wake.clear()
            stopping = self._stopping
            for file in list(self._files):
                ended = file.ended or stopping
                if tables := file.awaited_tables:
                    ended = stopping
                    if tables.done():
                        file.awaited_tables = None
                        file.waiting.append(state_entry(tables.result()))
                try:
                    self._write(file)
                except Exception as error:  # the monitor goes on without this file, and says so
                    file.failure = getattr(error, "strerror", None) or repr(error)
                if ended or file.failure:
                    self._finish(file)

    def _write(self, file: PendingFile) -> None:
        if file.tdms is None:
            self._folder.survey()
            file.tdms = RecordingFile(file.path, file.properties)
        remaining = len(file.waiting)
        while remaining and not file.failure:
            entries, size_bytes = [], 0
            while remaining and size_bytes < SEGMENT_BYTES:
                entries.append(file.waiting.popleft())
                remaining, size_bytes = remaining - 1, size_bytes + entries[-1].size_bytes
            segment = file.tdms.encode(entries)
            if not self._folder.make_room(file.path, len(segment), [each.path for each in self._files]):
                raise OSError(errno.EDQUOT, "the files being written fill recording.quota_mb")
            file.tdms.append(segment)
            file.written_bytes += size_bytes

    def _finish(self, file: PendingFile) -> None:
        self._files.remove(file)
        file.waiting.clear()
        if file.tdms:
            with suppress(OSError):
                file.tdms.close()
                if not file.written_bytes:
                    file.path.unlink()
