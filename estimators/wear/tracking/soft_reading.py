"""The soft sensor's estimate for one tool, and the particles that lie at that wear."""

from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from estimators.kernel import Floats, Ints
from estimators.wear.batches import EvidenceBatch
from estimators.wear.distribution import Distribution
from estimators.wear.model import WearModel
from estimators.wear.soft_sensor import Inspection, SoftSensor
from estimators.wear.tracking.evidence import reading_error_scale
from estimators.wear.tracking.soft_inputs import SoftInputs

_MOST_INSPECTIONS = 12
# Each wear is paired with one of this share of the particles nearest to it, so that their futures differ.
_NEIGHBOURS_SHARE = 0.06
# The particles and the soft sensor err in different ways, so a mean of the two beats either.
_PARTICLES_WEIGHT = 0.3
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class SoftReading:
    def __init__(self, model: WearModel, sensor: SoftSensor) -> None:
        self._model, self._sensor = model, sensor
        self._inputs = SoftInputs()
        self._inspections: list[Inspection] = []
        self._missed_an_inspection = False

    @property
    def inspected(self) -> bool:
        return bool(self._inspections)

    def take(self, batch: EvidenceBatch, slips_above_um: float) -> None:
        self._inputs = self._inputs.after(batch, self._model)
        if (reading_um := batch.reading_um) is None:
            return
        predicted_um = self._sensor.predict_um(self._inputs.values(self._model))
        kept = [each for each in self._inspections if each.reading_um <= slips_above_um]
        # A reading of a new tool that shows no wear is nothing to miss.
        self._missed_an_inspection = predicted_um is None and (reading_um > 0 or batch.end_s > 0)
        if predicted_um is not None:
            sd_um = self._model.scatter.reading_sd_um * reading_error_scale(reading_um / self._model.scale_um)
            kept.append(Inspection(self._inputs.age, predicted_um, reading_um, sd_um))
        self._inspections = kept[-_MOST_INSPECTIONS:]

    def wear_um(self, batch: EvidenceBatch, weight: float, count: int) -> Floats | None:
        """Equally likely wears, in rising order, during `batch`; None while the soft sensor has no answer."""
        inputs = self._inputs.after(batch, self._model, weight)
        predicted_um = self._sensor.predict_um(inputs.values(self._model))
        if predicted_um is None or self._missed_an_inspection:
            return None
        centre_um, error_um = self._sensor.corrected(
            inputs.age, predicted_um, self._inspections, self._model.scale_um
        )
        wear_um: Floats = centre_um + error_um * _student_quantiles(self._sensor.freedom, count)
        return wear_um


def blended(soft_um: Floats, particles: Distribution, *, inspected: bool) -> Floats:
    """Shift the soft sensor's sample to a weighted mean of its median and the particles' median.

    The particles may narrow the sample only once a reading has checked them.
    """
    low_um, middle_um, high_um = particles.quantiles(0.05, 0.5, 0.95)
    centre_um, tail = float(soft_um[soft_um.size // 2]), soft_um.size // 20
    narrowing = min((high_um - low_um) / float(soft_um[-1 - tail] - soft_um[tail]), 1.0) if inspected else 1.0
    spread_um = (soft_um - centre_um) * (1 + _PARTICLES_WEIGHT * (narrowing - 1))
    return centre_um + _PARTICLES_WEIGHT * (middle_um - centre_um) + spread_um


def nearest_particles(wanted_um: Floats, wear_um: Floats, weights: Floats) -> Ints:
    """For each wanted wear, a particle that has about that wear, chosen by weight."""
    order = wear_um.argsort()
    ranks = weights[order].cumsum()
    width = _NEIGHBOURS_SHARE
    lowest = np.clip(np.interp(wanted_um, wear_um[order], ranks) - width / 2, 0, 1 - width)
    places = lowest + width * (np.arange(wanted_um.size) * _GOLDEN_RATIO % 1)
    chosen: Ints = order[np.minimum(ranks.searchsorted(places), order.size - 1)]
    return chosen


@lru_cache(maxsize=32)
def _student_quantiles(freedom: float, count: int) -> Floats:
    return np.asarray(stdtrit(freedom, (np.arange(count) + 0.5) / count))
