"""The MQTT payloads as the dashboard receives them.

The models require only the fields that the dashboard needs, because the machines of a plant run different
releases. They bound every size, because anyone on the broker can publish.
"""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from daemon.core.notification import place_in_words

T = TypeVar("T")
LONGEST_NAME = 1200  # This is the longest name that a daemon allows, once percent-encoded.

Name = Annotated[str, Field(max_length=LONGEST_NAME)]
Text = Annotated[str, AfterValidator(lambda text: text[:1000])]
Number = Annotated[float, Field(ge=-1e15, le=1e15)]
Timestamp = Annotated[datetime, AfterValidator(lambda time: time.replace(tzinfo=time.tzinfo or UTC))]
Series = Annotated[list[T], Field(max_length=720)]


class Payload(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True)


class Trace(Payload):
    channel: Name
    run_time_s: Series[Number]
    load: Series[Number | None]
    low: Series[Number | None]
    high: Series[Number | None]


class Teeth(Payload):
    before: Series[Number]
    after: Series[Number]


class Evidence(Payload):
    """The part of an alert's details that its page shows."""

    program: Name | None = None
    section: Name | None = None
    part: Name | None = None
    line: Number | None = None
    x_mm: Number | None = None
    y_mm: Number | None = None
    z_mm: Number | None = None
    recording: Text | None = None
    trace: Trace | None = None
    teeth: Teeth | None = None


def _evidence(details: Any) -> Evidence | None:
    """An alert must show, whatever is wrong with its details."""
    try:
        return Evidence.model_validate(details)
    except ValidationError:
        return None


def _place(details: Any) -> str:
    return place_in_words(details) if isinstance(details, dict) else ""


class Alert(Payload):
    id: Name
    kind: Name
    severity: Name
    tool: Name | None = None
    message: Text
    time: Timestamp = Field(default_factory=lambda: datetime.now(UTC))
    place: Annotated[str, BeforeValidator(_place)] = Field(default="", validation_alias="details")
    closed_by: Name | None = None
    closed_at: Timestamp | None = None
    open: bool | None = None
    run_time_s: Number | None = None
    evidence: Annotated[Evidence | None, BeforeValidator(_evidence)] = Field(
        default=None, validation_alias="details", exclude=True
    )

    def without_evidence(self) -> Self:
        """It keeps the place, and leaves out the series."""
        if not (self.evidence and (self.evidence.trace or self.evidence.teeth)):
            return self
        return self.model_copy(
            update={"evidence": self.evidence.model_copy(update={"trace": None, "teeth": None})}
        )


class AlertLog(Payload):
    alerts: list[Alert]


class Source(Payload):
    state: Name = "ok"
    gaps: Number = 0
    lost_samples: Number = 0
    lag_s: Number = 0
    error: Text | None = None


class Store(Payload):
    error: Text | None = None
    set_aside: Annotated[list[Text], AfterValidator(lambda names: names[-1:])] = []


class Notice(Payload):
    code: Name
    tool: Name | None = None
    message: Text
    cleared: bool = False
    time: Timestamp = Field(default_factory=lambda: datetime.now(UTC))


class Pace(Payload):
    cycle_s: Number | None = None
    cutting_shares: Annotated[dict[Name, Number], Field(max_length=1000)] = {}
    is_standing: bool = False


class Status(Payload):
    online: bool
    time: Timestamp = Field(default_factory=lambda: datetime.now(UTC))
    simulated: bool = False
    replayed: bool = False
    tool: Name | None = None
    sources: Annotated[dict[Name, Source], Field(max_length=50)] = {}
    behind: bool = False
    store: Store | None = None
    open_alerts: list[Alert] | None = None
    notices: list[Notice] | None = None
    pace: Pace | None = None

    @property
    def is_last_will(self) -> bool:
        """A service that stops by itself still names its sources."""
        return not (self.online or self.sources)


class Interval(Payload):
    p05: Number
    p50: Number
    p95: Number


class LifeCount(Payload):
    unit: Name
    used: Number
    limit: Number


class Wear(Payload):
    edge: Number | None = None
    cutting_time_s: Number
    vb_um: Interval
    rul_s: Interval
    calibrated: bool
    uncalibrated_reason: Text | None = None
    wear_limit_um: Number | None = None
    part_time_s: Number | None = None
    change_by_s: Number | None = None
    inspected_vb_um: Number | None = None
    basis: Name = "clock"
    state: Name = "ok"
    inserted: Name = "new"
    parts: Number = 0
    rul_parts: Interval | None = None
    life_rules: Annotated[list[LifeCount], Field(max_length=10)] = []
    timed_by: Name | None = None
    spindle: Name | None = None


class WearPoint(Interval):
    cutting_time_s: Number


class Inspection(Payload):
    cutting_time_s: Number
    vb_um: Number


class Life(Payload):
    edge: Number
    estimates: Series[WearPoint]
    inspections: Series[Inspection]
    trends: Annotated[dict[Name, Series[tuple[Number, Number]]], Field(max_length=20)]


class Entry(Payload):
    id: int
    time: Timestamp
    source: Name
    tool: Name
    edge: Number
    cutting_time_s: Number
    kind: Name
    status: Name
    vb_um: Number | None = None
    doubt: Text | None = None
    meant_um: Number | None = None
    reason: Name | None = None
    inserted: Name | None = None
    alert_kind: Name | None = None
    old_name: Name | None = None
    verdict: Text | None = None


class EntryLog(Payload):
    entries: Annotated[list[Entry], Field(max_length=100)]


class Outlook(Payload):
    edge: Number
    forecast: Annotated[list[WearPoint], Field(max_length=50)]
    probabilities: Annotated[list[Number], Field(max_length=101)]
    rul_s: Annotated[list[Number], Field(max_length=101)]


class _Band(Payload):
    channel: Name
    program: Name | None = None
    armed: bool
    parts: Number
    learning_parts: Number | None = None
    place_unit: Literal["mm", "s"]
    place: Series[Number]
    low: Series[Number | None]
    high: Series[Number | None]
    last: Series[Number | None]


class Signature(_Band):
    pass


class LiveSignature(_Band):
    pass


class EarlierEdge(Payload):
    edge: int
    removed_at: Timestamp | None = None
    reason: Name | None = None
    inserted: Name = "new"
    state: Name = "ok"
    cutting_time_s: Number
    parts: Number = 0
    measured_um: Number | None = None
    vb_um: Interval | None = None
    life_rule: LifeCount | None = None
    life_left_s: Interval | None = None
    estimates: Annotated[list[tuple[Number, Number]], Field(max_length=50)] = []
    readings: Annotated[list[tuple[Number, Number]], Field(max_length=50)] = []


class Savings(Payload):
    edges: int
    ruled_edges: int = 0
    edges_saved: Number | None = None
    judged_edges: int = 0
    edges_thrown_away: Interval | None = None
    alarms_confirmed: int = 0
    alarms_false: int = 0
    alarms_unjudged: int = 0
    edge_cost: Number | None = None
    currency: Name | None = None


class Edges(Payload):
    edges: Annotated[list[EarlierEdge], Field(max_length=100)]
    savings: Savings | None = None


class Coefficients(Payload):
    tool: Name
    identified: bool = False
    kt_eff_n_mm2: Number | None = None
    kr_eff_n_mm2: Number | None = None
    k_ref_n_mm2: Number | None = None
    kte_n_mm: Number | None = None
    kre_n_mm: Number | None = None
    kt_eff_sd_n_mm2: Number | None = None
    kr_eff_sd_n_mm2: Number | None = None
    kte_sd_n_mm: Number | None = None
    kre_sd_n_mm: Number | None = None
    kc11_n_mm2: Number | None = None
    kf11_n_mm2: Number | None = None
    kp11_n_mm2: Number | None = None
    tooth_shares: Series[Number | None] | None = None


class Power(Payload):
    tool: Name
    phase: Name
    net: Number | None


Axes = Annotated[list[Series[Number | None] | None], Field(max_length=3)]


class Waveform(Payload):
    tool: Name
    angle_deg: Series[Number]
    measured_n: Axes
    fitted_n: Axes
    r2: Number | None = None


class Reply(Payload):
    id: Name | None
    ok: bool
    message: Text
    entry: int | None = None
    pending: Series[int] = []
    meant_um: Number | None = None
    send_again: bool = False
    entries: Series[Entry] | None = None
    edge: int | None = None
    cutting_time_s: Number | None = None


class Envelope(Payload):
    signal: Name
    unit: Name = ""
    time_s: Series[Number]
    low: Series[Number | None]
    high: Series[Number | None]


class Answer(Payload):
    id: Name
    message: Text = ""
    evidence: Annotated[Evidence | None, BeforeValidator(_evidence)] = Field(None, validation_alias="details")
    signals: Annotated[list[Envelope], Field(max_length=12)] = []
    is_saving: bool = False
    clip_name: Name = ""
    clip_bytes: Annotated[int, Field(ge=0, le=10**12)] | None = None
    data: str = ""


class UnitComponent(Payload):
    name: Name
    life: int = 1
    state: Name | None = None
    health_percent: Number | None = None
    diagnosis: Name | None = None
    probability: Number | None = None
    operating_s: Number = 0
    rul_s: Interval | None = None
    rul_is_lower_bound: bool = False


class Repair(Payload):
    id: int
    time: Timestamp
    source: Name
    component: Name
    withdrawn: bool = False


class UnitHealth(Payload):
    unit: Name
    cycles: int = 0
    problem: Text | None = None
    components: Annotated[list[UnitComponent], Field(max_length=50)]
    repairs: Annotated[list[Repair], AfterValidator(lambda repairs: repairs[-5:])] = []


# The keys are the topics below a machine. The most urgent come first, because a broker sends retained
# messages in the order of subscription.
MODELS: dict[str, type[Payload]] = {
    "status": Status,
    "alerts": Alert,
    "replies": Reply,
    "tools/+/wear": Wear,
    "notices": Notice,
    "alert_log": AlertLog,
    "tools/+/outlook": Outlook,
    "tools/+/life": Life,
    "tools/+/entries": EntryLog,
    "tools/+/signature": Signature,
    "tools/+/edges": Edges,
    "tools/+/live_signature": LiveSignature,
    "units/+/health": UnitHealth,
    "answers": Answer,
    "coefficients": Coefficients,
    "power": Power,
    "waveform": Waveform,
}
