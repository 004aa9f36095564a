"""The work that a tool has done, as runs at steady conditions, and the mean pace of its recent part."""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernel import Floats
from estimators.wear.factors import values_at
from estimators.wear.model import WearModel
from estimators.wear.novelty import Novelty, novelty_of
from estimators.wear.observation import Conditions

# A run ends when a condition moves by this share, and two runs are the same cut within this of each factor.
_RUN_TOLERANCE = 0.03
_SAME_CUT_TOLERANCE = 0.08
# Without a known part, the recent work is this share of the typical life, or of the tool's own time if longer.
_RECENT_SHARE = 0.35
# A cut that outlasts all its earlier visits by this share of that span has become the work.
_LASTING_SHARE = 0.4
_MOST_RUNS = 4000
# The model is out of its depth once this share of the work is novel.
_NOVEL_SHARE = 0.4


class Pace(NamedTuple):
    """The typical tool's age per second, and the mean of the factors over that age."""

    per_s: float
    factors: Floats


class Work:
    """Runs of cutting, oldest first. Each is kept as its end, its mean conditions and their novelty."""

    def __init__(self, model: WearModel) -> None:
        self._history = model.factors if model.calibrated else ()
        self.conditions: list[Conditions] = []
        self._borders_s, self._novelties = np.zeros(1), np.zeros(0)
        self._announced_s = 0.0
        self.use_model(model)

    def use_model(self, model: WearModel) -> None:
        self._model, self._exponents = model, np.array([factor.exponent for factor in model.factors])
        values = [values_at(model.factors, each) for each in self.conditions]
        self._factors = np.array(values).reshape(len(values), len(model.factors))

    @property
    def durations_s(self) -> Floats:
        return np.diff(self._borders_s)

    def add(self, conditions: Conditions, end_s: float) -> None:
        """Record cutting up to `end_s`. New conditions that last no time announce the work to come."""
        duration_s = end_s - self._borders_s[-1]
        if self.conditions and _alike(conditions, self.conditions[-1]):
            self._borders_s[-1] = end_s
            if conditions == self.conditions[-1] or not duration_s:
                return
            share = float(duration_s / (end_s - self._borders_s[-2]))
            conditions = {
                name: old if isinstance(old, str) else old + share * (float(conditions[name]) - old)
                for name, old in self.conditions[-1].items()
            }
        else:
            if not duration_s:
                self._announced_s = end_s
            first = max(len(self.conditions) + 1 - _MOST_RUNS, 0)
            self.conditions = [*self.conditions[first:], conditions]
            self._borders_s = np.append(self._borders_s[first:], end_s)
            self._novelties = np.append(self._novelties[first:], 0.0)
            self._factors = np.vstack([self._factors[first:], np.zeros(self._exponents.size)])
        self.conditions[-1] = conditions
        self._factors[-1] = values_at(self._model.factors, conditions)
        self._novelties[-1] = novelty_of(conditions, self._history).degree

    def pace_at(self, conditions: Conditions) -> Pace:
        return self._mean_pace(values_at(self._model.factors, conditions)[None], np.ones(1))

    def recent_pace(self, part_s: float | None) -> Pace:
        """The mean pace over the last part, or else over the recent whole cycles of the work."""
        if len(self.conditions) == 1:
            return self._mean_pace(self._factors, np.ones(1))
        now_s = self._borders_s[-1]
        start_s = max(now_s - (part_s or self._recent_s), self._announced_s)
        if part_s:
            return self._mean_pace(self._factors, self._shares(start_s, now_s))
        shares, overstay_s = self._cycles(start_s)
        lasting = min(overstay_s / (_LASTING_SHARE * self._recent_s), 1.0)
        shares *= 1 - lasting
        shares[-1] += lasting
        return self._mean_pace(self._factors, shares)

    def usual_shares(self) -> Floats:
        """Each run's share of all the work so far, over whole cycles if it repeats."""
        return self._cycles(0.0)[0]

    def novelty(self) -> Novelty:
        """How novel the work is: its recent part, or all of it, or the present cut if its category is new."""
        if not self._novelties.any():
            return Novelty()
        now_s = self._borders_s[-1]
        spans = self._shares(0.0, now_s), self._shares(max(now_s - self._recent_s, self._announced_s), now_s)
        parts = max((self._novelties * shares for shares in spans), key=np.sum)
        degree = min(float(parts.sum()) / _NOVEL_SHARE, float(self._novelties[parts.argmax()]))
        return Novelty(degree, novelty_of(self.conditions[int(parts.argmax())], self._history).reason)

    @property
    def _recent_s(self) -> float:
        return _RECENT_SHARE * max(self._model.life_s, float(self._borders_s[-1]))

    def _shares(self, start_s: float, end_s: float) -> Floats:
        """Each run's share of this span of time; the last run has all of an empty span."""
        clipped_s = np.minimum(np.maximum(self._borders_s, start_s), end_s)
        shares = clipped_s[1:] - clipped_s[:-1]
        if not shares.any():
            shares[-1] = 1.0
        shares /= shares.sum()
        return shares

    def _cycles(self, start_s: float) -> tuple[Floats, float]:
        """The runs' shares of the time since `start_s`, and by how long the present cut has outlasted its like.

        From one entry into the present cut to another is a whole number of cycles of a repeating program, so a
        mean over that span is the same wherever in the part it is taken. An overstay is no part of a cycle,
        and is added.
        """
        now_s = float(self._borders_s[-1])
        same = (np.abs(self._factors - self._factors[-1]) <= _SAME_CUT_TOLERANCE).all(axis=1)
        edges = np.diff(same.astype(np.int8), prepend=0, append=0)
        entries_s, exits_s = self._borders_s[edges > 0], self._borders_s[edges < 0]
        visits_s = exits_s - entries_s
        overstay_s = max(float(visits_s[-1] - visits_s[:-1].max(initial=0.0)), 0.0)
        start_s = max(start_s, float(self._borders_s[0]))
        within_s = entries_s[entries_s >= start_s - visits_s[-1]]
        if (cycles_s := within_s[-1] - within_s[0]) >= (within_s[-1] - start_s) / 2 > 0:
            durations_s = cycles_s * self._shares(within_s[0], within_s[-1])
            durations_s[-1] += overstay_s
            return durations_s / durations_s.sum(), overstay_s
        return self._shares(start_s, now_s), overstay_s

    def _mean_pace(self, factors: Floats, shares: Floats) -> Pace:
        paces = shares * np.exp(np.minimum(np.maximum(factors @ self._exponents, -20.0), 20.0))
        total = float(paces.sum())
        return Pace(total / self._model.life_s, paces @ factors / total)


def _alike(conditions: Conditions, others: Conditions) -> bool:
    if conditions.keys() != others.keys():
        return False
    return all(
        value == other
        or (
            not (isinstance(value, str) or isinstance(other, str))
            and math.isclose(value, other, rel_tol=_RUN_TOLERANCE)
        )
        for value, other in ((value, others[name]) for name, value in conditions.items())
    )
