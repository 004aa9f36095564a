"""The readings and indicator values of one tool, and the covariance of their errors.

The filter is Rao-Blackwellised. Given a particle's wear, the remaining unknowns are linear and Gaussian: each
sensor's offset, drift, slopes on the conditions and level in each regime, and the hidden wear, which no
indicator shows. Their covariance is the same for every particle, so one whitening matrix integrates them out
for all: it turns a particle's residuals into the innovations that a Kalman filter would compute.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimators.kernel import Floats, kernel, vector_kernel
from estimators.wear.batches import BATCH_AGE, EvidenceBatch
from estimators.wear.factors import FACTOR_SLOTS, values_at
from estimators.wear.model import WearModel
from estimators.wear.readings import reading_error_scale
from estimators.wear.sensors import padded

Records = NDArray[Any]

# One value that was observed. Its size is fixed, so that the kernels compile once for all models.
POINT = np.dtype(
    [
        ("channel", np.int64),
        ("value", np.float64),  # less what the conditions explain
        ("age", np.float64),  # of the typical tool, in lives
        ("progress", np.float64),  # the age of this tool, as estimated at the time
        ("jumps_um2", np.float64),  # the variance of the hidden wear's jumps so far
        ("factors", np.float64, (FACTOR_SLOTS,)),
        ("exposure", np.float64, (FACTOR_SLOTS,)),  # each factor's integral over `age`
    ]
)
# The covariance between two channels of each kind of error. That of the drift is per life.
ERRORS = np.dtype([(kind, np.float64) for kind in ("offset", "drift", "noise", "regime")])
ERROR_KINDS = ERRORS.names or ()
# Indicators are channels 1 and up. A point of no channel only marks how far the tool has come.
NO_CHANNEL, READING = -1, 0

# This share of an indicator's noise is white; the rest is autocorrelated over about one batch.
WHITE_SHARE = 0.5
UNKNOWN_SLOPE_SD = 1.0
# The length scale, in factor units, over which an indicator's level in one regime says something of another.
_REGIME_LENGTH = 0.4
# The correlation of the errors of one cut's indicators, until a history gives a better one.
UNKNOWN_CORRELATION = 0.7


@kernel
def _covariance(
    point: Any,
    other: Any,
    same: bool,
    errors: Records,
    slope_variances: Floats,
    origin: Floats,
    scale_um: float,
) -> float:
    """The covariance of the errors of two points. `origin` holds the factors at the tool's first indicator."""
    if (point.channel == READING) != (other.channel == READING):
        return 0.0
    error = errors[point.channel, other.channel]
    total = error.offset + error.drift * min(point.progress, other.progress)
    if point.channel == READING:
        total += min(point.jumps_um2, other.jumps_um2)
        if same:
            total += error.noise * reading_error_scale(point.value / scale_um) ** 2
        return float(total)
    apart = from_point = from_other = 0.0
    for factor in range(origin.size):
        here, there = point.factors[factor], other.factors[factor]
        apart += (here - there) ** 2
        from_point += (here - origin[factor]) ** 2
        from_other += (there - origin[factor]) ** 2
        if point.channel == other.channel:
            total += slope_variances[point.channel - 1, factor] * here * there
    if from_point > 0 and from_other > 0:
        # A Gaussian process over the conditions, zero at the first ones, whose level is the offset.
        decay = -0.5 / _REGIME_LENGTH**2
        shared = 1 + math.exp(decay * apart) - math.exp(decay * from_point) - math.exp(decay * from_other)
        total += error.regime * shared * (1 + point.progress * other.progress)
    total += error.noise * (1 - WHITE_SHARE) * math.exp(-abs(point.progress - other.progress) / BATCH_AGE)
    if same or (point.channel != other.channel and apart == 0 and point.age == other.age):
        total += error.noise * WHITE_SHARE
    return float(total)


@vector_kernel
def _extend_whitener(
    whitener: Floats,
    points: Records,
    start: int,
    stop: int,
    errors: Records,
    slope_variances: Floats,
    origin: Floats,
    scale_um: float,
) -> None:
    """Add rows `start` to `stop` to the inverse of the covariance's Cholesky factor."""
    column, solved = np.empty(stop), np.empty(stop)
    for new in range(start, stop):
        for old in range(new + 1):
            column[old] = _covariance(
                points[new], points[old], new == old, errors, slope_variances, origin, scale_um
            )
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
def _fill_covariance(
    matrix: Floats, points: Records, errors: Records, slope_variances: Floats, origin: Floats
) -> None:
    for row in range(points.size):
        for column in range(points.size):
            matrix[row, column] = _covariance(
                points[row], points[column], row == column, errors, slope_variances, origin, 1.0
            )


def error_patterns(points: Records, factors: int) -> Floats:
    """The covariance of indicator points under a unit error of each of `ERROR_KINDS`: (kinds, points, points)."""
    channels, origin = int(points["channel"].max()) + 1, points["factors"][0, :factors].copy()
    patterns = np.empty((len(ERROR_KINDS), len(points), len(points)))
    for pattern, kind in zip(patterns, ERROR_KINDS, strict=True):
        errors = np.zeros((channels, channels), ERRORS)
        errors[kind] = 1.0
        _fill_covariance(pattern, points, errors, np.zeros((channels, factors)), origin)
    return patterns


class Evidence:
    """One tool's points and their whitening matrix.

    The first `count` of `points` have been assimilated; those after them belong to the open batch.
    """

    def __init__(self, model: WearModel, capacity: int) -> None:
        self.model, self.count = model, 0
        factors, responses = model.factors, model.sensors.responses
        self.points: Records = np.zeros(capacity, POINT)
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
        self._slopes, slope_sds = np.moveaxis(slopes, 2, 0)
        self._slope_variances = np.ascontiguousarray(slope_sds**2)
        self._errors = _error_covariances(model)

    def pace(self, factors: Floats) -> float:
        """The typical tool's age per second at these factor values."""
        return math.exp(min(max(float(self.exponents @ factors), -20), 20)) / self.model.life_s

    def points_of(self, batch: EvidenceBatch, start: Any, progress_per_age: float) -> Records:
        """The points of a batch that follows the point `start`, in order; the last has no channel."""
        count = len(self.model.factors)
        groups = [(group, values_at(self.model.factors, group.conditions)) for group in batch.groups.values()]
        age, exposure = 0.0, np.zeros(FACTOR_SLOTS)
        for group, values in groups:
            group_age = self.pace(values) * group.duration_s
            age += group_age
            exposure[:count] += group_age * values

        def point_at(share: float, channel: int, value: float, factors: Floats) -> tuple[Any, ...]:
            progress = start["progress"] + share * (progress_per_age * age)
            return (
                channel,
                value,
                start["age"] + share * age,
                progress,
                start["jumps_um2"],
                factors,
                start["exposure"] + share * exposure,
            )

        points = []
        for group, values in sorted(groups, key=lambda pair: pair[0].sensed_at_s):
            share = (group.sensed_at_s - batch.start_s) / batch.duration_s if batch.duration_s else 1.0
            factors = np.zeros(FACTOR_SLOTS)
            factors[:count] = values
            expected = self._levels + self._slopes @ values
            for number, response in enumerate(self.model.sensors.responses):
                value = response.scaled(group.median(response.name))
                if math.isfinite(value):
                    points.append(point_at(share, number + 1, value - expected[number], factors))
        if batch.reading_um is not None:
            points.append(point_at(1.0, READING, batch.reading_um, start["factors"]))
        return np.array([*points, point_at(1.0, NO_CHANNEL, 0.0, start["factors"])], POINT)

    def propose(self, points: Records) -> int:
        """Put `points` after the assimilated ones, and return the `count` that would include them."""
        stop = self.count + len(points)
        self.points[self.count : stop] = points
        first_indicator = int((self.points["channel"][: max(stop, 1)] > READING).argmax())
        _extend_whitener(
            self.whitener,
            self.points,
            start=self.count,
            stop=stop,
            errors=self._errors,
            slope_variances=self._slope_variances,
            origin=self.points["factors"][first_indicator, : self.exponents.size].copy(),
            scale_um=self.model.scale_um,
        )
        return stop

    def keep(self, chosen: list[int]) -> None:
        """Drop all points but these, and rebuild the whitening matrix."""
        points, self.count = self.points[chosen], 0
        self.count = self.propose(points)

    def hidden_wear(self) -> tuple[Floats, float]:
        """The weights that turn residuals into the mean of the hidden wear, and the variance that they explain."""
        points, whitener = self.points[: self.count], self.whitener[: self.count, : self.count]
        error = self._errors[READING, READING]
        covariances = error["offset"] + error["drift"] * points["progress"] + points["jumps_um2"]
        solved = whitener @ ((points["channel"] == READING) * covariances)
        return solved @ whitener, float(solved @ solved)


def _error_covariances(model: WearModel) -> Records:
    """`ERRORS` for each pair of channels. The offset and drift of the readings are those of the hidden wear."""
    sensors, scatter = model.sensors, model.scatter
    count = len(sensors.responses)
    errors = np.zeros((count + 1, count + 1), ERRORS)
    reading_sds_um = {
        "offset": scatter.start_sd_um,
        "drift": scatter.drift_sd_um,
        "noise": scatter.reading_sd_um,
    }
    correlations = {
        "offset": padded(sensors.offset_correlation, count),
        "drift": padded(sensors.drift_correlation, count, UNKNOWN_CORRELATION),
        "noise": padded(sensors.noise_correlation, count, UNKNOWN_CORRELATION),
        "regime": padded((), count),
    }
    for kind in ERROR_KINDS:
        sds = [getattr(response, f"{kind}_sd") for response in sensors.responses]
        errors[kind][READING, READING] = np.square(reading_sds_um.get(kind, 0.0))
        errors[kind][1:, 1:] = np.outer(sds, sds) * correlations[kind]
    return errors
