"""The error model of microscope readings, which the filter and learning share.

A reading has a normal error, and is now and then an outlier: mistyped, or taken of another edge. Wear may jump
up, as when an edge chips, but it never falls. So only a fall shows that one of two readings is an outlier, and
the other readings and the expected wear tell which.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.kernel import kernel

# A reading more than this many sd from its prediction shows a jump of wear, and says no more about the pace.
OUTLIER_SDS = 2.5
# Readings of one edge differ by up to this share of the wear scale, and of themselves, without any mistake.
_TOLERATED_FALL = 0.12
# Minus the log odds of an outlier.
_OUTLIER_COST = 4.0
# An operator who doubts a reading takes another, so between two equally likely ones the later stands.
_LATEST_BONUS = 1.0
# The log ratio of a reading to the expected wear moves by Cauchy steps of this scale.
_STEP_SCALE = 0.4
# Added to both before their ratio is taken, as a share of the wear scale, so that a reading of zero has one.
_RATIO_FLOOR = 0.1
_MOST_OUTLIERS_IN_A_ROW = 8


class Reading(NamedTuple):
    """`expected_um` is the typical tool's wear at the same cutting time."""

    vb_um: float
    expected_um: float


@kernel
def reading_error_scale(wear_share: float) -> float:
    """A microscope's error at this share of the wear scale, over its error at the scale."""
    return 0.5 + 0.5 * abs(wear_share)


def standing(readings: Sequence[Reading], scale_um: float) -> list[int]:
    """Return the places of the readings that are not outliers: the likeliest chain without a fall (Viterbi).

    A reading that contradicts none of that chain stands as well, however surprising it is.
    """
    values_um = np.array([each.vb_um for each in readings])
    least_next_um = values_um - _TOLERATED_FALL * (scale_um + values_um)
    if (values_um[1:] >= np.maximum.accumulate(least_next_um)[:-1]).all():
        return list(range(len(readings)))

    floor_um, last = _RATIO_FLOOR * scale_um, len(readings) - 1
    ratios = [
        math.log((max(each.vb_um, 0.0) + floor_um) / (each.expected_um + floor_um)) for each in readings
    ]
    costs: list[float] = []
    parents: list[int] = []
    for place, ratio in enumerate(ratios):
        options = [(place * _OUTLIER_COST + _step_cost(ratio), -1)] + [
            (
                costs[parent] + (place - parent - 1) * _OUTLIER_COST + _step_cost(ratio - ratios[parent]),
                parent,
            )
            for parent in range(max(place - 1 - _MOST_OUTLIERS_IN_A_ROW, 0), place)
            if values_um[place] >= least_next_um[parent]
        ]
        cost, parent = min(options)
        costs.append(cost - _LATEST_BONUS * (place == last))
        parents.append(parent)
    kept = np.zeros(len(readings), dtype=bool)
    place = min(range(len(readings)), key=lambda end: costs[end] + (last - end) * _OUTLIER_COST)
    while place >= 0:
        kept[place], place = True, parents[place]
    for place in np.flatnonzero(~kept)[::-1].tolist():
        falls_to_it = (least_next_um[:place][kept[:place]] > values_um[place]).any()
        kept[place] = not falls_to_it and (values_um[place:][kept[place:]] >= least_next_um[place]).all()
    return list(np.flatnonzero(kept).tolist())


def jump_variance(miss: float, variance: float) -> float:
    """The variance of a jump of wear that brings a reading to within `OUTLIER_SDS` of its prediction."""
    return max((miss / OUTLIER_SDS) ** 2 - variance, 0.0)


def _step_cost(step: float) -> float:
    return math.log1p((step / _STEP_SCALE) ** 2)
