"""The topics and their payloads."""

import re
from datetime import UTC, datetime
from typing import Any, ClassVar, Literal, Self
from urllib.parse import quote

from pydantic import BaseModel, ConfigDict, Field

from daemon.core.entries import Entry, Inserted

SCHEMA = 1

AlertKind = Literal[
    "wear_warning",
    "wear_limit",
    "breakage",
    "chipping",
    "overload",
    "missing_tool",
    "sensor_fault",
    "chatter",
    "load_change",
    "action_failed",
    "unit_fault",
]
Severity = Literal["info", "warning", "critical"]
PhaseName = Literal["air", "entry", "steady", "exit"]
Basis = Literal["none", "count", "clock", "sensors"]
ToolState = Literal["ok", "warning", "worn", "broken"]
PartSource = Literal["counter", "program_end", "file"]
Closure = Literal[
    "acknowledged",
    "false_alarm",
    "tool_changed",
    "tool_retired",
    "tool_renamed",
    "repaired",
    "repeated",
    "refuted",
    "recovered",
]
ActionResult = Literal["done", "failed", "unarmed"]
SourceState = Literal["starting", "ok", "stale", "ended", "failed"]


def topic_level(name: str) -> str:
    """A name as one level of a topic: separators, wildcards and what brokers refuse are percent-encoded."""
    escaped = re.sub(r"[/+#%]", lambda match: quote(match[0], safe=""), name)
    return "".join(letter if letter.isprintable() else quote(letter, errors="replace") for letter in escaped)


def topic(machine: str, subtopic: str) -> str:
    return f"flankwatch/{topic_level(machine)}/{subtopic}"


class Payload(BaseModel):
    """Strict JSON: a number that is not finite is written as null."""

    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True, ser_json_inf_nan="null")

    SUBTOPIC: ClassVar[str]
    QOS: ClassVar[int] = 1
    RETAINED: ClassVar[bool] = False
    THINNED_OUT: ClassVar[bool] = False

    schema_version: int = Field(default=SCHEMA, alias="schema")
    time: datetime = Field(default_factory=lambda: datetime.now(UTC))
    run_time_s: float

    def subtopic(self) -> str:
        return self.SUBTOPIC


class SourceHealth(BaseModel):
    state: SourceState = "starting"
    gaps: int = 0
    lost_samples: int = 0
    lag_s: float = 0.0
    error: str | None = None
    control_delay_s: float | None = None  # as stated, or measured from its time stamps


class StoreHealth(BaseModel):
    error: str | None = None  # why it cannot be written at present
    set_aside: list[str] = []


class Alert(Payload):
    SUBTOPIC = "alerts"

    id: str
    kind: AlertKind
    severity: Severity
    tool: str | None
    message: str
    details: dict[str, Any] = {}

    def without_trace(self) -> Self:
        """Lists of alerts are sent again and again, so they leave out the bulk of the evidence."""
        details = {name: value for name, value in self.details.items() if name != "trace"}
        return self.model_copy(update={"details": details})


class LoggedAlert(Alert):
    """An alert with its end. How and when it closed is null while it is open, and if an earlier release closed it."""

    open: bool = False
    closed_by: Closure | None = None
    closed_at: datetime | None = None


class AlertClosed(Payload):
    """It comes again for an alert that is called false after it has closed, or when that is withdrawn."""

    SUBTOPIC = "closed_alerts"

    id: str
    closed_by: Closure


class ActionTaken(Payload):
    """What an action did on an alert or on its closure. `delay_ms` runs from that to the peer's answer."""

    SUBTOPIC = "actions"

    action: str
    step: Literal["set", "reset"]
    result: ActionResult
    alert_id: str
    kind: str
    tool: str | None
    value: bool | int | float | str | None
    delay_ms: float | None
    message: str


class Notice(Payload):
    """Something about the set-up that limits the monitoring. Unlike an alert, it needs no action at the machine.

    When its cause has ended, it comes once more with `cleared`.
    """

    SUBTOPIC = "notices"

    code: str
    tool: str | None
    message: str
    cleared: bool = False

    @classmethod
    def ending(cls, run_time_s: float, code: str, tool: str | None = None) -> Self:
        message = f"the notice '{code}' no longer holds" + (f" for tool {tool}" if tool else "")
        return cls(run_time_s=run_time_s, code=code, tool=tool, message=message, cleared=True)


class Pace(BaseModel):
    """The present rate of production. A share is a tool's cutting time in each second of the day."""

    cycle_s: float | None = None  # for one part, if parts are told
    cutting_shares: dict[str, float] = {}
    is_standing: bool = False  # nothing has cut for a while, so this is the rate from before


class Status(Payload):
    SUBTOPIC = "status"
    RETAINED = True

    online: bool
    simulated: bool = False
    replayed: bool = False  # it comes from `flankwatch replay`
    tool: str | None = None
    sources: dict[str, SourceHealth] = {}
    gaps: int = 0
    lag_s: float = 0.0
    behind: bool = False
    store: StoreHealth | None = None
    open_alerts: list[Alert] = []
    notices: list[Notice] = []
    pace: Pace | None = None
    service: str | None = None  # tells apart two services that publish as one machine

    def states(self) -> dict[str, str]:
        return {name: health.state for name, health in self.sources.items()}


class CutPhase(Payload):
    SUBTOPIC = "cut"
    QOS = 0

    tool: str
    signal: str
    phase: PhaseName


class Power(Payload):
    """In the unit of the signal."""

    SUBTOPIC = "power"
    QOS = 0

    tool: str
    phase: PhaseName
    idle: float | None
    net: float
    spindle: str | None = None


class Interval(BaseModel):
    p05: float
    p50: float
    p95: float


class EdgePayload(Payload):
    """About the `edge`-th physical edge that has served as `tool`."""

    RETAINED = True

    tool: str
    edge: int

    def subtopic(self) -> str:
        return f"tools/{topic_level(self.tool)}/{self.SUBTOPIC}"


class LifeCount(BaseModel):
    """How much of one of the shop's own rules the edge has used."""

    unit: Literal["parts", "min", "holes"]
    used: float
    limit: float

    def in_words(self) -> str:
        if self.unit == "min":
            return f"{self.used:.1f} of {self.limit:.10g} min"
        return f"{self.used:.0f} of {self.limit:.0f} {self.unit}"


class Wear(EdgePayload):
    """With the basis `none`, only the time and the counts are known: the rest is a prior that rests on nothing."""

    SUBTOPIC = "wear"

    cutting_time_s: float
    vb_um: Interval
    rul_s: Interval
    calibrated: bool
    wear_limit_um: float
    limit_probability: float
    horizon_s: float
    finish_probability: float | None
    risk: float
    change_by_s: float
    part_time_s: float | None = None
    inspected_vb_um: float | None = None
    uncalibrated_reason: str | None = None
    basis: Basis = "clock"
    state: ToolState = "ok"
    parts: int = 0
    rul_parts: Interval | None = None
    holes: int | None = None
    life_rules: list[LifeCount] = []  # the one that is nearest to its limit comes first
    timed_by: str | None = None
    spindle: str | None = None
    inserted: Inserted = "new"


class Part(Payload):
    """A finished part, with the cutting time of each tool in it."""

    SUBTOPIC = "parts"

    part: int  # how many this store, or else this run, has seen
    count: int  # how many were finished at once
    found_by: PartSource
    counter: str | None
    program: str | None
    cutting_time_s: dict[str, float]


class WearPoint(Interval):
    """Flank wear in µm."""

    cutting_time_s: float


class Outlook(EdgePayload):
    """What is to come if the present conditions hold. `rul_s` has the quantiles at `probabilities`."""

    SUBTOPIC = "outlook"

    forecast: list[WearPoint]
    probabilities: list[float]
    rul_s: list[float]


class Inspection(BaseModel):
    cutting_time_s: float
    vb_um: float


class Life(EdgePayload):
    """The edge's life so far, thinned. A trend is a list of pairs: a cutting time and a value."""

    SUBTOPIC = "life"

    estimates: list[WearPoint]
    inspections: list[Inspection]
    trends: dict[str, list[tuple[float, float]]]


class EntryLog(EdgePayload):
    """The tool's latest entries, oldest first. `edge` is the one that is in."""

    SUBTOPIC = "entries"

    entries: list[Entry]


class ToolGone(Payload):
    """The tool has been retired, or renamed `to` another id. Its retained topics are cleared."""

    SUBTOPIC = "gone"

    tool: str
    to: str | None = None

    def subtopic(self) -> str:
        return f"tools/{topic_level(self.tool)}/{self.SUBTOPIC}"


class AlertLog(Payload):
    """The latest alerts, open or not, oldest first."""

    SUBTOPIC = "alert_log"
    RETAINED = True

    alerts: list[LoggedAlert]


class Reply(Payload):
    SUBTOPIC = "replies"

    id: str | None
    ok: bool
    message: str
    entry: int | None = None  # the one that the command has made
    pending: list[int] = []  # the entries that it has left to be confirmed
    meant_um: float | None = None  # what a doubtful reading was probably meant to be
    send_again: bool = False  # it is applied but not yet stored
    # The answer to `tool_log`. With a tool, it also says which edge is in, and how long that has cut.
    entries: list[Entry] | None = None
    edge: int | None = None
    cutting_time_s: float | None = None
