"""The topics and their payloads."""

import re
from datetime import UTC, datetime
from typing import Any, ClassVar, Literal
from urllib.parse import quote

from pydantic import BaseModel, ConfigDict, Field

SCHEMA = 1

AlertKind = Literal[
    "wear_warning", "wear_limit", "breakage", "chipping", "overload", "missing_tool", "sensor_fault"
]
Severity = Literal["info", "warning", "critical"]
PhaseName = Literal["air", "entry", "steady", "exit"]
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


class Status(Payload):
    SUBTOPIC = "status"
    RETAINED = True

    online: bool
    simulated: bool = False
    tool: str | None = None
    sources: dict[str, SourceHealth] = {}
    gaps: int = 0
    lag_s: float = 0.0
    behind: bool = False
    store: StoreHealth | None = None
    open_alerts: list[Alert] = []

    def states(self) -> dict[str, str]:
        return {name: health.state for name, health in self.sources.items()}

    def differs_from(self, other: "Status") -> bool:
        """Whether the two differ in something that a subscriber should learn at once."""
        mine, theirs = (
            (each.tool, each.gaps, each.behind, each.store, each.open_alerts, each.states())
            for each in (self, other)
        )
        return mine != theirs


class CutPhase(Payload):
    SUBTOPIC = "cut"
    QOS = 0

    tool: str
    signal: str
    phase: PhaseName


class Coefficients(Payload):
    """One window. What a cutter or a method does not give is null."""

    SUBTOPIC = "coefficients"
    QOS = 0

    tool: str
    spindle_rpm: float
    mean_force_n: list[float | None]
    ktc_n_mm2: float | None = None
    kte_n_mm: float | None = None
    krc_n_mm2: float | None = None
    kre_n_mm: float | None = None
    kac_n_mm2: float | None = None
    kae_n_mm: float | None = None
    kt_eff_n_mm2: float | None = None
    kr_eff_n_mm2: float | None = None
    ktc_sd_n_mm2: float | None = None
    kte_sd_n_mm: float | None = None
    krc_sd_n_mm2: float | None = None
    kre_sd_n_mm: float | None = None
    kac_sd_n_mm2: float | None = None
    kae_sd_n_mm: float | None = None
    kt_eff_sd_n_mm2: float | None = None
    kr_eff_sd_n_mm2: float | None = None
    r2: float | None = None
    fits_engagement: bool = True
    torque_n_m: float | None = None
    power_w: float | None = None
    runout_um: float | None = None
    runout_angle_deg: float | None = None
    tooth_shares: list[float | None] | None = None
    ktp_n_mm3: float | None = None
    krp_n_mm3: float | None = None
    cutting_force_n: float | None = None
    feed_force_n: float | None = None
    passive_force_n: float | None = None
    kc11_n_mm2: float | None = None
    kf11_n_mm2: float | None = None
    kp11_n_mm2: float | None = None


class ThinnedOutCoefficients(Coefficients):
    """A window between two that are published. Only outputs that want every window get it."""

    THINNED_OUT = True


class Waveform(Payload):
    """One revolution of x, y and z, net of the zero. The fit is that of a cutter without run-out."""

    SUBTOPIC = "waveform"
    QOS = 0

    tool: str
    angle_deg: list[float]
    measured_n: list[list[float | None] | None]
    fitted_n: list[list[float | None] | None]
    r2: float | None = None


class Charts(Payload):
    """The highest level of each chipping chart since the last message. Above 1 it raises the alert."""

    SUBTOPIC = "charts"
    QOS = 0

    tool: str
    levels: dict[str, float]


class Power(Payload):
    """In the unit of the signal."""

    SUBTOPIC = "power"
    QOS = 0

    tool: str
    phase: PhaseName
    idle: float | None
    net: float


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


class Wear(EdgePayload):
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


class AlertLog(Payload):
    """The latest alerts, open or not, oldest first."""

    SUBTOPIC = "alert_log"
    RETAINED = True

    alerts: list[Alert]


class Notice(Payload):
    """Something about the set-up that limits the monitoring. Unlike an alert, it needs no action at the machine."""

    SUBTOPIC = "notices"

    code: str
    tool: str | None
    message: str


class Reply(Payload):
    SUBTOPIC = "replies"

    id: str | None
    ok: bool
    message: str
