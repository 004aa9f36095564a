"""What people have entered about a tool. Its estimates, alerts and model follow from the entries that stand."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

EntryKind = Literal["reading", "surface", "change", "false_alarm", "rename", "retire", "undo", "confirm"]
# A doubtful reading and an offered change count only once they are confirmed.
EntryStatus = Literal["stands", "doubtful", "offered", "replaced", "withdrawn"]
Reason = Literal["worn", "broken", "planned"]
Inserted = Literal["new", "reground", "used"]

FROM_TABLE, FROM_CONTROL, FROM_SERVICE = "readings table", "control", "flankwatch"
PENDING = ("doubtful", "offered")
HARDLY_CUT_S = (
    60.0  # a change of a younger edge has probably been reported already, so people are asked first
)


class Entry(BaseModel):
    """It belongs to the `edge`-th edge of `tool`, at that edge's `cutting_time_s`. A change belongs to the old edge."""

    model_config = ConfigDict(frozen=True)

    id: int
    time: datetime = Field(default_factory=lambda: datetime.now(UTC))
    source: str
    command_id: str | None = None
    tool: str
    edge: int
    cutting_time_s: float
    kind: EntryKind
    status: EntryStatus = "stands"
    supersedes: int | None = None  # the entry that it replaces, withdraws or confirms
    vb_um: float | None = None
    doubt: str | None = None  # why a reading waits for its confirmation, or a change is offered
    meant_um: float | None = None
    reason: Reason | None = None
    inserted: Inserted | None = None
    alert_id: str | None = None
    alert_kind: str | None = None
    old_name: str | None = None
    verdict: str | None = None  # on a photograph of the surface
    photograph: str | None = None
    # The alerts that a change has closed, which open again if it is withdrawn. Only the store keeps them.
    closed_alerts: list[dict[str, Any]] = Field(default=[], exclude=True)

    def but(self, **fields: Any) -> "Entry":
        is_same = all(getattr(self, name) == value for name, value in fields.items())
        return self if is_same else self.model_copy(update=fields)

    @property
    def can_be_withdrawn(self) -> bool:
        return (
            self.kind in ("reading", "surface", "change", "false_alarm", "retire")
            and self.status != "withdrawn"
        )

    def in_words(self) -> str:
        match self.kind:
            case "reading":
                return f"reading of {self.vb_um:g} µm"
            case "surface":
                return f"verdict on {self.photograph or 'the surface'}: {self.verdict}"
            case "change":
                facts = [self.reason, self.inserted and f"a {self.inserted} edge went in"]
                return "change" + (f" ({', '.join(filter(None, facts))})" if any(facts) else "")
            case "false_alarm":
                return f"verdict that the {self.alert_kind} alert was false"
            case "rename":
                return f"renaming from {self.old_name}"
            case "retire":
                return "retirement"
        return f"{'withdrawal' if self.kind == 'undo' else 'confirmation'} of entry {self.supersedes}"

    def in_full(self) -> str:
        said = self.in_words()
        if self.kind == "reading" and self.supersedes and self.status == "stands":
            said += f", in place of entry {self.supersedes}"
        if self.status in PENDING:
            said += f": {self.doubt}" + (f" ({self.meant_um:g} µm?)" if self.meant_um else "")
        return said


def latest_made(entries: Iterable[Entry]) -> Entry | None:
    """Returns the entry that a plain undo withdraws. An offer is nobody's slip, so it must be named."""
    made = (each for each in entries if each.can_be_withdrawn and each.status in ("stands", "doubtful"))
    return max(made, key=lambda each: each.id, default=None)
