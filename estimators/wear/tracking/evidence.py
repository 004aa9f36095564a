"""Readings and indicator values of one tool, and the covariance of their errors.

Given a particle's wear, all that is left is linear and Gaussian: each sensor's offset, its drift, its slopes
on the conditions, its own level in each regime, and the wear that no load shows. None of that depends on the
particle, so one matrix integrates it out for all of them. It turns residuals into the innovations that a
Kalman filter would see.
"""

import math

import numpy as np

from estimators.kernel import Floats, kernel, vector_kernel
from estimators.wear.factors import values_at
from estimators.wear.model import WearModel
from estimators.wear.sensors import padded
from estimators.wear.spells import SPELL_AGE, Spell

# A point is a row: its channel, its value less what conditions explain, the age of the typical tool, the
# age of this one as then believed; then the factors, and their integrals over the typical tool's age.
CHANNEL, VALUE, AGE, PROGRESS, FACTORS = range(5)
# Indicators follow from channel 1 on. A point of no channel only says how far the tool has come.
NO_CHANNEL, READING = -1, 0

# The share of noise that is new at each point; the rest lingers for about a spell.
WHITE_SHARE = 0.5
UNKNOWN_SLOPE_SD = 1.0
_REGIME_REACH = 0.4
# Indicators of one cut err together until a history says otherwise.
UNKNOWN_CORRELATION = 0.7


@kernel
def reading_error_scale(wear_share: float) -> float:
    """A microscope's error at this share of the wear scale, over its error at the scale."""
    return 0.5 + 0.5 * abs(wear_share)


@kernel
def _covariance(
    points: Floats, first: int, second: int, errors: Floats, slopes: Floats, scale_um: float
) -> float:
    one, other = int(points[first, CHANNEL]), int(points[second, CHANNEL])
    if (one == READING) != (other == READING):
        return 0.0
    age, other_age = points[first, PROGRESS], points[second, PROGRESS]
    total = errors[0, one, other] + errors[1, one, other] * min(age, other_age)
    noise = errors[2, one, other]
    if one == READING:
        if first == second:
            total += noise * reading_error_scale(points[first, VALUE] / scale_um) ** 2
        return float(total)
    apart = from_one = from_other = 0.0
    for factor in range(slopes.shape[1]):
        here, there = points[first, FACTORS + factor], points[second, FACTORS + factor]
        origin = slopes[0, factor]
        apart += (here - there) ** 2
        from_one += (here - origin) ** 2
        from_other += (there - origin) ** 2
        if one == other:
            total += slopes[one, factor] * here * there
    if from_one > 0 and from_other > 0:
        # Pinned at the first conditions, whose level is the offset. The response to wear shifts too.
        reach = -0.5 / _REGIME_REACH**2
        shared = 1 + math.exp(reach * apart) - math.exp(reach * from_one) - math.exp(reach * from_other)
        total += errors[3, one, other] * shared * (1 + age * other_age)
    total += noise * (1 - WHITE_SHARE) * math.exp(-abs(age - other_age) / SPELL_AGE)
    if first == second or (one != other and apart == 0 and points[first, AGE] == points[second, AGE]):
        total += noise * WHITE_SHARE
    return float(total)


@vector_kernel
def _extend(
    whitener: Floats, points: Floats, start: int, stop: int, errors: Floats, slopes: Floats, scale_um: float
) -> None:
    """Add rows `start` to `stop` to the inverse of the covariance's Cholesky factor."""
    column, solved = np.empty(stop), np.empty(stop)
    for new in range(start, stop):
        for old in range(new + 1):
            column[old] = _covariance(points, new, old, errors, slopes, scale_um)
        left = column[new]
        for old in range(new):
            total = 0.0
            for earlier in range(old + 1):
                total += whitener[old, earlier] * column[earlier]
            solved[old] = total
            left -= total * total
        precision = 1.0 / math.sqrt(max(left, 1e-12 * column[new]))
        for old in range(whitener.shape[1]):
            whitener[new, old] = 0.0
        whitener[new, new] = precision
        for old in range(new):
            weight = precision * solved[old]
            for earlier in range(old + 1):
                whitener[new, earlier] -= weight * whitener[old, earlier]


@kernel
def error_patterns(points: Floats, factors: int) -> Floats:
    """Covariances (4, points, points) of indicator points for a unit offset, drift, noise and regime."""
    count, channels = points.shape[0], int(points[:, CHANNEL].max()) + 1
    patterns, slopes = np.empty((4, count, count)), np.zeros((channels, factors))
    for factor in range(factors):
        slopes[0, factor] = points[0, FACTORS + factor]
    for kind in range(4):
        errors = np.zeros((4, channels, channels))
        errors[kind].fill(1.0)
        for first in range(count):
            for second in range(count):
                patterns[kind, first, second] = _covariance(points, first, second, errors, slopes, 1.0)
    return patterns


class Evidence:
    """The first `count` rows of `points` are settled; rows after them are the spell in progress."""

    def __init__(self, model: WearModel, capacity: int) -> None:
        self.model, self.count = model, 0
        factors, responses = model.factors, model.sensors.responses
        self.points = np.zeros((capacity, FACTORS + 2 * len(factors)))
        self.whitener = np.zeros((capacity, capacity))
        self.exponents = np.array([factor.exponent for factor in factors])
        slopes = np.array(
            [
                [each.slopes.get(factor.label, (0, UNKNOWN_SLOPE_SD)) for factor in factors]
                for each in responses
            ],
            dtype=np.float64,
        ).reshape(len(responses), len(factors), 2)
        self._levels = np.array([response.level for response in responses])
        self._slopes = slopes[:, :, 0]
        # The row of the readings, which need no slopes, holds the conditions at the first indicator.
        self._slope_variances = np.vstack([np.zeros((1, len(factors))), slopes[:, :, 1] ** 2])
        self._errors = _error_covariances(model)

    def pace(self, factors: Floats) -> float:
        """The typical tool's age per second."""
        return math.exp(min(max(float(self.exponents @ factors), -20), 20)) / self.model.life_s

    def points_of(self, spell: Spell, start: Floats, progress_per_age: float) -> Floats:
        """The points of a spell that follows the point `start`, in order; the last has no channel."""
        count = len(self.model.factors)
        stretches = list(spell.stretches.values())
        factors = [values_at(self.model.factors, stretch.conditions) for stretch in stretches]
        travel = np.zeros_like(start)
        for stretch, values in zip(stretches, factors, strict=True):
            age = self.pace(values) * stretch.duration_s
            travel[AGE] += age
            travel[FACTORS + count :] += age * values
        travel[PROGRESS] = progress_per_age * travel[AGE]

        points = []
        for stretch, values in sorted(
            zip(stretches, factors, strict=True), key=lambda pair: pair[0].sensed_at_s
        ):
            share = (stretch.sensed_at_s - spell.start_s) / spell.duration_s if spell.duration_s else 1.0
            place = start + share * travel
            place[FACTORS : FACTORS + count] = values
            expected = self._levels + self._slopes @ values
            for number, response in enumerate(self.model.sensors.responses):
                value = response.scaled(stretch.median(response.name))
                if math.isfinite(value):
                    place[CHANNEL], place[VALUE] = number + 1, value - expected[number]
                    points.append(place.copy())
        end = start + travel
        if spell.reading_um is not None:
            end[CHANNEL], end[VALUE] = READING, spell.reading_um
            points.append(end.copy())
        end[CHANNEL] = NO_CHANNEL
        return np.array([*points, end])

    def propose(self, points: Floats) -> int:
        """Put `points` after the settled ones. Returns the count that would settle them."""
        stop = self.count + len(points)
        self.points[self.count : stop] = points
        first_indicator = int((self.points[: max(stop, 1), CHANNEL] > READING).argmax())
        self._slope_variances[0] = self.points[first_indicator, FACTORS : FACTORS + len(self.exponents)]
        _extend(
            self.whitener,
            self.points,
            self.count,
            stop,
            self._errors,
            self._slope_variances,
            self.model.scale_um,
        )
        return stop

    def keep(self, chosen: list[int]) -> None:
        points, self.count = self.points[chosen], 0
        self.count = self.propose(points)

    def unseen_wear(self) -> tuple[Floats, float]:
        """Weights that turn residuals into the mean of the wear that no load shows; the variance explained."""
        points, whitener = self.points[: self.count], self.whitener[: self.count, : self.count]
        start, drift = self._errors[:2, READING, READING]
        solved = whitener @ ((points[:, CHANNEL] == READING) * (start + drift * points[:, PROGRESS]))
        return solved @ whitener, float(solved @ solved)


def _error_covariances(model: WearModel) -> Floats:
    """Offset, drift per life, noise and regime, shape (4, channels, channels)."""
    sensors, scatter = model.sensors, model.scatter
    count = len(sensors.responses)
    errors = np.zeros((4, count + 1, count + 1))
    errors[:3, READING, READING] = np.square(
        [scatter.start_sd_um, scatter.drift_sd_um, scatter.reading_sd_um]
    )
    sds = np.array(
        [(each.offset_sd, each.drift_sd, each.noise_sd, each.regime_sd) for each in sensors.responses]
    )
    correlations = (
        padded(sensors.offset_correlation, count),
        padded(sensors.drift_correlation, count, UNKNOWN_CORRELATION),
        padded(sensors.noise_correlation, count, UNKNOWN_CORRELATION),
        padded((), count),
    )
    for kind, sd in enumerate(sds.T):
        errors[kind, 1:, 1:] = np.outer(sd, sd) * correlations[kind]
    return errors
