"""What is kept of a unit. The store holds it as one fact, so a new field needs a default."""

import numpy as np
from pydantic import BaseModel, Field

from daemon.core.messages import Interval
from daemon.core.unit_messages import UNLIKE, ComponentHealth, HealthStep, Repair
from estimators.units.life import health_index, remaining_life
from estimators.units.steps import Staircase

REPAIRS_THAT_CAN_BE_WITHDRAWN = 3  # of each component
KEPT_REPAIRS = 100


class ComponentLife(BaseModel):
    """From one repair to the next. The first began before it was watched."""

    number: int = 1
    began_s: float = 0.0  # on its unit's operating time
    repair: int | None = None
    staircase: Staircase = Field(default_factory=Staircase)
    alerted: str | None = None  # the gravest severity that it has had


class ComponentState(BaseModel):
    """The `lives` before the last go on taking diagnoses, so that withdrawing a repair leaves no trace of it."""

    states: tuple[str, ...]
    is_ordered: bool
    lives: list[ComponentLife] = Field(default_factory=lambda: [ComponentLife()])
    latest: tuple[float, ...] | None = None
    is_unlike: bool = False

    @property
    def life(self) -> ComponentLife:
        return self.lives[-1]

    def take(self, time_s: float, probabilities: tuple[float, ...] | None) -> None:
        self.latest, self.is_unlike = probabilities, probabilities is None
        for life in self.lives:
            if probabilities:
                life.staircase.add(time_s, probabilities, is_ordered=self.is_ordered)

    def repair(self, time_s: float, entry: int) -> None:
        fresh = ComponentLife(number=self.life.number + 1, began_s=time_s, repair=entry)
        self.lives, self.latest, self.is_unlike = (
            [*self.lives[-REPAIRS_THAT_CAN_BE_WITHDRAWN:], fresh],
            None,
            False,
        )

    def health(self, name: str, now_s: float, rate_scatter: float) -> ComponentHealth:
        life, levels = self.life, len(self.states)
        level, path = life.staircase.level, life.staircase.path
        health = ComponentHealth(
            name=name,
            life=life.number,
            state=None if level is None else self.states[level],
            health_percent=round(100 * health_index(level, levels), 1)
            if self.is_ordered and level is not None
            else None,
            diagnosis=self.states[int(np.argmax(self.latest))]
            if self.latest
            else UNLIKE
            if self.is_unlike
            else None,
            probability=round(max(self.latest), 4) if self.latest else None,
            operating_s=now_s - life.began_s,
            steps=[
                HealthStep(operating_s=time_s - life.began_s, state=self.states[each])
                for each, time_s in path[1:]
            ],
        )
        if self.is_ordered and (
            left := remaining_life(path, levels, now_s, rate_scatter, began_new=bool(life.repair))
        ):
            low, middle, high = np.quantile(left.draws_s, (0.05, 0.5, 0.95)).round().tolist()
            health.rul_s, health.rul_estimate_s = (
                Interval(p05=low, p50=middle, p95=high),
                round(left.estimate_s),
            )
            health.rul_is_lower_bound = left.is_lower_bound
        return health


class UnitState(BaseModel):
    cycles: int = 0
    operating_s: float = 0.0
    problem: str | None = None
    components: dict[str, ComponentState] = Field(default_factory=dict)
    repairs: list[Repair] = Field(default_factory=list)
