"""Writes one recording. Each segment holds entries of the journal together with their samples."""

import io
import json
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import ChannelObject, GroupObject, RootObject, TdmsWriter

from daemon.core.stream import Feed
from daemon.recording.entries import Entry
from drivers.files.tdms_own import JOURNAL_CHANNEL, JOURNAL_GROUP, RUNS_PROPERTY, VERSION, VERSION_PROPERTY
from drivers.samples import Block


@dataclass
class _Group:
    name: str
    rows: int = 0
    next_sample: int | None = None
    runs: list[tuple[int, int]] = field(default_factory=list)
    labels: dict[str, int] = field(default_factory=dict)  # how many are written


class RecordingFile:
    def __init__(self, path: Path, properties: dict[str, Any]) -> None:
        self.path = path
        self._file = path.open("xb")
        self._buffer = io.BytesIO()
        self._writer = TdmsWriter(self._buffer)
        self._writer.open()
        self._groups: dict[Feed, _Group] = {}
        self._properties = {VERSION_PROPERTY: VERSION, **properties}

    def encode(self, entries: Sequence[Entry]) -> bytes:
        """The next segment."""
        objects: list[Any] = [RootObject(self._properties)] if self._properties else []
        self._properties = {}
        lines, pushed = [], defaultdict(list)
        for entry in entries:
            line = {"kind": entry.kind, **entry.facts}
            if feed := entry.feed:
                if feed not in self._groups:
                    self._groups[feed] = _Group(f"{len(self._groups) + 1} {Path(feed.name).name}")
                    objects += self._description(feed)
                line["feed"] = self._groups[feed].name
                if entry.held:
                    block = entry.held.whole()
                    line |= {
                        "first": block.first_sample,
                        "count": block.values.shape[1],
                        "gap": block.gap_before,
                    }
                    pushed[feed].append((block, entry.host_s))
            lines.append(json.dumps(line, separators=(",", ":")))
        for feed, blocks in pushed.items():
            objects = _merged(objects, self._samples(feed, blocks))
        self._writer.write_segment(
            [*objects, ChannelObject(JOURNAL_GROUP, JOURNAL_CHANNEL, np.array(lines, object))]
        )
        segment = self._buffer.getvalue()
        self._buffer.seek(0)
        self._buffer.truncate()
        return segment

    def append(self, segment: bytes) -> None:
        self._file.write(segment)
        self._file.flush()
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _description(self, feed: Feed) -> list[Any]:
        stream, group = feed.stream, self._groups[feed].name
        facts = {"source": feed.name, "is_device": feed.is_device, "rate_hz": float(stream.rate_hz)}
        return [
            GroupObject(group, facts),
            *(
                ChannelObject(
                    group, name, np.empty(0), {"unit_string": unit, "wf_increment": 1 / stream.rate_hz}
                )
                for name, unit in zip(stream.names, stream.units, strict=True)
            ),
        ]

    def _samples(self, feed: Feed, blocks: list[tuple[Block, float]]) -> list[Any]:
        group, stream = self._groups[feed], feed.stream
        known_runs, timing = len(group.runs), {}
        if not group.rows:
            start_s = blocks[0][1] - blocks[0][0].values.shape[1] / stream.rate_hz
            timing = {"wf_start_time": np.datetime64(round(start_s * 1e6), "us")}
        for block, _ in blocks:
            if block.first_sample != group.next_sample:
                group.runs.append((group.rows, block.first_sample))
            group.rows, group.next_sample = group.rows + block.values.shape[1], block.end_sample
        objects = [GroupObject(group.name, {RUNS_PROPERTY: json.dumps(group.runs)})] * (
            len(group.runs) > known_runs
        )
        for name, values in zip(stream.names, np.hstack([block.values for block, _ in blocks]), strict=True):
            properties: dict[str, Any] = dict(timing)
            if name in stream.labels and len(labels := list(stream.labels[name])) != group.labels.get(name):
                properties["labels"], group.labels[name] = json.dumps(labels), len(labels)
            objects.append(ChannelObject(group.name, name, values, properties))
        return objects


def _merged(earlier: list[Any], later: list[Any]) -> list[Any]:
    """A segment may name each object once."""
    objects = {each.path: each for each in earlier}
    for each in later:
        if each.path in objects:
            each.properties = objects[each.path].properties | each.properties
        objects[each.path] = each
    return list(objects.values())
