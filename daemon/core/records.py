"""What the store is told to keep, and what it gives back at the next start."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, Self

from daemon.core.entries import Entry, Inserted
from daemon.core.messages import ActionTaken, Alert, AlertClosed, Payload, Reply, Wear
from daemon.core.notification import Notification
from estimators.wear import Observation

# A tool type's model is learned from this many finished edges that were measured, and as many that were not.
REMEMBERED_EDGES = 30
REMEMBERED_COMMANDS = 10_000
REMEMBERED_ALERTS = 200  # closed ones, which can still be called false


@dataclass
class EdgeCounts:
    """What an edge has made. The store keeps it as JSON, so a field needs a default."""

    parts: int = 0
    holes: int = 0
    part_began_s: float | None = None  # its cutting time at its first cut in the part that is being made
    part_s: float | None = None  # the tool's cutting time in the last whole part
    timed_by: str | None = None
    spindle: str | None = None
    shows_wear: bool = False  # whether its power has risen as wear makes it
    ending: dict[str, Any] | None = field(default=None, compare=False)  # its estimates, once it has come out


class Fault(NamedTuple):
    """An alert that an edge has had, other than one of wear."""

    cutting_time_s: float
    kind: str
    alert_id: str


@dataclass
class EdgeRecord:
    """The life of one physical edge: the `number`-th that has served as `tool`.

    `raised` are the wear alerts that it has had, under the settings `limits`. `broken_at_s` is its cutting time
    at its first breakage that has not been called false. The readings among its `rows` are the `entries` that stand.
    """

    tool: str
    number: int
    tool_type: str
    closed: bool = False
    raised: set[str] = field(default_factory=set)
    rows: list[Observation] = field(default_factory=list)
    limits: dict[str, float] | None = None
    broken_at_s: float | None = None
    counts: EdgeCounts = field(default_factory=EdgeCounts)
    entries: list[Entry] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    inserted: Inserted = "new"

    def copy(self) -> Self:
        return replace(self, rows=list(self.rows), raised=set(self.raised), counts=replace(self.counts))

    @property
    def cutting_time_s(self) -> float:
        return self.rows[-1].time_s if self.rows else 0.0

    @property
    def name(self) -> str:
        return f"{self.tool}-{self.number}"


class Archive(Protocol):
    """Reads what is too old to be kept in memory, for the rare command that is about it."""

    def edge(self, tool: str, number: int) -> EdgeRecord | None: ...

    def entries(self, tool: str | None = None) -> list[Entry]: ...


@dataclass
class StoredState:
    """`edges` may be read only once, so that they need not all be in memory together."""

    edges: Iterable[EdgeRecord] = ()
    open_tools: Sequence[str] = ()
    models: Mapping[str, tuple[str, dict[str, Any]]] = field(default_factory=dict)  # with their digests
    open_alerts: Sequence[Alert] = ()
    replies: Sequence[Reply] = ()
    facts: Mapping[str, Any] = field(default_factory=dict)
    renamed: Mapping[str, str] = field(default_factory=dict)  # tools that have been listed under another id
    closed_alerts: Sequence[Alert] = ()
    command_digests: Mapping[str, str] = field(default_factory=dict)  # by id
    last_entry: int = 0
    archive: Archive | None = None


class Record:
    @property
    def expendable(self) -> bool:
        """Whether it is dropped, instead of kept in memory, while the disk is full."""
        return False


@dataclass(frozen=True)
class EdgeOpened(Record):
    """Another edge is in, which closes the one before it."""

    tool: str
    number: int
    tool_type: str


@dataclass(frozen=True)
class EdgeRetyped(Record):
    tool: str
    number: int
    tool_type: str


@dataclass(frozen=True)
class RowAdded(Record):
    """A provisional row only says how far the cut has come, and the next row replaces it."""

    tool: str
    number: int
    row: Observation
    provisional: bool = False

    @property
    def expendable(self) -> bool:
        return self.provisional


@dataclass(frozen=True)
class ProvisionalRowsKept(Record):
    """The provisional rows that a kill has left become history."""


@dataclass(frozen=True)
class EdgeThinned(Record):
    tool: str
    number: int
    most_rows: int


@dataclass(frozen=True)
class WearAlertsSet(Record):
    """The kinds of wear alert that this edge has had, and will not get again."""

    tool: str
    number: int
    kinds: list[str]
    limits: dict[str, float]


@dataclass(frozen=True)
class EdgeSaved(Record):
    """All of an edge but its rows and entries."""

    edge: EdgeRecord

    @classmethod
    def of(cls, edge: EdgeRecord) -> Self:
        """The store writes later and in another thread, so it gets a copy."""
        return cls(replace(edge, rows=[], entries=[]).copy())


@dataclass(frozen=True)
class RowsReplaced(Record):
    tool: str
    number: int
    rows: Sequence[Observation]


@dataclass(frozen=True)
class EntriesSaved(Record):
    """New entries, and those whose status or place has changed."""

    entries: Sequence[Entry]


@dataclass(frozen=True)
class EdgesJoined(Record):
    """The next edge becomes the part of this one after `at_s`, and the numbers of all later ones fall by one."""

    tool: str
    number: int
    at_s: float


@dataclass(frozen=True)
class EdgeSplit(Record):
    """The messages about this edge after `at_s` are about the next."""

    tool: str
    number: int
    at_s: float


@dataclass(frozen=True)
class EstimatesRevised(Record):
    """From `from_s` on, these take the place of the estimates that rested on a wrong entry."""

    tool: str
    number: int
    from_s: float
    estimates: Sequence[Wear]


@dataclass(frozen=True)
class EdgeCounted(Record):
    tool: str
    number: int
    counts: EdgeCounts


@dataclass(frozen=True)
class ToolRenamed(Record):
    """All of a tool's edges go to the new id, and `with_type` so does a type that had its name.

    The edges that the new id has already come after them, so their numbers rise by `shift`.
    """

    old: str
    new: str
    shift: int = 0
    with_type: bool = True


@dataclass(frozen=True)
class HistoryAdded(Record):
    """Messages about an edge, each with its cutting time, for reports."""

    tool: str
    number: int
    items: Sequence[tuple[float, Payload]]

    @property
    def expendable(self) -> bool:
        return True


@dataclass(frozen=True)
class ModelLearned(Record):
    """`digest` identifies the histories and the prior from which the model was learned."""

    tool_type: str
    digest: str
    model: dict[str, Any]


@dataclass(frozen=True)
class ModelDropped(Record):
    """Nothing is left that it could be learned from."""

    tool_type: str


@dataclass(frozen=True)
class AlertRaised(Record):
    alert: Alert


@dataclass(frozen=True)
class AlertsClosed(Record):
    closures: Sequence[AlertClosed]

    @property
    def ids(self) -> list[str]:
        return [each.id for each in self.closures]


@dataclass(frozen=True)
class AlertDelivered(Record):
    """The broker has acknowledged the alert, so it leaves the outbox."""

    id: str


@dataclass(frozen=True)
class NotificationQueued(Record):
    notification: Notification
    recipients: Sequence[str]


@dataclass(frozen=True)
class NotificationsFinished(Record):
    """They are sent, or no longer needed."""

    recipient: str
    ids: Sequence[str]


@dataclass(frozen=True)
class ActionRecorded(Record):
    action: ActionTaken


@dataclass(frozen=True)
class CommandApplied(Record):
    reply: Reply
    digest: str | None = None


@dataclass(frozen=True)
class FactsSet(Record):
    """Small JSON values by name. None removes one."""

    values: Mapping[str, Any]


@dataclass(frozen=True)
class SnapshotWanted(Record):
    """Asks for the store's tables in JSON, as they are after all earlier records. A recording begins with them."""

    tables: Future[str | None] = field(default_factory=Future)


class Handback(NamedTuple):
    """What a command has meant for the fast tier, which learns it from the slow one."""

    command_id: str
    is_remembered: bool  # the id of a command that was refused may be used again
    edges: Mapping[str, int]  # by tool, the number of the edge that is in
    broken_tools: frozenset[str]
    changed_tools: Sequence[str]  # whose edge is still to be forgotten
    gone_tools: Sequence[str]
    closed_alerts: Sequence[Alert]
    opened_alerts: Sequence[Alert]


@dataclass
class Changes:
    """The records of one transaction, and the messages that tell of them.

    The alerts of `urgent` changes are published even if the disk is slow to take the records.
    """

    records: list[Record] = field(default_factory=list)
    messages: list[Payload] = field(default_factory=list)
    urgent: bool = False
    handback: Handback | None = None

    def __bool__(self) -> bool:
        return bool(self.records or self.messages)

    def extend(self, other: "Changes") -> None:
        self.records += other.records
        self.messages += other.messages
