"""Rows pooled into evidence batches, so that evidence grows with wear and not with the row count."""

import math
import statistics
from collections.abc import Hashable
from dataclasses import dataclass, field

from estimators.wear.observation import Conditions, Observation

# A batch lasts this share of a tool's life.
BATCH_AGE = 0.025
_SAME_CONDITION_LOG_STEP = 0.05
_MOST_GROUPS = 8


@dataclass
class ConditionGroup:
    """The rows of a batch that were cut at nearly the same conditions; `conditions` is their mean."""

    conditions: dict[str, float | str]
    duration_s: float = 0.0
    rows: int = 0
    sensed_rows: int = 0
    sensed_at_s: float = 0.0
    values: dict[str, list[float]] = field(default_factory=dict)

    def add(self, row: Observation, duration_s: float) -> None:
        self.duration_s += duration_s
        self.rows += 1
        for name, value in row.conditions.items():
            mean = self.conditions[name]
            if not isinstance(value, str) and not isinstance(mean, str):
                self.conditions[name] = mean + (value - mean) / self.rows
        if row.indicators:
            self.sensed_rows += 1
            self.sensed_at_s += (row.time_s - self.sensed_at_s) / self.sensed_rows
        for name, value in row.indicators.items():
            self.values.setdefault(name, []).append(value)

    def median(self, name: str) -> float:
        return statistics.median(self.values[name]) if name in self.values else math.nan


@dataclass
class EvidenceBatch:
    """Successive rows of one tool, grouped by conditions. A reading ends its batch. No model is involved."""

    start_s: float
    end_s: float
    groups: dict[str, ConditionGroup] = field(default_factory=dict)
    reading_um: float | None = None

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def must_end(self) -> bool:
        return self.reading_um is not None or len(self.groups) >= _MOST_GROUPS

    def add(self, row: Observation) -> None:
        key = cut_key(row.conditions)
        if key not in self.groups:
            self.groups[key] = ConditionGroup(dict(row.conditions))
        self.groups[key].add(row, row.time_s - self.end_s)
        self.end_s, self.reading_um = row.time_s, row.vb_um

    def condense(self) -> None:
        """Keep only the medians, once no row will be added."""
        for group in self.groups.values():
            group.values = {name: [group.median(name)] for name in group.values}


def cut_key(conditions: Conditions) -> str:
    """A key that is equal for conditions within about 5% of each other."""
    return repr([(name, _coarse(value)) for name, value in sorted(conditions.items())])


def _coarse(value: float | str) -> Hashable:
    if isinstance(value, str) or value == 0:
        return value
    return value > 0, round(math.log(abs(value)) / _SAME_CONDITION_LOG_STEP)
