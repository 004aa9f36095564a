"""Holds the estimate to what a load over the sharp tool's shows, whatever the clock says.

The ensemble leans on the clock as far as the history's tools were alike, and they may all have been. Force or power
at the same place of the same part must rise with wear, so how far it has risen bounds the wear from both sides.
"""

import math

import numpy as np

from estimators.kernel import Floats
from estimators.wear.batches import EvidenceBatch
from estimators.wear.curves import AGES
from estimators.wear.factors import values_at
from estimators.wear.model import WearModel
from estimators.wear.sensors import OVER_SHARP, WEAR_SHARES, Response

# All but the ages are in the logarithm of the load.
LEAST_RISE = 0.12  # up to the wear scale, for a load to say anything
HARDNESS_SCATTER = 0.025
LARGEST_OFFSET = 0.08  # of a fresh edge from its type; one with twice as much has been used
# In lives: the time constant of the smoothing, for how long an edge is fresh, and when absent values fade out.
_SMOOTHING_AGE, _FRESH_AGE, _FADE_AGES = 0.01, 0.06, (0.15, 0.35)
# Against the ensemble. The gains of edges differ about as much as their lives do.
LOAD_WEIGHT = 0.5
_SDS_TO_P95 = 1.645
_OFFSET_SHARE = 0.25  # of the wear scale, so that an interval near zero keeps a width when it is scaled


class _Load:
    def __init__(self, response: Response, model: WearModel) -> None:
        self.response, self.wear_um = response, model.scale_um * WEAR_SHARES
        self.rise = np.maximum.accumulate(response.rise) + 1e-6 * WEAR_SHARES
        self.slopes = np.array([response.slopes.get(factor.label, (0.0, 0.0))[0] for factor in model.factors])
        self.level = self.seen_at_age = math.nan
        self.offset = self.offset_age = self.read_rise = 0.0

    def add(self, level: float, age: float, step: float, clock_um: float) -> None:
        share = 1.0 if math.isnan(self.level) else -math.expm1(-(age - self.seen_at_age) / _SMOOTHING_AGE)
        self.level = level if share == 1 else self.level + share * (level - self.level)
        self.seen_at_age = age
        if age - step < _FRESH_AGE and step > 0:
            self.offset_age += step
            offset = level - self.rise_at(clock_um)
            offset = max(min(offset, max(2 * LARGEST_OFFSET - offset, 0.0)), -LARGEST_OFFSET)
            self.offset += (offset - self.offset) * step / self.offset_age

    def rise_at(self, wear_um: float) -> float:
        return float(np.interp(wear_um, self.wear_um, self.rise))

    def bounds_um(self) -> Floats:
        """Returns the likeliest wear, between those at one standard deviation."""
        return self._shown_um(0.0, 1.0)

    def interval_um(self) -> Floats:
        """Returns the likeliest wear, between the ends of its 90% interval."""
        return self._shown_um(self.read_rise, _SDS_TO_P95)

    def _shown_um(self, known_rise: float, sds: float) -> Floats:
        """The doubt is that of the edge's gain, over the rise that is not known, and of a part's hardness."""
        risen = max(self.level - self.offset, 0.0)
        gains = np.expm1(sds * self.response.gain_log_sd * np.array([-1.0, 1.0]))
        below, above = np.hypot(max(risen - known_rise, 0.0) * gains, sds * HARDNESS_SCATTER)
        return np.asarray(np.interp((risen - below, risen, risen + above), self.rise, self.wear_um))


class LoadBounds:
    def __init__(self, model: WearModel) -> None:
        self._model, self._age = model, 0.0
        responses = model.sensors.responses if model.calibrated else ()
        loads = (_Load(each, model) for each in responses if each.name.endswith(OVER_SHARP) and not each.unit)
        self._loads = [each for each in loads if each.rise_at(model.scale_um) >= LEAST_RISE]

    @property
    def applies(self) -> bool:
        return bool(self._loads)

    def assimilate(self, batch: EvidenceBatch, age: float) -> None:
        """`age` is the typical tool's at the batch's end."""
        step, self._age = age - self._age, age
        for load in self._loads:
            name = load.response.name
            groups = [group for group in batch.groups.values() if group.median(name) > 0]
            levels = [
                math.log(group.median(name)) - load.slopes @ values_at(self._model.factors, group.conditions)
                for group in groups
            ]
            if levels:
                level = (
                    np.average(levels, weights=[group.sensed_rows for group in groups]) - load.response.level
                )
                load.add(float(level), age, step, float(np.interp(age, AGES, self._model.wear_um)))
            if batch.reading_um is not None and self._age - load.seen_at_age < _FADE_AGES[0]:
                load.read_rise = load.rise_at(batch.reading_um)
                load.offset, load.offset_age = load.level - load.read_rise, math.inf

    def held_um(self, wear_um: Floats) -> Floats:
        """Moves equally likely wears, in rising order, to where the loads allow their median, and widens them."""
        absent_ages = np.array([self._age - load.seen_at_age for load in self._loads])
        weights = np.nan_to_num(np.interp(absent_ages, _FADE_AGES, (1.0, 0.0)))
        if not weights.any():
            return wear_um
        loads = [load for load, weight in zip(self._loads, weights, strict=True) if weight]
        (low_um, likeliest_um, high_um), reach_um = np.average(
            [(load.bounds_um(), load.interval_um()) for load in loads], axis=0, weights=weights[weights > 0]
        )
        trust, median_um = weights.max(), float(wear_um[len(wear_um) // 2])
        allowed_um = min(max(median_um + LOAD_WEIGHT * (likeliest_um - median_um), low_um), high_um)
        held_um, offset_um = (
            median_um + trust * (allowed_um - median_um),
            _OFFSET_SHARE * self._model.scale_um,
        )
        wear_um = (held_um + offset_um) / (max(median_um, 0.0) + offset_um) * (
            wear_um + offset_um
        ) - offset_um
        return _widened(wear_um, *(held_um + trust * (reach_um[[0, 2]] - held_um)))


def _widened(wear_um: Floats, low_um: float, high_um: float) -> Floats:
    """Stretches each side of the median until the 90% interval holds both of these."""
    p05_um, median_um, p95_um = (wear_um[int(share * len(wear_um))] for share in (0.05, 0.5, 0.95))
    below, above = (
        max((wanted_um - median_um) / (end_um - median_um), 1.0) if end_um != median_um else 1.0
        for wanted_um, end_um in ((low_um, p05_um), (high_um, p95_um))
    )
    return np.asarray(median_um + (wear_um - median_um) * np.where(wear_um < median_um, below, above))
