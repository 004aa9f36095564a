"""A particle is one tool's whole life, past and future, made from a row of standard normal numbers."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from estimators.kernel import Floats, kernel
from estimators.wear.curves import AGES, segment_of
from estimators.wear.model import WearModel
from estimators.wear.sensors import KNOTS_PER_ROOT, WEAR_SHARES, padded
from estimators.wear.tracking.evidence import AGE, CHANNEL, FACTORS, READING, UNKNOWN_CORRELATION, VALUE

# A used tool has spent this many lives for each sd by which its draw passes the threshold.
_USED_AGE_PER_SD = 0.6
_LIFE, _HEIGHT, _USED, _SCALARS = range(4)


@dataclass(frozen=True)
class Paths:
    """Particle i has worn `wear_um[i, k]` when its own clock shows `clocks[i, k]`.

    The clock starts at `start` and runs `pace` times as fast as the typical tool ages, further scaled by
    `exponents` (particles, factors), its own less the type's. `gains` is (particles, indicators).
    """

    clocks: Floats
    wear_um: Floats
    start: Floats
    pace: Floats
    exponents: Floats
    gains: Floats


class PathPrior:
    """Turns (particles, `size`) standard normal numbers into `Paths`, and those into residuals."""

    def __init__(self, model: WearModel) -> None:
        self.model = model
        scatter, sensors = model.scatter, model.sensors
        middles = (AGES[1:] + AGES[:-1]) / 2
        memory = np.exp(-np.abs(middles[:, None] - middles) / scatter.wander_span)
        self._maps = [
            np.array(model.curve_modes).reshape(-1, middles.size),
            scatter.wander_sd * np.linalg.cholesky(memory).T,
            np.linalg.cholesky(padded(model.exponent_correlation, len(model.factors))).T
            * [factor.exponent_sd for factor in model.factors],
            np.linalg.cholesky(
                padded(sensors.gain_correlation, len(sensors.responses), UNKNOWN_CORRELATION)
            ).T
            * [response.gain_log_sd for response in sensors.responses],
        ]
        self._ends = _SCALARS + np.cumsum([0, *map(len, self._maps)])
        self.size = int(self._ends[-1])
        self._log_steps = np.log(np.diff(model.wear_um))
        self._log_durations = np.log(np.diff(AGES)) - scatter.wander_sd**2 / 2
        self._used_from = NormalDist().inv_cdf(1 - max(scatter.used_share, 1e-12))
        self._rises = np.array([response.rise for response in sensors.responses]).reshape(
            -1, WEAR_SHARES.size
        )

    def paths(self, draws: Floats) -> Paths:
        scatter = self.model.scatter
        shape, wander, exponents, log_gains = (
            draws[:, start:stop] @ matrix
            for matrix, start, stop in zip(self._maps, self._ends, self._ends[1:], strict=False)
        )
        shape += self._log_steps + scatter.height_log_sd * draws[:, _HEIGHT, None]
        wander += self._log_durations
        return Paths(
            clocks=_running_sums(np.exp(wander, out=wander), 0.0),
            wear_um=_running_sums(np.exp(shape, out=shape), self.model.wear_um[0]),
            start=_USED_AGE_PER_SD * np.maximum(draws[:, _USED] - self._used_from, 0.0),
            pace=np.exp(-scatter.life_log_sd * draws[:, _LIFE]),
            exponents=exponents,
            gains=np.exp(log_gains),
        )

    def follow(self, paths: Paths, clock: Floats, last: Floats, points: Floats, residuals: Floats) -> None:
        """Move each `clock` on from the point `last` through `points`; fill `residuals` (points, particles).

        At a point of no channel the residual is minus the wear.
        """
        _follow(
            paths.clocks,
            paths.wear_um,
            paths.pace,
            paths.exponents,
            paths.gains,
            self._rises,
            self.model.scale_um,
            clock,
            last,
            points,
            residuals,
        )


@kernel
def _running_sums(steps: Floats, first: float) -> Floats:
    sums = np.empty((steps.shape[0], steps.shape[1] + 1))
    for particle in range(steps.shape[0]):
        total = sums[particle, 0] = first
        for step in range(steps.shape[1]):
            total += steps[particle, step]
            sums[particle, step + 1] = total
    return sums


@kernel
def _follow(
    clocks: Floats,
    wear_um: Floats,
    pace: Floats,
    exponents: Floats,
    gains: Floats,
    rises: Floats,
    scale_um: float,
    clock: Floats,
    last: Floats,
    points: Floats,
    residuals: Floats,
) -> None:
    particles, factors = exponents.shape
    knots, bands = np.zeros(particles, np.int64), np.zeros(particles, np.int64)
    wear, within, rates = np.empty(particles), np.empty(particles), pace.copy()
    means = np.zeros(factors)
    for point in range(points.shape[0]):
        before = points[point - 1] if point else last
        step = points[point, AGE] - before[AGE]
        changed = False
        for factor in range(factors if step > 1e-12 else 0):
            column = FACTORS + factors + factor
            mean = (points[point, column] - before[column]) / step
            if abs(mean - means[factor]) > 1e-6:
                means[factor], changed = mean, True
        for particle in range(particles if changed else 0):
            log_rate = 0.0
            for factor in range(factors):
                log_rate += exponents[particle, factor] * means[factor]
            rates[particle] = pace[particle] * math.exp(log_rate)

        for particle in range(particles if point == 0 or step > 0 else 0):
            now = clock[particle] = clock[particle] + max(step, 0.0) * rates[particle]
            knot = knots[particle]
            while knot < clocks.shape[1] - 2 and clocks[particle, knot + 1] <= now:
                knot += 1
            knots[particle] = knot
            share = (now - clocks[particle, knot]) / (clocks[particle, knot + 1] - clocks[particle, knot])
            wear[particle] = wear_um[particle, knot] * (1 - share) + wear_um[particle, knot + 1] * share
            square = max(wear[particle], 0.0) * (KNOTS_PER_ROOT**2 / scale_um)
            band = bands[particle] = int(min(math.sqrt(square), rises.shape[1] - 2))
            within[particle] = (square - band * band) / (2 * band + 1)

        channel, value = int(points[point, CHANNEL]), points[point, VALUE]
        if channel > READING:
            for particle in range(particles):
                low, high = rises[channel - 1, bands[particle]], rises[channel - 1, bands[particle] + 1]
                rise = low + within[particle] * (high - low)
                residuals[point, particle] = value - gains[particle, channel - 1] * rise
        else:
            for particle in range(particles):
                residuals[point, particle] = (value if channel == READING else 0.0) - wear[particle]


@kernel
def wear_when(clocks: Floats, wear_um: Floats, clock: Floats) -> Floats:
    """Each path's wear at its own clock."""
    worn_um = np.empty(clock.size)
    for particle in range(clock.size):
        times, levels = clocks[particle], wear_um[particle]
        knot = segment_of(times, clock[particle])
        share = (clock[particle] - times[knot]) / (times[knot + 1] - times[knot])
        worn_um[particle] = levels[knot] * (1 - share) + levels[knot + 1] * share
    return worn_um


@kernel
def clock_until(
    clocks: Floats, wear_um: Floats, clock: Floats, limits_um: Floats, drifts_um: Floats
) -> Floats:
    """How far each clock must run until its path passes its limit, which drifts by so much in one life."""
    left = np.empty(clock.size)
    for particle in range(clock.size):
        limit, levels = limits_um[particle], wear_um[particle]
        for _ in range(2):
            knot = segment_of(levels, limit)
            share = (limit - levels[knot]) / (levels[knot + 1] - levels[knot])
            passage = clocks[particle, knot] * (1 - share) + clocks[particle, knot + 1] * share
            left[particle] = max(passage - clock[particle], 0.0)
            limit = limits_um[particle] + drifts_um[particle] * math.sqrt(left[particle])
    return left
