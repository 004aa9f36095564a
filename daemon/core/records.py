"""What the store is told to keep, and what it gives back at the next start."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from daemon.core.messages import Alert, Payload, Reply
from estimators.wear import Observation

# A tool type's model is learned from this many finished edges that were measured, and as many that were not.
REMEMBERED_EDGES = 30
REMEMBERED_COMMANDS = 10_000


@dataclass
class EdgeRecord:
    """The life of one physical edge: the `number`-th that has served as `tool`.

    `raised` are the wear alerts that it has had, under the settings `limits`. `broken_at_s` is its cutting time
    at its latest breakage alert.
    """

    tool: str
    number: int
    tool_type: str
    closed: bool = False
    raised: set[str] = field(default_factory=set)
    rows: list[Observation] = field(default_factory=list)
    limits: dict[str, float] | None = None
    broken_at_s: float | None = None

    @property
    def name(self) -> str:
        return f"{self.tool}-{self.number}"


@dataclass
class StoredState:
    """`edges` may be read only once, so that they need not all be in memory together."""

    edges: Iterable[EdgeRecord] = ()
    models: Mapping[str, tuple[str, dict[str, Any]]] = field(default_factory=dict)  # with their digests
    open_alerts: Sequence[Alert] = ()
    replies: Sequence[Reply] = ()
    facts: Mapping[str, Any] = field(default_factory=dict)


class Record:
    @property
    def expendable(self) -> bool:
        """Whether it is dropped, instead of kept in memory, while the disk is full."""
        return False


@dataclass(frozen=True)
class EdgeOpened(Record):
    """A fresh edge is in, which closes the one before it."""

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
class EdgeBroke(Record):
    tool: str
    number: int
    cutting_time_s: float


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
class AlertRaised(Record):
    alert: Alert


@dataclass(frozen=True)
class AlertsClosed(Record):
    ids: list[str]


@dataclass(frozen=True)
class AlertDelivered(Record):
    """The broker has acknowledged the alert, so it leaves the outbox."""

    id: str


@dataclass(frozen=True)
class CommandApplied(Record):
    reply: Reply


@dataclass(frozen=True)
class FactsSet(Record):
    """Small JSON values by name. None removes one."""

    values: Mapping[str, Any]


@dataclass(frozen=True)
class SnapshotWanted(Record):
    """Asks for the store's tables as they are after all earlier records. A recording begins with them."""

    tables: Future[dict[str, Any] | None] = field(default_factory=Future)


@dataclass
class Changes:
    """The records of one transaction, and the messages that tell of them.

    The alerts of `urgent` changes are published even if the disk is slow to take the records.
    """

    records: list[Record] = field(default_factory=list)
    messages: list[Payload] = field(default_factory=list)
    urgent: bool = False

    def __bool__(self) -> bool:
        return bool(self.records or self.messages)

    def extend(self, other: "Changes") -> None:
        self.records += other.records
        self.messages += other.messages
