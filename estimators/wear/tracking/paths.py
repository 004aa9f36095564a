"""A particle is one tool's whole life, past and future, made from a row of standard normal numbers."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimators.kernel import Floats, kernel
from estimators.wear.curves import AGES
from estimators.wear.model import WearModel
from estimators.wear.sensors import KNOTS_PER_ROOT, WEAR_SHARES, padded
from estimators.wear.tracking.evidence import READING, UNKNOWN_CORRELATION, Records

# A used tool has spent this many lives for each sd by which its draw passes the threshold.
USED_AGE_PER_SD = 0.6
# A particle's first draws set its life, its height and its earlier use; blocks of draws follow them.
_LIFE_DRAW, _HEIGHT_DRAW, _USED_DRAW, _SCALAR_DRAWS = range(4)
_BLOCK = 64  # particles whose paths fit the processor's nearest cache
_STEPS = AGES.size - 1
_STRIDES = tuple(1 << power for power in reversed(range(_STEPS.bit_length())))


@dataclass(frozen=True)
class Paths:
    """Particle i has worn `wear_um[i, k]` at its own age `knot_ages[i, k]`.

    Its own age begins at `start` and grows `pace` times as fast as the typical tool's, further scaled by
    `exponents` (particles, factors), its own less the type's. `gains` is (particles, indicators).
    """

    knot_ages: Floats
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
        maps = [
            np.array(model.curve_modes).reshape(-1, middles.size),
            scatter.wander_sd * np.linalg.cholesky(memory).T,
            np.linalg.cholesky(padded(model.exponent_correlation, len(model.factors))).T
            * [factor.exponent_sd for factor in model.factors],
            np.linalg.cholesky(
                padded(sensors.gain_correlation, len(sensors.responses), UNKNOWN_CORRELATION)
            ).T
            * [response.gain_log_sd for response in sensors.responses],
        ]
        ends = (_SCALAR_DRAWS + np.cumsum([0, *map(len, maps)])).tolist()
        modes, wander, exponents, gains = map(slice, ends, ends[1:])
        self.size = ends[-1]
        self._exponents, self._gains = (exponents, maps[2]), (gains, maps[3])
        # To the logarithms of each step's wear and duration. Single precision is ample, and its exp is SIMD.
        self._to_steps = np.zeros((self.size, 2 * _STEPS), np.float32)
        self._to_steps[_HEIGHT_DRAW, :_STEPS] = scatter.height_log_sd
        self._to_steps[modes, :_STEPS], self._to_steps[wander, _STEPS:] = maps[:2]
        self._typical_steps = np.r_[
            np.diff(model.wear_um), np.diff(AGES) * math.exp(-(scatter.wander_sd**2) / 2)
        ]
        self._used_from = NormalDist().inv_cdf(1 - max(scatter.used_share, 1e-12))
        self._rises = np.array([response.rise for response in sensors.responses]).reshape(
            -1, WEAR_SHARES.size
        )

    def paths(self, draws: Floats) -> Paths:
        scatter = self.model.scatter
        exponents, log_gains = (draws[:, part] @ matrix for part, matrix in (self._exponents, self._gains))
        steps = draws.astype(np.float32) @ self._to_steps
        knot_ages, wear_um = np.empty((2, len(draws), AGES.size))
        _accumulate_steps(
            np.exp(steps, out=steps), self._typical_steps, self.model.wear_um[0], wear_um, knot_ages
        )
        return Paths(
            knot_ages=knot_ages,
            wear_um=wear_um,
            start=USED_AGE_PER_SD * np.maximum(draws[:, _USED_DRAW] - self._used_from, 0.0),
            pace=np.exp(-scatter.life_log_sd * draws[:, _LIFE_DRAW]),
            exponents=exponents,
            gains=np.exp(log_gains),
        )

    def follow(self, paths: Paths, own_age: Floats, last: Any, points: Records, residuals: Floats) -> None:
        """Advance each `own_age` from the point `last` through `points`; fill `residuals` (points, particles).

        At a point of no channel the residual is minus the wear.
        """
        _follow(
            knot_ages=paths.knot_ages,
            wear_um=paths.wear_um,
            pace=paths.pace,
            exponents=paths.exponents,
            gains=paths.gains,
            rises=self._rises,
            scale_um=self.model.scale_um,
            own_age=own_age,
            last=last,
            points=points,
            residuals=residuals,
        )


@kernel
def _accumulate_steps(
    factors: NDArray[np.float32], typical: Floats, first_um: float, wear_um: Floats, knot_ages: Floats
) -> None:
    for particle in range(len(factors)):
        worn = wear_um[particle, 0] = first_um
        age = knot_ages[particle, 0] = 0.0
        for step in range(_STEPS):
            worn += factors[particle, step] * typical[step]
            age += factors[particle, _STEPS + step] * typical[_STEPS + step]
            wear_um[particle, step + 1], knot_ages[particle, step + 1] = worn, age


@kernel
def _interpolate(knots: Floats, levels: Floats, particle: int, value: float) -> float:
    """Interpolates one path, whose outer segments go on for ever. The search has no branch to mispredict."""
    knot = 0
    for stride in _STRIDES:
        further = min(knot + stride, _STEPS - 1)
        knot = further if knots[particle, further] <= value else knot
    share = (value - knots[particle, knot]) / (knots[particle, knot + 1] - knots[particle, knot])
    return float(levels[particle, knot] * (1 - share) + levels[particle, knot + 1] * share)


@kernel
def _follow(
    knot_ages: Floats,
    wear_um: Floats,
    pace: Floats,
    exponents: Floats,
    gains: Floats,
    rises: Floats,
    scale_um: float,
    own_age: Floats,
    last: Any,
    points: Records,
    residuals: Floats,
) -> None:
    factors = exponents.shape[1]
    wear, within, rates, means = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK), np.empty(factors)
    bands = np.empty(_BLOCK, np.uint32)
    for first in range(0, len(own_age), _BLOCK):
        count = min(_BLOCK, len(own_age) - first)
        times, levels, now, own_gains = knot_ages[first:], wear_um[first:], own_age[first:], gains[first:]
        means.fill(0.0)
        for point in range(points.shape[0]):
            before = points[point - 1] if point else last
            step = points[point].age - before.age
            changed = point == 0
            for factor in range(factors if step > 1e-12 else 0):
                mean = (points[point].exposure[factor] - before.exposure[factor]) / step
                if abs(mean - means[factor]) > 1e-6:
                    means[factor], changed = mean, True
            for particle in range(count if changed else 0):
                log_rate = 0.0
                for factor in range(factors):
                    log_rate += exponents[first + particle, factor] * means[factor]
                rates[particle] = pace[first + particle] * (math.exp(log_rate) if log_rate else 1.0)

            moving = count if point == 0 or step > 0 else 0
            for particle in range(moving):
                age = now[particle] = now[particle] + max(step, 0.0) * rates[particle]
                wear[particle] = _interpolate(times, levels, particle, age)
            for particle in range(moving):
                square = max(wear[particle], 0.0) * (KNOTS_PER_ROOT**2 / scale_um)
                band = np.floor(min(math.sqrt(square), rises.shape[1] - 2.0))
                bands[particle], within[particle] = band, (square - band * band) / (2 * band + 1)

            channel, value, found = (
                points[point].channel,
                points[point].value,
                residuals[point, first:],
            )
            if channel > READING:
                rise = rises[channel - 1]
                for particle in range(count):
                    low, high = rise[bands[particle]], rise[bands[particle] + 1]
                    found[particle] = value - own_gains[particle, channel - 1] * (
                        low + within[particle] * (high - low)
                    )
            else:
                for particle in range(count):
                    found[particle] = (value if channel == READING else 0.0) - wear[particle]


@kernel
def wear_at_age(knot_ages: Floats, wear_um: Floats, own_age: Floats) -> Floats:
    """Return each path's wear at its own age."""
    worn_um = np.empty(own_age.size)
    for particle in range(own_age.size):
        worn_um[particle] = _interpolate(knot_ages, wear_um, particle, own_age[particle])
    return worn_um


@kernel
def age_until_limit(
    knot_ages: Floats, wear_um: Floats, own_age: Floats, limits_um: Floats, drifts_um: Floats
) -> Floats:
    """Return the age left until each path first passes its limit, which drifts by `drifts_um` per life."""
    left = np.zeros(own_age.size)
    for _ in range(2):
        for particle in range(own_age.size):
            limit = limits_um[particle] + drifts_um[particle] * math.sqrt(left[particle])
            passage = _interpolate(wear_um, knot_ages, particle, limit)
            left[particle] = max(passage - own_age[particle], 0.0)
    return left
