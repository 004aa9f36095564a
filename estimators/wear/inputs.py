"""The inputs of the ensemble's members, computed causally from a tool's evidence batches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.kernel import Floats
from estimators.wear.batches import EvidenceBatch
from estimators.wear.curves import AGES
from estimators.wear.factors import Factor, values_at

# Time is in typical lives. Age is time weighted by the learned pace, and the clock is the typical wear at it.
TIME, LOG_TIME, AGE, LOG_AGE, CLOCK = "time", "log time", "age", "log age", "clock_um"
# Prefixes of the inputs that each varied condition and each indicator give. A change is since the tool was sharp.
CONDITION, MEAN_CONDITION, CONDITION_CHANGE = "cond_", "mean of cond_", "change of cond_"
LEVEL, LINEAR_LEVEL = "ind_", "value of ind_"
CHANGE = "change of ind_"
SENSED = (LEVEL, LINEAR_LEVEL, CHANGE)

_LOG_FLOOR = 0.02
# In lives: the time constant of the smoothing, over how long the sharp tool's values are averaged, and by when
# that must have begun.
_SMOOTHING_AGE = 0.015
_BASELINE_AGE = 0.04
_SHARP_AGE = 0.15
# In lives: for how long an absent indicator is held, and over how long it then fades out, or back in.
_HELD_AGE = 0.05
_FADE_AGE = 0.2
# Conditions that differ by less than this, in their logarithm, are the same but for jitter.
_JITTER = 0.05


@dataclass(frozen=True)
class Indicator:
    """An indicator on its scale: its logarithm, or its value over `unit`.

    A value outside `low` to `high` is a fault of the sensor, and counts as absent.
    """

    name: str
    low: float
    high: float
    unit: float | None = None

    def scaled(self, value: float) -> float:
        """Return `value` on the indicator's scale, or NaN if it is not plausible."""
        scaled = value / self.unit if self.unit else math.log(value) if value > 0 else math.nan
        return scaled if self.low <= scaled <= self.high else math.nan


class InputState(NamedTuple):
    """All that the inputs need of a tool's past. The signals are the model's factors, then the indicators.

    `presence` is (2, indicators), from 0 to 1: how far each indicator's level, and its change, can be used.
    """

    batches: int
    time: float
    age: float
    exposure: Floats
    signals: Floats
    seen_at_age: Floats
    baselines: Floats
    baseline_ages: Floats
    presence: Floats


class Inputs:
    """Advances an `InputState` batch by batch, and turns it into the values of `names`."""

    def __init__(
        self,
        factors: Sequence[Factor],
        indicators: Sequence[Indicator],
        life_s: float,
        wear_um: Sequence[float],
    ) -> None:
        self._factors, self._indicators = factors, indicators
        self._life_s, self._wear_um = life_s, np.array(wear_um)
        self._exponents = np.array([factor.exponent for factor in factors])
        self._learned = np.array([factor.learned for factor in factors], dtype=bool)
        low, high = np.array([factor.seen or (0.0, 0.0) for factor in factors]).reshape(-1, 2).T
        # A regression is believed up to one range of a condition beyond that range.
        self._familiar_centres, self._familiar_reaches = (low + high) / 2, 1.5 * (high - low) + _JITTER
        self._centres = np.array([(each.low + each.high) / 2 for each in indicators])
        self._logarithmic = np.array([each.unit is None for each in indicators], dtype=bool)
        varied = [factor.label for factor in factors if factor.learned]
        self.names = [TIME, LOG_TIME, AGE, LOG_AGE, CLOCK]
        self.names += [
            kind + label for kind in (MEAN_CONDITION, CONDITION, CONDITION_CHANGE) for label in varied
        ]
        self._unsensed = np.ones(len(self.names))
        self.names += [kind + each.name for kind in SENSED for each in indicators]

    def start(self) -> InputState:
        count = len(self._factors) + len(self._indicators)
        return InputState(
            batches=0,
            time=0.0,
            age=0.0,
            exposure=np.zeros(len(self._factors)),
            signals=np.full(count, np.nan),
            seen_at_age=np.full(count, -np.inf),
            baselines=np.full(count, np.nan),
            baseline_ages=np.zeros(count),
            presence=np.zeros((2, len(self._indicators))),
        )

    def after(self, state: InputState, batch: EvidenceBatch) -> InputState:
        if not batch.groups:
            return state
        count, groups = len(self._factors), list(batch.groups.values())
        factors = np.array([values_at(self._factors, group.conditions) for group in groups])
        lives = np.array([group.duration_s for group in groups]) / self._life_s
        # Plain time still follows the stated exponents of conditions that the history did not vary.
        times = lives * np.exp(np.minimum(factors @ (self._exponents * ~self._learned), 20.0))
        step = float(lives @ np.exp(np.minimum(factors @ self._exponents, 20.0)))
        age = state.age + step

        sensed = [[each.scaled(group.median(each.name)) for each in self._indicators] for group in groups]
        given = np.array(
            [[each.name in group.conditions for each in self._factors] for group in groups], bool
        )
        values = np.hstack([np.where(given, factors, np.nan), np.array(sensed).reshape(len(groups), -1)])
        familiar = np.abs(factors - self._familiar_centres) <= self._familiar_reaches
        # At unfamiliar conditions an indicator's level says nothing, but its change does while they stay the same.
        comparable = (familiar | ~(np.abs(factors - state.baselines[:count]) > _JITTER)).all(axis=1)
        values[~comparable, count:] = np.nan
        weights = (lives[:, None] + 1e-12) * np.isfinite(values)
        totals = weights.sum(axis=0)
        seen = totals > 0
        means = (weights * np.where(weights > 0, values, 0.0)).sum(axis=0) / np.where(seen, totals, 1.0)

        new = seen & np.isnan(state.signals)
        gain = -math.expm1(-step / _SMOOTHING_AGE)
        signals = np.where(new, means, state.signals + gain * seen * (means - state.signals))
        is_sharp = state.batches < 2 or state.age < _SHARP_AGE
        baselines = np.where(new & is_sharp, means, state.baselines)
        added = seen * np.minimum(step, _BASELINE_AGE - state.baseline_ages)
        baselines += (means - baselines) * added / np.maximum(state.baseline_ages + added, 1e-300)

        seen_at_age = np.where(seen, age, state.seen_at_age)
        fresh = age - seen_at_age[count:] <= _HELD_AGE
        at_familiar = not (np.abs(signals[:count] - self._familiar_centres) > self._familiar_reaches).any()
        target = np.array([fresh & at_familiar, fresh & np.isfinite(baselines[count:])], dtype=np.float64)
        # A tool's first values are used at once; later ones fade in and out, so that the estimate does not step.
        rate = np.where(new[count:] & (state.age < _BASELINE_AGE), 1.0, step / _FADE_AGE)
        return InputState(
            batches=state.batches + 1,
            time=state.time + float(times.sum()),
            age=age,
            exposure=state.exposure + times @ factors,
            signals=signals,
            seen_at_age=seen_at_age,
            baselines=baselines,
            baseline_ages=state.baseline_ages + added,
            presence=state.presence + np.minimum(np.maximum(target - state.presence, -rate), rate),
        )

    def clock_um(self, age: float) -> float:
        return float(np.interp(age, AGES, self._wear_um))

    def values(self, state: InputState) -> tuple[Floats, Floats]:
        """Return the value of each of `names`, and its presence. A value that has never been seen is zero."""
        count, changes = len(self._factors), state.signals - state.baselines
        levels, learned = state.signals[count:], self._learned
        means = state.exposure / state.time if state.time else state.signals[:count]
        log_time, log_age = math.log(state.time + _LOG_FLOOR), math.log(state.age + _LOG_FLOOR)
        values = np.concatenate(
            [
                [state.time, log_time, state.age, log_age, self.clock_um(state.age)],
                means[learned],
                state.signals[:count][learned],
                changes[:count][learned],
                levels,
                np.where(self._logarithmic, np.exp(np.minimum(levels - self._centres, 50.0)), levels),
                changes[count:],
            ]
        )
        values[np.isnan(values)] = 0.0
        of_levels, of_changes = state.presence
        return values, np.concatenate([self._unsensed, of_levels, of_levels, of_changes])
