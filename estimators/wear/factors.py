"""Cutting conditions as numbers on which pace and indicators depend linearly."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators.kernel import Floats
from estimators.wear.observation import Conditions

UNKNOWN_EXPONENT_SD = 0.7
# Lives in two materials, or in two levels of any category, easily differ threefold.
UNKNOWN_LEVEL_SD = 1.0
# A column of free text or serial numbers must not grow the model without end.
MOST_FACTORS = 24
# The kernels' room for factors: those of a history, and those of stated pace exponents.
FACTOR_SLOTS = 40
# No law of pace holds over more than about a twentyfold change.
_FARTHEST = 3.0
# No edge survives ten times its usual chip, so such a feed is a rapid move that the control reported late.
_RAPID_FEED_RATIO = 10.0
_DECIMAL = re.compile(r"\d{1,15}[.,]\d+")


@dataclass(frozen=True)
class Factor:
    """One term of the extended Taylor law: log pace changes by `exponent` times `value_at(conditions)`.

    A number enters as log(value / reference), or as (value - reference) / unit if it has a `unit`. A category
    has one factor per `level`, which is 1 - reference at that level and -reference at the others. Without a
    `reference`, each tool's typical cut serves. `learned` says that the history varied this factor, and `seen`
    is the range of `value_at` in the history, if the history has the condition.
    """

    name: str
    level: str | None = None
    reference: float | None = None
    unit: float | None = None
    exponent: float = 0.0
    exponent_sd: float = UNKNOWN_EXPONENT_SD
    learned: bool = False
    seen: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.level is not None:
            object.__setattr__(self, "level", level_of(self.level))

    @property
    def label(self) -> str:
        return self.name if self.level is None else f"{self.name}={self.level}"

    def value_at(self, conditions: Conditions) -> float:
        value = conditions.get(self.name)
        if value is None or self.reference is None:
            return 0.0
        if self.level is not None:
            return (level_of(value) == self.level) - self.reference
        if isinstance(value, str):
            return 0.0
        if self.name.startswith("feed") and not self.unit and value > _RAPID_FEED_RATIO * self.reference:
            return 0.0
        return min(max(self.distance_of(value), -_FARTHEST), _FARTHEST)

    def distance_of(self, value: float) -> float:
        """A number's distance from the reference, without any bound."""
        if self.reference is None:
            return 0.0
        if self.unit is not None:
            return (value - self.reference) / self.unit
        return math.log(value / self.reference) if value > 0 else 0.0

    def condition_at(self, distance: float) -> float:
        """The inverse of `distance_of`."""
        reference = self.reference or 0.0
        return reference * math.exp(distance) if self.unit is None else reference + distance * self.unit


def level_of(value: float | str) -> str:
    """One spelling for a category's level: whatever its case and spacing, and whether it came as text or number."""
    if not isinstance(value, str):
        return f"{value:.7g}"  # the digits that a control's 32-bit number holds
    text = " ".join(value.split()).casefold()
    return text.replace(",", ".").rstrip("0").rstrip(".") if _DECIMAL.fullmatch(text) else text


def values_at(factors: Sequence[Factor], conditions: Conditions) -> Floats:
    return np.array([factor.value_at(conditions) for factor in factors], dtype=np.float64)


def extended_factors(factors: tuple[Factor, ...], conditions: Conditions) -> tuple[Factor, ...]:
    """Return `factors` in their order, with a reference or a new factor for what is new in `conditions`."""
    found = list(factors)
    for name, value in sorted(conditions.items()):
        places = [place for place, factor in enumerate(found) if factor.name == name]
        levels = [found[place].level for place in places]
        room = len(found) < MOST_FACTORS
        if isinstance(value, str) or any(level is not None for level in levels):
            if room and level_of(value) not in levels:
                # The first level met is the base that the others are measured from.
                base = Factor(name, level_of(value), reference=1.0, exponent_sd=0.0)
                other = Factor(name, level_of(value), reference=0.0, exponent_sd=UNKNOWN_LEVEL_SD)
                found.append(other if places else base)
        elif value > 0:
            if places and found[places[0]].reference is None:
                found[places[0]] = replace(found[places[0]], reference=value)
            elif room and not places:
                found.append(Factor(name, reference=value))
    return tuple(found)
