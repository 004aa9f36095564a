"""How far a cut's conditions lie outside those of the history that a model was learned from."""

from collections.abc import Sequence
from typing import NamedTuple

from estimators.wear.factors import Factor, level_of
from estimators.wear.observation import Conditions

# Novelty rises from 0 to 1 between these distances beyond the history's range, in a condition's logarithm.
_NEAR, _FAR = 0.15, 0.35
# A condition with this pace exponent or more, such as speed, is novel at half the distance.
_STEEP_EXPONENT = 4.0


class Novelty(NamedTuple):
    """`degree` is 0 within the history and 1 far from it; `reason` names the condition that sets it."""

    degree: float = 0.0
    reason: str = ""


def novelty_of(conditions: Conditions, factors: Sequence[Factor]) -> Novelty:
    """`factors` are those of the learned model. A condition that its history lacks cannot be judged."""
    found = [Novelty()]
    for name, value in conditions.items():
        own = [factor for factor in factors if factor.name == name]
        if levels := sorted(factor.level for factor in own if factor.level is not None):
            if level_of(value) not in levels:
                found.append(
                    Novelty(1.0, f"{name} is {level_of(value)}, and the history has only {', '.join(levels)}")
                )
        elif own and own[0].seen and not isinstance(value, str):
            factor, (low, high) = own[0], own[0].seen
            distance = factor.distance_of(value)
            steepness = min(max(2 * abs(factor.exponent) / _STEEP_EXPONENT, 1.0), 2.0)
            beyond = steepness * max(low - distance, distance - high)
            if beyond > _NEAR:
                ends = dict.fromkeys(f"{factor.condition_at(end):.4g}" for end in (low, high))
                reason = f"{name} is {value:.4g}, and the history has only {' to '.join(ends)}"
                found.append(Novelty(min((beyond - _NEAR) / (_FAR - _NEAR), 1.0), reason))
    return max(found)
