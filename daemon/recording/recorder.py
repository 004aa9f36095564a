"""Decides what goes into which file: the run, in rotation, and a clip around each critical alert."""

import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from daemon.assets.tools.tool_type import REMEMBERED_EDGES
from daemon.config import Config
from daemon.config.recording import RecordingConfig
from daemon.core.stream import Feed
from daemon.outputs.bus import Outputs
from daemon.recording.entries import Entry, HeldBlock
from daemon.recording.folder import Folder
from daemon.recording.writer_thread import Scribe, Tape
from daemon.runtime.listener import InputListener
from daemon.runtime.pipeline import Pipeline
from drivers.samples import Block

RETRY_S = 30.0
ALERT_DELAY_S = 3.0  # an alert can be dated this far behind the newest sample
STALLED_S = 5.0


class _Recent(NamedTuple):
    time_s: float
    opening: list[Entry]  # of a file that would begin here
    entry: Entry


@dataclass
class _Clip:
    tape: Tape
    alert_s: float
    end_s: float
    end_host_s: float  # for when the samples stop coming


class Recorder(InputListener):
    """`state` is the store as the pipeline found it."""

    def __init__(
        self,
        config: Config,
        settings: RecordingConfig,
        pipeline: Pipeline,
        outputs: Outputs,
        *,
        state: dict[str, Any] | None,
        simulated: bool,
    ) -> None:
        self._settings, self._pipeline, self._outputs = settings, pipeline, outputs
        quota_bytes = round(settings.quota_mb * 1e6)
        self._file_bytes = min(settings.file_mb * 1e6, quota_bytes / 5)
        self._folder = Folder(settings.path, config.machine.id, quota_bytes)
        self._scribe = Scribe(self._folder)
        self._properties = {
            "machine": config.machine.id,
            "run": pipeline.alerts.run_id,
            "store": outputs.store.identity if outputs.store else "",
            "simulated": simulated,
        }
        self._opened: list[Entry] = []
        self._recent: deque[_Recent] = deque()
        self._clip: _Clip | None = None
        self._tape: Tape | None = None
        self._number, self._tape_start_s, self._retry_host_s = 0, 0.0, -math.inf
        if settings.continuous:
            self._begin_file().add(Entry("state", {"tables": state}))

    def __enter__(self) -> Self:
        self._pipeline.listener, self._pipeline.alerts.save_clip = self, self.save_clip
        return self

    def __exit__(self, *_: object) -> None:
        self._scribe.stop()
        self.review()

    def samples(self, feed: Feed, block: Block) -> None:
        facts = {"start_s": feed.start_s} | ({"hurried": True} if self._pipeline.hurried else {})
        self._add(
            Entry("samples", facts, feed, held=HeldBlock(block), host_s=time.time()),
            feed.time_s(block.end_sample),
        )

    def event(self, kind: str, feed: Feed | None = None, **facts: Any) -> None:
        entry = Entry(kind, facts | ({"start_s": feed.start_s} if feed else {}), feed)
        self._add(entry, self._pipeline.now_s)
        if kind in ("open", "await_control", "ignore_force"):
            self._opened = [*self._opened, entry]
        elif kind == "close":
            self._opened = [each for each in self._opened if each.feed is not feed]
        elif kind == "heed_force":
            self._opened = [each for each in self._opened if each.kind != "ignore_force"]

    def save_clip(self, alert_s: float, kind: str) -> str:
        """The file's name. Alerts that come together share one."""
        settings, clip = self._settings, self._clip
        if clip is None or clip.tape.failure or alert_s > clip.alert_s + settings.after_alert_s:
            self._end_clip()
            tape = Tape(self._folder.new_path(kind, clip=True), self._properties | {"alert_s": alert_s})
            for entry in self._since(alert_s - settings.before_alert_s):
                tape.add(entry)
            self._scribe.begin(tape)
            clip = self._clip = _Clip(tape, alert_s, 0.0, 0.0)
        clip.end_s = max(clip.end_s, alert_s + settings.after_alert_s)
        clip.end_host_s = time.monotonic() + settings.after_alert_s + STALLED_S
        return str(clip.tape.path)

    def review(self) -> None:
        """Between inputs: ends what is due, and reports what has failed."""
        clip, now_s = self._clip, self._pipeline.now_s
        if clip and (clip.tape.failure or now_s > clip.end_s + 0.5 or time.monotonic() > clip.end_host_s):
            self._end_clip()
        if tape := self._tape:
            is_long = now_s > self._tape_start_s + 60 * self._settings.file_min
            if tape.failure or is_long or tape.added_bytes >= self._file_bytes:
                self._tape, tape.ended = None, True
            if self._report(tape):
                # The numbers skip one, so that a replay does not join the files.
                self._number, self._retry_host_s = self._number + 1, time.monotonic() + RETRY_S

    def _since(self, start_s: float) -> Iterator[Entry]:
        kept = list(self._recent)
        first = next((index for index, each in enumerate(kept) if each.time_s > start_s), None)
        if first is None:
            yield from (*self._opened, Entry("begin", {}))
        else:
            yield from (*kept[first].opening, Entry("begin", {}), *(each.entry for each in kept[first:]))

    def _add(self, entry: Entry, time_s: float) -> None:
        if self._tape is None and self._settings.continuous and time.monotonic() > self._retry_host_s:
            tape = self._begin_file()
            if store := self._outputs.store:
                # In turn with the writes to the store, so that it is the state at this very entry.
                self._outputs.run_job(
                    lambda: tape.waiting.append(Entry("state", {"tables": store.snapshot(REMEMBERED_EDGES)}))
                )
        for each in (self._tape, self._clip and self._clip.tape):
            if each:
                each.add(entry)
        self._recent.append(_Recent(time_s, self._opened, entry))
        oldest_s = self._pipeline.now_s - self._settings.before_alert_s - ALERT_DELAY_S
        while self._recent and (self._recent[0].time_s < oldest_s or len(self._recent) > 500_000):
            self._recent.popleft()

    def _begin_file(self) -> Tape:
        self._number, self._tape_start_s = self._number + 1, self._pipeline.now_s
        path = self._folder.new_path(f"{self._number:04}")
        tape = self._tape = Tape(path, self._properties | {"number": self._number})
        for entry in (*self._opened, Entry("begin", {})):
            tape.add(entry)
        self._scribe.begin(tape)
        return tape

    def _end_clip(self) -> None:
        if clip := self._clip:
            self._clip, clip.tape.ended = None, True
            self._report(clip.tape)

    def _report(self, tape: Tape) -> bool:
        if tape.failure:
            message = (
                f"signals are not being recorded to {tape.path.parent}: {tape.failure}; "
                "free some space, or change [recording]. Monitoring goes on"
            )
            self._outputs.notice(self._pipeline.now_s, "recording", None, message)
        return tape.failure is not None
