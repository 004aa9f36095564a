"""The thread that writes recordings, so that a slow or full disk never holds up the analysis."""

import errno
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from daemon.recording.entries import Entry
from daemon.recording.folder import Folder
from daemon.recording.tdms_file import RecordingFile

WRITE_EVERY_S = 0.5
LARGEST_BACKLOG_BYTES = 512 << 20
SEGMENT_BYTES = 1 << 20


@dataclass(eq=False)
class Tape:
    """A file to be written. Each field is set by one thread alone."""

    path: Path
    properties: dict[str, Any]
    waiting: deque[Entry] = field(default_factory=deque)
    added_bytes: int = 0
    written_bytes: int = 0
    ended: bool = False
    failure: str | None = None
    file: RecordingFile | None = None
    wake_scribe: Callable[[], None] = lambda: None

    def add(self, entry: Entry) -> None:
        if self.added_bytes - self.written_bytes > LARGEST_BACKLOG_BYTES:
            self.failure = "the disk is too slow"
        if not self.failure:
            self.added_bytes += entry.size_bytes
            self.waiting.append(entry)
            if self.added_bytes - self.written_bytes > SEGMENT_BYTES:
                self.wake_scribe()  # a fast stream must not pile up in memory until the next turn


class Scribe:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._tapes: list[Tape] = []
        self._wake, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._work, name="recording", daemon=True)
        self._thread.start()

    def begin(self, tape: Tape) -> None:
        """A clip's alert is on its way now, so the writing waits for the next turn or the next samples."""
        tape.wake_scribe = self._wake.set
        self._tapes.append(tape)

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
            for tape in list(self._tapes):
                ended = tape.ended or stopping
                try:
                    self._write(tape)
                except Exception as error:  # the monitor goes on without this file, and says so
                    tape.failure = getattr(error, "strerror", None) or repr(error)
                if ended or tape.failure:
                    self._finish(tape)

    def _write(self, tape: Tape) -> None:
        if tape.file is None:
            self._folder.survey()
            tape.file = RecordingFile(tape.path, tape.properties)
        remaining = len(tape.waiting)
        while remaining and not tape.failure:
            entries, size_bytes = [], 0
            while remaining and size_bytes < SEGMENT_BYTES:
                entries.append(tape.waiting.popleft())
                remaining, size_bytes = remaining - 1, size_bytes + entries[-1].size_bytes
            segment = tape.file.encode(entries)
            if not self._folder.make_room(tape.path, len(segment), [each.path for each in self._tapes]):
                raise OSError(errno.EDQUOT, "the files being written fill recording.quota_mb")
            tape.file.append(segment)
            tape.written_bytes += size_bytes

    def _finish(self, tape: Tape) -> None:
        self._tapes.remove(tape)
        tape.waiting.clear()
        if tape.file:
            with suppress(OSError):
                tape.file.close()
                if not tape.written_bytes:
                    tape.path.unlink()
