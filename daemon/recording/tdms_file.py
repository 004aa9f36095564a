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

from daemon.core.stream import TimedStream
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
        self._groups: dict[TimedStream, _Group] = {}
        self._properties = {VERSION_PROPERTY: VERSION, **properties}

    def encode(self, entries: Sequence[Entry]) -> bytes:
        """Returns the next segment."""
        objects: list[Any] = [RootObject(self._properties)] if self._properties else []
        self._properties = {}
        lines, pushed = [], defaultdict(list)
        for entry in entries:
            line = {"kind": entry.kind, **entry.facts}
            if stream := entry.stream:
                if stream not in self._groups:
                    self._groups[stream] = _Group(f"{len(self._groups) + 1} {Path(stream.name).name}")
                    objects += self._description(stream)
                line["feed"] = self._groups[stream].name
                if entry.packed:
                    block = entry.packed.unpack()
                    line |= {
                        "first": block.first_sample,
                        "count": block.values.shape[1],
                        "gap": block.gap_before,
                    }
                    pushed[stream].append((block, entry.host_s))
            lines.append(entry.line or json.dumps(line, separators=(",", ":")))
        for stream, blocks in pushed.items():
            objects = _merged(objects, self._samples(stream, blocks))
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

    def _description(self, stream: TimedStream) -> list[Any]:
        signals, group = stream.signals, self._groups[stream].name
        facts = {"source": stream.name, "is_device": stream.is_device, "rate_hz": float(signals.rate_hz)}
        return [
            GroupObject(group, facts),
            *(
                ChannelObject(
                    group, name, np.empty(0), {"unit_string": unit, "wf_increment": 1 / signals.rate_hz}
                )
                for name, unit in zip(signals.names, signals.units, strict=True)
            ),
        ]

    def _samples(self, stream: TimedStream, blocks: list[tuple[Block, float]]) -> list[Any]:
        group, signals = self._groups[stream], stream.signals
        known_runs, timing = len(group.runs), {}
        if not group.rows:
            start_s = blocks[0][1] - blocks[0][0].values.shape[1] / signals.rate_hz
            timing = {"wf_start_time": np.datetime64(round(start_s * 1e6), "us")}
        for block, _ in blocks:
            if block.first_sample != group.next_sample:
                group.runs.append((group.rows, block.first_sample))
            group.rows, group.next_sample = group.rows + block.values.shape[1], block.end_sample
        objects = [GroupObject(group.name, {RUNS_PROPERTY: json.dumps(group.runs)})] * (
            len(group.runs) > known_runs
        )
        for name, values in zip(signals.names, np.hstack([block.values for block, _ in blocks]), strict=True):
            properties: dict[str, Any] = dict(timing)
            if name in signals.labels and len(labels := list(signals.labels[name])) != group.labels.get(name):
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
