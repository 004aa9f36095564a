"""What the end of an edge tells about the type's life when no reading was taken there.

An edge that was removed had not yet failed: its life is right-censored. An edge that broke had come to the end
of its life, unless an accident broke it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators.kernel import Floats
from estimators.wear.factors import values_at
from estimators.wear.learning.records import Record
from estimators.wear.model import WearModel

# An edge fails at about this age, in lives, with this scatter on top of that of the life itself.
_FAILURE_AGE, _FAILURE_LOG_SD = 1.25, 0.2
# The share of breakages that are accidents, which are spread evenly over the life.
_ACCIDENT_SHARE = 0.3
# The share of edges that seem to outlast failure, as when a tool change was not reported.
_UNREPORTED_SHARE = 0.03
# Removals follow one rule of the shop, so however many there are, they weigh as this many independent ones.
_INDEPENDENT_REMOVALS = 4.0
# How lives scatter within a type of which no edge has been measured.
_USUAL_LIFE_LOG_SD = 0.25


@dataclass(frozen=True)
class Ending:
    """An edge's whole time in the cut. `tool` is its place among the measured tools, if it has a reading."""

    record: Record
    broken: bool
    tool: int | None = None


def ending_log_density(log_age: float, life_log_sd: float, broken: bool) -> float:
    """The log likelihood that an edge broke at this log age, or was still cutting at it."""
    sd = math.sqrt(life_log_sd**2 + _FAILURE_LOG_SD**2)
    beyond = log_age - math.log(_FAILURE_AGE)
    survival = _UNREPORTED_SHARE + (1 - _UNREPORTED_SHARE) * 0.5 * math.erfc(beyond / (sd * math.sqrt(2.0)))
    if not broken:
        return math.log(survival)
    worn_out = math.exp(-0.5 * (beyond / sd) ** 2) / (sd * math.sqrt(2 * math.pi))
    # Flat in the log age, so that an early accident says nothing about the life.
    return math.log((1 - _ACCIDENT_SHARE) * worn_out + _ACCIDENT_SHARE * survival / 3)


def ending_weights(endings: Sequence[Ending]) -> Floats:
    """The power on each ending's likelihood."""
    removals = sum(not each.broken for each in endings)
    weight = min(_INDEPENDENT_REMOVALS / max(removals, 1), 1.0)
    return np.array([1.0 if each.broken else weight for each in endings])


def with_life_from(endings: Sequence[Ending], prior: WearModel) -> WearModel:
    """Update the life of `prior` by endings alone, on a grid. Its wear curve and sensors stay as they are."""
    own_sd = min(_USUAL_LIFE_LOG_SD, prior.scatter.life_log_sd / math.sqrt(2))
    type_sd = math.sqrt(prior.scatter.life_log_sd**2 - own_sd**2)
    sds = np.linspace(-5, 5, 401)
    shifts, log_posterior = type_sd * sds, -0.5 * sds**2
    exponents = np.array([factor.exponent for factor in prior.factors])
    for ending, weight in zip(endings, ending_weights(endings), strict=True):
        reference_s = sum(
            group.duration_s * math.exp(exponents @ values_at(prior.factors, group.conditions))
            for group in ending.record.groups
        )
        log_ages = (math.log(reference_s / prior.life_s) - shifts).tolist()
        log_posterior += weight * np.array(
            [ending_log_density(each, own_sd, ending.broken) for each in log_ages]
        )
    weights = np.exp(log_posterior - log_posterior.max())
    shift = float(np.average(shifts, weights=weights))
    variance = float(np.average((shifts - shift) ** 2, weights=weights))
    scatter = replace(prior.scatter, life_log_sd=math.sqrt(variance + own_sd**2))
    return replace(prior, life_s=prior.life_s * math.exp(shift), scatter=scatter)
