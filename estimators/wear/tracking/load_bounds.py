"""Holds the estimate to what a load over the sharp tool's shows, whatever the clock says.

The ensemble leans on the clock as far as the history's tools were alike, and they may all have been. Force or power
at the same place of the same part must rise with wear, so how far it has risen bounds the wear from both sides.
"""

import math

import numpy as np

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


class _Load:
    def __init__(self, response: Response, model: WearModel) -> None:
        self.response, self.wear_um = response, model.scale_um * WEAR_SHARES
        self.rise = np.maximum.accumulate(response.rise) + 1e-6 * WEAR_SHARES
        self.slopes = np.array([response.slopes.get(factor.label, (0.0, 0.0))[0] for factor in model.factors])
        self.level = self.seen_at_age = math.nan
        self.offset = self.offset_age = 0.0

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

    def bounds_um(self) -> np.ndarray:
        """They are one standard deviation of the gain, and of a part's hardness, from the likeliest wear."""
        risen = max(self.level - self.offset, 0.0)
        below, above = risen * np.expm1((-self.response.gain_log_sd, self.response.gain_log_sd))
        rises = risen - math.hypot(below, HARDNESS_SCATTER), risen + math.hypot(above, HARDNESS_SCATTER)
        return np.interp(rises, self.rise, self.wear_um)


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
                load.offset, load.offset_age = load.level - load.rise_at(batch.reading_um), math.inf

    def held_um(self, wear_um: float) -> float:
        """Returns the nearest wear that the loads allow."""
        absent_ages = np.array([self._age - load.seen_at_age for load in self._loads])
        weights = np.nan_to_num(np.interp(absent_ages, _FADE_AGES, (1.0, 0.0)))
        if not weights.any():
            return wear_um
        bounds_um = [load.bounds_um() for load, weight in zip(self._loads, weights, strict=True) if weight]
        low_um, high_um = np.average(bounds_um, axis=0, weights=weights[weights > 0])
        return float(wear_um + weights.max() * (min(max(wear_um, low_um), high_um) - wear_um))
