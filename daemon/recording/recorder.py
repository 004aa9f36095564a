"""Decides what goes into which file: the run, in rotation, and a clip around each critical alert."""

import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from daemon.config.recording import RecordingConfig
from daemon.core.events import Event, Position, Samples, Shedding
from daemon.core.messages import Alert, Notice
from daemon.core.records import Changes, SnapshotWanted
from daemon.recording.entries import Entry, entry_of, state_entry
from daemon.recording.folder import Folder
from daemon.recording.writer_thread import PendingFile, WriterThread

RETRY_S = 30.0
ALERT_DELAY_S = 3.0  # an alert can be dated this far behind the newest sample
STALLED_S = 5.0


class RunFacts(NamedTuple):
    """The properties that every file of a run has."""

    machine: str
    run: str
    store: str  # its identity, or nothing
    simulated: bool


class _Recent(NamedTuple):
    time_s: float
    opening: list[Entry]  # of a file that would begin here
    entry: Entry


@dataclass
class _Clip:
    file: PendingFile
    alert_s: float
    end_s: float
    end_host_s: float  # for when the samples stop coming


class Recorder:
    """`tables` are those of the store as the pipeline found it, in JSON."""

    def __init__(
        self, settings: RecordingConfig, run: RunFacts, position: Position, tables: str | None
    ) -> None:
        self._settings, self._run, self._position = settings, run, position
        quota_bytes = round(settings.quota_mb * 1e6)
        self._file_bytes = min(settings.file_mb * 1e6, quota_bytes / 5)
        self._folder = Folder(settings.path, run.machine, quota_bytes)
        self._writer = WriterThread(self._folder)
        self._opening: list[Entry] = []  # the earlier entries that still hold, which each new file repeats
        self._recent: deque[_Recent] = deque()
        self._clip: _Clip | None = None
        self._file: PendingFile | None = None
        self._failed: list[PendingFile] = []
        self._failed_s = math.inf  # when a file last failed
        self._saved_s = -math.inf  # when a clip was last saved whole
        self._number, self._file_start_s, self._retry_host_s, self._shedding = 0, 0.0, -math.inf, False
        if settings.continuous:
            self._begin_file().add(state_entry(tables))

    def start(self) -> None:
        self._writer.start()

    def stop(self) -> Changes:
        self._writer.stop()
        return self.review()

    def begin_file_if_due(self) -> SnapshotWanted | None:
        """Returns the request for the store's tables that a new file needs."""
        if self._file or not self._settings.continuous or time.monotonic() <= self._retry_host_s:
            return None
        file, wanted = self._begin_file(), SnapshotWanted() if self._run.store else None
        file.awaited_tables = wanted.tables if wanted else None
        return wanted

    def add(self, event: Event) -> None:
        if isinstance(event, Shedding):
            self._shedding = event.active
            return
        entry, now_s = entry_of(event, shedding=self._shedding), self._position.now_s
        for file in (self._file, self._clip and self._clip.file):
            if file:
                file.add(entry)
        time_s = event.stream.time_s(event.block.end_sample) if isinstance(event, Samples) else now_s
        self._recent.append(_Recent(time_s, self._opening, entry))
        oldest_s = now_s - self._settings.before_alert_s - ALERT_DELAY_S
        while self._recent and (self._recent[0].time_s < oldest_s or len(self._recent) > 500_000):
            self._recent.popleft()
        if entry.kind in ("open", "await_control", "ignore_force"):
            self._opening = [*self._opening, entry]
        elif entry.kind == "close":
            self._opening = [each for each in self._opening if each.stream is not entry.stream]
        elif entry.kind == "heed_force":
            self._opening = [each for each in self._opening if each.kind != "ignore_force"]

    def add_clips(self, changes: Changes) -> None:
        """Begins a clip for each critical alert, and names it in the alert's details."""
        for alert in changes.messages:
            if isinstance(alert, Alert) and alert.severity == "critical":
                alert.details["recording"] = self._clip_for(alert.run_time_s, alert.kind)

    def review(self) -> Changes:
        """Ends the files that are due, and returns a notice for each that has failed."""
        clip, now_s = self._clip, self._position.now_s
        if clip and (clip.file.failure or now_s > clip.end_s + 0.5 or time.monotonic() > clip.end_host_s):
            self._end_clip()
        if file := self._file:
            is_long = now_s > self._file_start_s + 60 * self._settings.file_min
            if file.failure or is_long or file.added_bytes >= self._file_bytes:
                self._file, file.ended = None, True
            if file.failure:
                self._failed.append(file)
                # The numbers skip one, so that a replay does not join the files.
                self._number, self._retry_host_s = self._number + 1, time.monotonic() + RETRY_S
        failed, self._failed = self._failed, []
        notices = [_failure_notice(each, now_s) for each in failed]
        if failed:
            self._failed_s = now_s
        elif self._failed_s < min(self._saved_s, now_s - RETRY_S) or (
            file and self._failed_s < now_s - 2 * RETRY_S
        ):
            self._failed_s, message = math.inf, "signals are being recorded again"
            notices = [Notice(run_time_s=now_s, code="recording", tool=None, message=message, cleared=True)]
        return Changes(messages=[*notices])

    def _clip_for(self, alert_s: float, kind: str) -> str:
        """Returns the file's name. Alerts that come together share one."""
        settings, clip = self._settings, self._clip
        if clip is None or clip.file.failure or alert_s > clip.alert_s + settings.after_alert_s:
            self._end_clip()
            file = PendingFile(
                self._folder.new_path(kind, clip=True), self._run._asdict() | {"alert_s": alert_s}
            )
            for entry in self._since(alert_s - settings.before_alert_s):
                file.add(entry)
            self._writer.begin(file)
            clip = self._clip = _Clip(file, alert_s, 0.0, 0.0)
        clip.end_s = max(clip.end_s, alert_s + settings.after_alert_s)
        clip.end_host_s = time.monotonic() + settings.after_alert_s + STALLED_S
        return str(clip.file.path)

    def _since(self, start_s: float) -> Iterator[Entry]:
        kept = list(self._recent)
        first = next((index for index, each in enumerate(kept) if each.time_s > start_s), None)
        if first is None:
            yield from (*self._opening, Entry("begin", {}))
        else:
            yield from (*kept[first].opening, Entry("begin", {}), *(each.entry for each in kept[first:]))

    def _begin_file(self) -> PendingFile:
        self._number, self._file_start_s = self._number + 1, self._position.now_s
        path = self._folder.new_path(f"{self._number:04}")
        file = self._file = PendingFile(path, self._run._asdict() | {"number": self._number})
        for entry in (*self._opening, Entry("begin", {})):
            file.add(entry)
        self._writer.begin(file)
        return file

    def _end_clip(self) -> None:
        if clip := self._clip:
            self._clip, clip.file.ended = None, True
            self._failed += [clip.file] if clip.file.failure else []
            self._saved_s = self._saved_s if clip.file.failure else self._position.now_s


def _failure_notice(file: PendingFile, now_s: float) -> Notice:
    message = (
        f"signals are not being recorded to {file.path.parent}: {file.failure}; "
        "free some space, or change [recording]. Monitoring goes on"
    )
    return Notice(run_time_s=now_s, code="recording", tool=None, message=message)
