"""The ensemble: a weighted mean of the particle filter and plainer members, with a calibrated error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from estimators.kernel import Floats, Ints
from estimators.wear.inputs import CLOCK, SENSED, Indicator
from estimators.wear.members import Member

# The median is drawn smoothly towards this multiple of the highest wear that a tool is known to reach.
CEILING = 1.2
# In lives. So short a memory is as good as none, but keeps the estimate from stepping after a reading.
_WHITE_SPAN = 0.01


@dataclass(frozen=True)
class Input:
    """An input is clipped to `low` and `high`. While absent, it is `intercept` + `slope` · the clock's wear."""

    name: str
    low: float
    high: float
    intercept: float = 0.0
    slope: float = 0.0


@dataclass(frozen=True)
class ErrorModel:
    """The error in log(wear + `offset_um`) is Student's t, of scale `scale`, or `clock_scale` without sensors.

    The share `white_share` of its variance is new at each moment. Of the rest, `lasting_share` lasts about a
    life, and the other part `span` lives.
    """

    offset_um: float
    scale: float
    clock_scale: float
    freedom: float
    span: float
    white_share: float
    lasting_share: float

    def correlation(self, ages: Floats) -> Floats:
        """The errors' Matérn 3/2 correlation, under which an error that has been growing goes on growing."""
        lives = np.abs(ages[:, None] - ages)
        lasting, passing = ((1 + apart) * np.exp(-apart) for apart in (lives, lives / self.span))
        smooth = self.lasting_share * lasting + (1 - self.lasting_share) * passing
        correlation: Floats = (1 - self.white_share) * smooth + self.white_share * np.exp(
            -lives / _WHITE_SPAN
        )
        return correlation

    def faults(self) -> Iterator[str]:
        if min(getattr(self, each.name) for each in fields(self)) <= 0:
            yield "each figure of the ensemble's error must be positive"
        if max(self.white_share, self.lasting_share) > 1:
            yield "white_share and lasting_share lie between 0 and 1"


@dataclass(frozen=True)
class Ensemble:
    """The particle filter has the weight that `members` leave.

    No tool of the history outlasted `oldest_age` or `oldest_time`, in typical lives.
    """

    indicators: tuple[Indicator, ...]
    inputs: tuple[Input, ...]
    members: tuple[Member, ...]
    error: ErrorModel
    oldest_age: float
    oldest_time: float

    @property
    def filter_weight(self) -> float:
        return 1 - sum(member.weight for member in self.members)

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        names = ("low", "high", "intercept", "slope")
        return {name: np.array([getattr(each, name) for each in self.inputs]) for name in names}

    @cached_property
    def _places(self) -> list[Ints]:
        places = {each.name: place for place, each in enumerate(self.inputs)}
        return [np.array([places[name] for name in member.inputs], dtype=np.int64) for member in self.members]

    @cached_property
    def _reliance(self) -> Floats:
        """(members, inputs): the share of each member's reliance on sensors that rests on each input."""
        ranges = self._columns["high"] - self._columns["low"]
        sensed = np.array([each.name.startswith(SENSED) for each in self.inputs])
        reliance = np.zeros((len(self.members), len(self.inputs)))
        for row, member, places in zip(reliance, self.members, self._places, strict=True):
            effects = member.kernel.relevance if member.kernel else np.abs(member.slopes)
            row[places] = effects * ranges[places] * sensed[places]
        shares: Floats = reliance / np.maximum(reliance.sum(axis=1, keepdims=True), 1e-300)
        return shares

    def combine(
        self, values: Floats, presence: Floats, clock_um: float, filter_um: float, highest_um: float
    ) -> tuple[float, float]:
        """Return the weighted mean of the members, and the share of the sensors' weight that is lost.

        A member's weight fades with the presence of its indicators, and goes to the members that need none.
        """
        inputs = completed(self._columns, values, presence, clock_um)
        gains_um = [
            min(float(member.predict_um(inputs[places])), CEILING * highest_um) - filter_um
            for member, places in zip(self.members, self._places, strict=True)
        ]
        weights = np.array([member.weight for member in self.members])
        lost = weights * (1 - (1 - self._reliance @ (1 - presence)) ** 2)
        weights += lost.sum() * np.array([member.clock_weight for member in self.members]) - lost
        at_stake = sum(
            member.weight for member, row in zip(self.members, self._reliance, strict=True) if row.any()
        )
        return filter_um + float(weights @ gains_um), float(lost.sum() / at_stake) if at_stake else 0.0

    def faults(self) -> Iterator[str]:
        yield from self.error.faults()
        names = {each.name for each in self.inputs}
        for member in self.members:
            yield from member.faults()
            if unknown := set(member.inputs) - names:
                yield f"the member {member.name!r} uses {min(unknown)!r}, which is not among the inputs"
        if min(self.filter_weight, 1 - sum(member.clock_weight for member in self.members)) < -1e-6:
            yield "the members' weights add up to more than 1"
        if min(self.oldest_age, self.oldest_time) <= 0 or any(each.unit == 0 for each in self.indicators):
            yield "oldest_age, oldest_time, and each indicator's unit, must be positive"
        if CLOCK not in names or any(each.low > each.high for each in self.inputs):
            yield f"the inputs must include {CLOCK}, and each needs a low that is not above its high"


def completed(
    columns: dict[str, Floats], values: Floats, presence: Floats, clock_um: Floats | float
) -> Floats:
    """Clip the inputs, and replace each by its usual value at the clock's wear as far as it is absent."""
    usual = columns["intercept"] + np.multiply.outer(clock_um, columns["slope"])
    usual, values = (
        np.minimum(np.maximum(each, columns["low"]), columns["high"]) for each in (usual, values)
    )
    inputs: Floats = usual + presence * (values - usual)
    return inputs


def under_ceiling(wear_um: float, highest_um: float) -> float:
    """A tool that is still cutting has not worn far beyond the highest wear that is known: saturate there."""
    if wear_um <= highest_um:
        return wear_um
    room_um = (CEILING - 1) * highest_um
    return highest_um + room_um * math.tanh((wear_um - highest_um) / room_um)
