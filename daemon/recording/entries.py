"""The pipeline's events as the entries of a recording's journal, and back."""

import json
import time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daemon.core import events
from daemon.core.commands import command_from
from daemon.core.stream import TimedStream
from drivers.samples import Block

ENTRY_BYTES = 200  # about what a line of the journal takes
SHEDDING = "hurried"  # the format's key for samples that came while windows were shed

# The journal's name of each event.
_STREAM_EVENTS: dict[str, Any] = {
    "open": events.StreamOpened,
    "lose": events.StreamLost,
    "close": events.StreamClosed,
}
_PLAIN_EVENTS: dict[str, Any] = {
    "await_control": events.ControlAwaited,
    "adopt_model": events.ModelAdopted,
    "ignore_force": events.ForceMuted,
    "heed_force": events.ForceUnmuted,
}
_KINDS = {event: kind for kind, event in (_STREAM_EVENTS | _PLAIN_EVENTS).items()}


class PackedBlock:
    """A block in less memory, without loss. A row that does not change, such as a flag, is one number."""

    def __init__(self, block: Block) -> None:
        bits = block.values.view(np.int64)
        self._changes = (bits != bits[:, :1]).any(axis=1)
        self._rows: NDArray[np.floating] = block.values[self._changes]
        self._firsts = block.values[:, :1].copy()
        with np.errstate(over="ignore"):
            if np.array_equal(narrow := self._rows.astype(np.float32), self._rows):
                self._rows = narrow
        self._first_sample, self._gap_before = block.first_sample, block.gap_before
        self.size_bytes = block.values.nbytes  # once it is written

    def unpack(self) -> Block:
        values = self._firsts.repeat(self._rows.shape[1], axis=1)
        values[self._changes] = self._rows
        return Block(self._first_sample, values, self._gap_before)


class Entry(NamedTuple):
    kind: str
    facts: dict[str, Any]
    stream: TimedStream | None = None
    packed: PackedBlock | None = None
    host_s: float = 0.0  # since 1970, when the block's last sample came
    line: str | None = None  # of the journal, if it is encoded already

    @property
    def size_bytes(self) -> int:
        return ENTRY_BYTES + (self.packed.size_bytes if self.packed else 0)


def state_entry(tables_json: str | None) -> Entry:
    return Entry("state", {}, line=f'{{"kind":"state","tables":{tables_json or "null"}}}')


def entry_of(event: events.Event, *, shedding: bool) -> Entry:
    match event:
        case events.Samples(stream, block):
            facts = {"start_s": stream.start_s} | ({SHEDDING: True} if shedding else {})
            facts |= {} if stream.control_delay_s is None else {"control_delay_s": stream.control_delay_s}
            return Entry("samples", facts, stream, PackedBlock(block), time.time())
        case events.StreamOpened(stream) | events.StreamLost(stream) | events.StreamClosed(stream):
            return Entry(_KINDS[type(event)], {"start_s": stream.start_s}, stream)
        case events.ControlAwaited() | events.ModelAdopted() | events.ForceMuted() | events.ForceUnmuted():
            return Entry(_KINDS[type(event)], dict(vars(event)))
        case events.PartBegun() | events.PartFinished():
            raise TypeError("only a replay is told where parts begin and end")
        case events.Shedding():
            raise TypeError("shedding is recorded with the samples")
    return Entry("command", {"command": json.loads(event.as_json())})


def events_of(
    kind: str, facts: dict[str, Any], stream: TimedStream | None, block: Block | None
) -> list[events.Event]:
    """Returns no event for an entry that only describes the file."""
    if stream and block:
        return [events.Shedding(bool(facts.get(SHEDDING))), events.Samples(stream, block)]
    if stream:
        return [_STREAM_EVENTS[kind](stream)]
    if kind == "command":
        return [command_from(facts["command"])]
    return [_PLAIN_EVENTS[kind](**facts)] if kind in _PLAIN_EVENTS else []
