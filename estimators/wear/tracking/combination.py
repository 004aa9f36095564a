"""The ensemble's estimate for one tool: its members combined, and corrected by the tool's own readings."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from estimators.kernel import Floats, Ints
from estimators.wear.batches import EvidenceBatch
from estimators.wear.ensemble import CEILING, Ensemble
from estimators.wear.estimate import Quantiles
from estimators.wear.inputs import Inputs, InputState
from estimators.wear.model import WearModel
from estimators.wear.readings import jump_variance

_MOST_INSPECTIONS = 12
# The plain members cannot extrapolate. They hand over to the filter between these multiples of the longest life
# in the history; and between these multiples of its highest wear, if the limit lies above that.
_OUTLIVED = (1.2, 2.0)
_OUTWORN = (0.8, 1.2)
_LIMIT_UNREACHED = (0.95, 1.15)
_WIDTH_90_SDS = 3.29
# Each wear is paired with one of this share of the particles nearest to it, so that their futures differ.
_NEIGHBOURS_SHARE = 0.06
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Context(NamedTuple):
    """The particle filter's wear, the novelty of the work, and the highest wear that this tool may well reach."""

    filter_um: Quantiles
    novelty: float
    highest_um: float


class _Inspection(NamedTuple):
    """The ensemble's error at a reading, the reading's variance, and that of the jumps so far, all in log wear."""

    age: float
    error: float
    variance: float
    jumps: float


class Combination:
    def __init__(self, model: WearModel, ensemble: Ensemble, limit_um: float) -> None:
        self._model, self._ensemble = model, ensemble
        self._inputs = Inputs(model.factors, ensemble.indicators, model.life_s, model.wear_um)
        places = {name: place for place, name in enumerate(self._inputs.names)}
        self._places = np.array([places[each.name] for each in ensemble.inputs])
        self._state = self._inputs.start()
        self._inspections: list[_Inspection] = []
        self._history_um = model.highest_um or model.scale_um
        self._limit_unreached = _ramp(limit_um / self._history_um, *_LIMIT_UNREACHED)

    def assimilate(self, batch: EvidenceBatch) -> None:
        self._state = self._inputs.after(self._state, batch)

    def inspect(self, reading_um: float, context: Context) -> None:
        """Record the error that a reading at the end of the last batch shows."""
        shifted_um = max(reading_um, 0.0) + self._ensemble.error.offset_um
        centre, scale = self._blind(self._state, context)
        error, variance = (
            math.log(shifted_um) - centre,
            (self._model.reading_sd_um(reading_um) / shifted_um) ** 2,
        )
        expected, sd = self._expected_error(self._state.age, scale)
        jumps = self._inspections[-1].jumps if self._inspections else 0.0
        jumps += jump_variance(error - expected, sd**2 + variance)
        inspection = _Inspection(self._state.age, error, variance, jumps)
        self._inspections = [*self._inspections, inspection][-_MOST_INSPECTIONS:]

    def wear_um(self, open_batch: EvidenceBatch, context: Context, count: int) -> Floats:
        """Return `count` equally likely wears in rising order."""
        state, error = self._inputs.after(self._state, open_batch), self._ensemble.error
        centre, scale = self._blind(state, context)
        expected, sd = self._expected_error(state.age, scale)
        wear_um: Floats = np.exp(centre + expected + sd * _student_quantiles(error.freedom, count))
        return wear_um - error.offset_um

    def _blind(self, state: InputState, context: Context) -> tuple[float, float]:
        """The centre and the scale of log(wear + offset) before the correction by readings."""
        ensemble, error = self._ensemble, self._ensemble.error
        values, presence = self._inputs.values(state)
        filter_um = min(context.filter_um.p50, CEILING * context.highest_um)
        wear_um, sensors_lost = ensemble.combine(
            values[self._places],
            presence[self._places],
            clock_um=self._inputs.clock_um(state.age),
            filter_um=filter_um,
            highest_um=context.highest_um,
        )
        handover = max(
            context.novelty,
            _ramp(min(state.age / ensemble.oldest_age, state.time / ensemble.oldest_time), *_OUTLIVED),
            self._limit_unreached * _ramp(filter_um / self._history_um, *_OUTWORN),
        )
        low, _, high = (math.log(each + error.offset_um) for each in context.filter_um)
        scale = error.scale + max(sensors_lost, context.novelty) * max(error.clock_scale - error.scale, 0.0)
        scale = math.sqrt(scale**2 + context.novelty * ((high - low) / _WIDTH_90_SDS) ** 2)
        return math.log(wear_um + handover * (filter_um - wear_um) + error.offset_um), scale

    def _expected_error(self, age: float, scale: float) -> tuple[float, float]:
        """The mean and the scale of the error at `age`, by Gaussian-process regression on the inspections."""
        if not self._inspections:
            return 0.0, scale
        ages, errors, variances, jumps = np.array(self._inspections).T
        jumps = np.append(jumps, jumps[-1])
        covariance = scale**2 * self._ensemble.error.correlation(np.append(ages, age))
        covariance += np.minimum.outer(jumps, jumps)
        gains = np.linalg.solve(covariance[:-1, :-1] + np.diag(variances), covariance[-1, :-1])
        return float(gains @ errors), math.sqrt(max(covariance[-1, -1] - gains @ covariance[-1, :-1], 1e-12))


def nearest_particles(wanted_um: Floats, wear_um: Floats, weights: Floats) -> Ints:
    """For each wanted wear, a particle that has about that wear, chosen by weight."""
    order = wear_um.argsort()
    ranks = weights[order].cumsum()
    width = _NEIGHBOURS_SHARE
    lowest = np.clip(np.interp(wanted_um, wear_um[order], ranks) - width / 2, 0, 1 - width)
    places = lowest + width * (np.arange(wanted_um.size) * _GOLDEN_RATIO % 1)
    chosen: Ints = order[np.minimum(ranks.searchsorted(places), order.size - 1)]
    return chosen


def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


@lru_cache(maxsize=32)
def _student_quantiles(freedom: float, count: int) -> Floats:
    return np.asarray(stdtrit(freedom, (np.arange(count) + 0.5) / count))
