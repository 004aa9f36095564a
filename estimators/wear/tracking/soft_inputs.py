"""The soft sensor's inputs over one tool's life."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from estimators.wear.batches import EvidenceBatch
from estimators.wear.curves import AGES
from estimators.wear.factors import values_at
from estimators.wear.model import WearModel
from estimators.wear.soft_sensor import CLOCK

# In typical lives: for how long a value is held, over how long the sharp tool's is averaged, and by when
# that must have begun.
_HELD_AGE = 0.1
_BASELINE_AGE = 0.03
_SHARP_AGE = 0.15


class _Signal(NamedTuple):
    value: float
    seen_at_age: float
    baseline: float
    baseline_age: float


@dataclass(frozen=True)
class SoftInputs:
    """The typical tool's age, and each indicator and condition now and when the tool was sharp."""

    age: float = 0.0
    batches: int = 0
    signals: dict[str, _Signal] = field(default_factory=dict)

    def after(self, batch: EvidenceBatch, model: WearModel, weight: float = 1.0) -> "SoftInputs":
        """Return the inputs after `batch`, whose values count with `weight`, under 1 while it is open."""
        exponents = np.array([factor.exponent for factor in model.factors])
        age, seen = self.age, {}
        for group in sorted(batch.groups.values(), key=lambda each: each.duration_s):
            factors = values_at(model.factors, group.conditions)
            age += group.duration_s * math.exp(min(exponents @ factors, 20.0)) / model.life_s
            if group.values:
                seen = {
                    f"cond_{factor.label}": value
                    for factor, value in zip(model.factors, factors.tolist(), strict=True)
                    if factor.level is None or factor.exponent_sd > 0  # not a category's base level
                }
                for response in model.sensors.responses:
                    seen[f"ind_{response.name}"] = response.scaled(group.median(response.name))
        signals = dict(self.signals)
        for name, value in seen.items():
            may_begin = self.batches < 2 or age < _SHARP_AGE or name.startswith("cond_")
            if math.isfinite(value) and (name in signals or may_begin):
                old = signals.get(name, _Signal(value, age, value, 0.0))
                covered = min(old.baseline_age + age - self.age, _BASELINE_AGE)
                kept = old.baseline_age / covered if covered else 0.0
                baseline = kept * old.baseline + (1 - kept) * value
                signals[name] = _Signal(old.value + weight * (value - old.value), age, baseline, covered)
        return SoftInputs(age, self.batches + 1, signals)

    def values(self, model: WearModel) -> dict[str, float]:
        inputs = {CLOCK: float(np.interp(self.age, AGES, model.wear_um))}
        for name, signal in self.signals.items():
            if self.age - signal.seen_at_age <= _HELD_AGE:
                inputs[name], inputs[f"change of {name}"] = signal.value, signal.value - signal.baseline
        return inputs
