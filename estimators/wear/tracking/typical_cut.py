"""The conditions at which a model's life holds, where neither a history nor the user has stated them."""

import math
from dataclasses import replace

import numpy as np

from estimators.wear.factors import Factor, values_at
from estimators.wear.model import WearModel
from estimators.wear.tracking.work import Work

# The typical cut is settled once the tool has cut for this share of the stated life.
SETTLED_SHARE = 0.5
# Adopting another typical cut restarts the filter, so the life or a reference must move by this much in its log.
_LIFE_TOLERANCE, _REFERENCE_TOLERANCE = 0.07, 0.1


def at_typical_cut(model: WearModel, stated: WearModel, work: Work) -> WearModel:
    """Refer each condition that has no reference in `stated` to its geometric mean over the time of `work`.

    The life is scaled so that this mix of cuts wears the typical tool out in the stated time. Returns `model`
    itself if that changes little.
    """
    fixed = {factor.name for factor in stated.factors if factor.reference is not None}
    free = {
        place: factor
        for place, factor in enumerate(model.factors)
        if factor.name not in fixed and factor.level is None and factor.unit is None and factor.reference
    }
    if not free or len(work.conditions) < 2:
        return model
    shares, factors, moved = work.usual_shares(), list(model.factors), 0.0
    for place, factor in free.items():
        values = np.array([_number(each.get(factor.name)) for each in work.conditions])
        if (weights := shares * (values > 0)).any():
            mean = math.exp(np.average(np.log(values + (values <= 0)), weights=weights))
            factors[place] = replace(factor, reference=mean)
            moved = max(moved, abs(factor.distance_of(mean)))

    def life_s_of(references: list[Factor]) -> float:
        exponents = np.array([each.exponent for each in references])
        values = np.array([values_at(references, each) for each in work.conditions])
        return stated.life_s * float(shares @ np.exp(np.minimum(values @ exponents, 20.0)))

    if moved > _REFERENCE_TOLERANCE:
        return replace(model, factors=tuple(factors), life_s=life_s_of([factors[place] for place in free]))
    life_s = life_s_of(list(free.values()))
    return replace(model, life_s=life_s) if abs(math.log(life_s / model.life_s)) > _LIFE_TOLERANCE else model


def _number(value: float | str | None) -> float:
    return value if isinstance(value, float) else 0.0
