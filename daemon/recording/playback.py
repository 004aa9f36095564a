"""Reads back the inputs that a recording holds."""

import json
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from daemon.core.events import Event, StreamClosed
from daemon.core.stream import TimedStream
from daemon.recording.entries import events_of
from drivers.errors import InputError
from drivers.files.tdms_own import (
    JOURNAL_CHANNEL,
    JOURNAL_GROUP,
    VERSION,
    VERSION_PROPERTY,
    WholeSegments,
    is_own,
)
from drivers.samples import Block, Stream
from drivers.text.decoding import open_binary


@dataclass(frozen=True)
class RecordedFile:
    path: Path
    run: str
    number: int | None  # a clip has none
    store: str
    simulated: bool
    signals: tuple[str, ...]

    def follows(self, other: "RecordedFile") -> bool:
        return self.run == other.run and other.number is not None and self.number == other.number + 1


def recorded_file(path: Path) -> RecordedFile | None:
    """Returns None for a recording that another program has made."""
    if not path.is_file():
        return None
    with open_binary(path) as file:
        if not is_own(file.read(200)):
            return None
    with _opened(path) as tdms:
        facts = tdms.properties
        if facts.get(VERSION_PROPERTY, 0) > VERSION:
            raise InputError(f"{path} is from a newer flankwatch; upgrade to replay it")
        groups = [group for group in tdms.groups() if group.name != JOURNAL_GROUP]
        signals = tuple(dict.fromkeys(channel.name for group in groups for channel in group.channels()))
        return RecordedFile(
            path,
            facts.get("run", ""),
            facts.get("number"),
            facts.get("store", ""),
            bool(facts.get("simulated")),
            signals,
        )


def stored_state(path: Path) -> dict[str, Any] | None:
    """Returns the store's tables as they were when the file began."""
    with _opened(path) as tdms:
        for chunk in tdms.data_chunks():
            for line in chunk[JOURNAL_GROUP][JOURNAL_CHANNEL][:]:
                if line.startswith('{"kind":"state"'):
                    return json.loads(line)["tables"] or None
    return None


def recorded_events(files: Sequence[RecordedFile]) -> Generator[tuple[Event, float], None, None]:
    """Yields the events of consecutive files, each with the share of all files that has been read."""
    sizes = [file.path.stat().st_size for file in files]
    streams: dict[str, TimedStream] = {}  # those that are open, by their source
    for index, file in enumerate(files):
        with _opened(file.path) as tdms:
            # The entries before "begin" repeat what the file before has said.
            begun, total = index == 0, len(tdms[JOURNAL_GROUP][JOURNAL_CHANNEL])
            for count, (kind, events) in enumerate(_entries_of(tdms, streams)):
                for event in events if begun else ():
                    yield event, (sum(sizes[:index]) + sizes[index] * count / total) / sum(sizes)
                begun |= kind == "begin"
    yield from ((StreamClosed(stream), 1.0) for stream in streams.values())


def _entries_of(tdms: Any, streams: dict[str, TimedStream]) -> Iterator[tuple[str, list[Event]]]:
    for chunk in tdms.data_chunks():
        used = Counter[str]()
        for line in chunk[JOURNAL_GROUP][JOURNAL_CHANNEL][:]:
            facts = json.loads(line)
            kind, group, stream, block = facts.pop("kind"), facts.pop("feed", None), None, None
            if group is not None:
                source = tdms[group].properties["source"]
                if kind == "open":
                    stream = _stream_of(tdms[group])
                    streams.setdefault(source, stream).signals.labels.update(stream.signals.labels)
                stream = streams.pop(source) if kind == "close" else streams[source]
                stream.start_s = float(facts["start_s"])
                stream.control_delay_s = facts.get("control_delay_s")
            if stream and kind == "samples":
                rows = slice(used[group], used[group] + facts["count"])
                used[group] = rows.stop
                values = np.array([chunk[group][name][rows] for name in stream.signals.names])
                block = Block(int(facts["first"]), values, bool(facts["gap"]))
            yield kind, events_of(kind, facts, stream, block)


def _stream_of(group: Any) -> TimedStream:
    channels = {channel.name: channel.properties for channel in group.channels()}
    stream = Stream(
        tuple(channels),
        tuple(each["unit_string"] for each in channels.values()),
        group.properties["rate_hz"],
        {name: json.loads(each["labels"]) for name, each in channels.items() if "labels" in each},
    )
    return TimedStream(group.properties["source"], stream, is_device=bool(group.properties["is_device"]))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from nptdms import TdmsFile

    with open_binary(path) as file:
        try:
            yield TdmsFile.open(WholeSegments(file))
        except InputError:
            raise
        except Exception as error:  # damage surfaces as anything from KeyError to struct.error
            cause = " ".join(str(error).split())[:100]
            raise InputError(
                f"{path} is a damaged recording ({cause}); copy it again, or leave it out"
            ) from None
