"""The health of an auxiliary unit."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from pydantic import BaseModel

from daemon.core.messages import Interval, Payload, topic_level

UNLIKE = "unlike anything learned"


@dataclass(frozen=True)
class Diagnosis:
    """Of one cycle. A component has no probabilities if the cycle was unlike those learned, or has a `problem`."""

    unit: str
    duration_s: float
    probabilities: Mapping[str, tuple[float, ...] | None]
    problem: str | None = None


class HealthStep(BaseModel):
    operating_s: float
    state: str


class ComponentHealth(BaseModel):
    """`state` is settled over several cycles, and `diagnosis` is that of the last. Times count its unit's cycles."""

    name: str
    life: int  # how many have served here, this one included
    state: str | None
    health_percent: float | None
    diagnosis: str | None
    probability: float | None
    operating_s: float
    steps: list[HealthStep]
    rul_s: Interval | None = None
    rul_estimate_s: float | None = None
    rul_is_lower_bound: bool = False


class Repair(BaseModel):
    id: int
    time: datetime
    source: str
    component: str
    withdrawn: bool = False


class UnitHealth(Payload):
    SUBTOPIC = "health"
    RETAINED = True

    unit: str
    cycles: int
    problem: str | None  # why the last cycle could not be judged
    components: list[ComponentHealth]
    repairs: list[Repair]

    def subtopic(self) -> str:
        return f"units/{topic_level(self.unit)}/{self.SUBTOPIC}"
