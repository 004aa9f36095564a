"""The particles: weighting, systematic resampling, and Metropolis moves against impoverishment."""

import math

import numpy as np

from estimators.kernel import Floats, Ints, kernel
from estimators.wear.model import WearModel
from estimators.wear.tracking.evidence import AGE, CHANNEL, READING, Evidence
from estimators.wear.tracking.paths import PathPrior, Paths

_MOST_POINTS = 160
_ROOM_FOR_A_SPELL = 80
_HEALTHY_SHARE = 0.4
_MOST_STAGES = 40
_FEWEST_SWEEPS, _MOST_SWEEPS = 2, 8


class Cloud:
    """Weighted paths of one tool, given the settled points of `evidence`."""

    def __init__(self, model: WearModel, particles: int, seed: int) -> None:
        self.model, self.prior = model, PathPrior(model)
        capacity = _MOST_POINTS + _ROOM_FOR_A_SPELL
        self.evidence = Evidence(model, capacity)
        self.residuals = np.empty((capacity, particles))
        self.origin = np.zeros(self.evidence.points.shape[1])
        self.random = np.random.Generator(np.random.SFC64(seed))
        self._reach = 0.7
        self._start_over()

    def weigh(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Each particle's log likelihood of `points`, and its clock and wear at the last, of no channel.

        Nothing is settled.
        """
        start = self.evidence.count
        stop = self.evidence.propose(points[:-1])
        clock = self.clock.copy()
        self.prior.follow(self.paths, clock, self._last_point(), points, self.residuals[start : stop + 1])
        return self._log_likelihood(self.residuals, start, stop), clock, -self.residuals[stop]

    def absorb(self, points: Floats) -> None:
        """Settle `points`. Surprising ones come in by stages, so that the cloud has time to move to them."""
        start = self.evidence.count
        stop = self.evidence.count = self.evidence.propose(points)
        last = self.evidence.points[start - 1] if start else self.origin
        self.prior.follow(self.paths, self.clock, last, points, self.residuals[start:stop])
        self._temper(start, self._log_likelihood(self.residuals, start, stop))
        if stop > _MOST_POINTS:
            self.evidence.keep(_thinned(self.evidence.points[:stop], _MOST_POINTS * 3 // 4))
            self._retrace()

    def retract(self, unwanted: list[int]) -> None:
        """Forget these points, as if they had never come."""
        self.evidence.keep([point for point in range(self.evidence.count) if point not in unwanted])
        self._start_over()
        self._temper(0, self._log_likelihood(self.residuals, 0, self.evidence.count))

    def _start_over(self) -> None:
        particles = self.residuals.shape[1]
        half = self.random.standard_normal(((particles + 1) // 2, self.prior.size))
        # Mirrored pairs put the prior's median where it belongs, whatever the seed.
        self.draws = np.vstack([half, -half])[:particles]
        self.log_weights, self.weights = np.zeros(particles), np.full(particles, 1 / particles)
        self._retrace()

    def _last_point(self) -> Floats:
        return self.evidence.points[self.evidence.count - 1] if self.evidence.count else self.origin

    def _trace(self, draws: Floats) -> tuple[Paths, Floats]:
        paths = self.prior.paths(draws)
        clock, count = paths.start.copy(), self.evidence.count
        self.prior.follow(paths, clock, self.origin, self.evidence.points[:count], self.residuals[:count])
        return paths, clock

    def _retrace(self) -> None:
        self.paths, self.clock = self._trace(self.draws)

    def _log_likelihood(self, residuals: Floats, start: int, stop: int) -> Floats:
        if start == stop:
            return np.zeros(residuals.shape[1])
        innovations = self.evidence.whitener[start:stop, :stop] @ residuals[:stop]
        sensors = self.model.sensors
        return log_density(innovations, self.evidence.points[start:stop], sensors.freedom, sensors.trust)

    def _temper(self, start: int, new: Floats) -> None:
        """Raise the power on `new`, the log likelihood of the points from `start` on, from 0 to 1."""
        power, old = 0.0, None
        for stage in range(_MOST_STAGES):
            share = _HEALTHY_SHARE if stage < _MOST_STAGES - 1 else 0.0
            step, self.weights = healthy_power(self.log_weights, new, 1 - power, share)
            self.log_weights += step * new
            if step == 1 - power:
                break
            power += step
            if old is None:
                old = self._log_likelihood(self.residuals, 0, start)
            chosen = systematic_resample(self.weights, self.random.random())
            self.draws, old, new = self.draws[chosen], old[chosen], new[chosen]
            self.log_weights[:] = 0.0
            self._move(start, power, old, new)
        if old is not None:
            self._retrace()

    def _move(self, start: int, power: float, old: Floats, new: Floats) -> None:
        """Crank-Nicolson Metropolis steps about a Gaussian fitted to the cloud, in place."""
        particles, size = self.draws.shape
        centre = self.draws.mean(axis=0)
        centred = self.draws - centre
        variances, axes = np.linalg.eigh(centred.T @ centred / particles)
        # A spread that differs from the prior's only by sampling error is the prior's.
        blur = math.sqrt(size / (_HEALTHY_SHARE * particles))
        variances[(variances > max(1 - blur, 0.3) ** 2) & (variances < (1 + blur) ** 2)] = 1.0
        sds = np.sqrt(np.maximum(variances, 0.0) + 1e-4)
        standard, unfold = centred @ (axes / sds), (axes * sds).T
        height = old + power * new + 0.5 * (_squares(standard) - _squares(self.draws))
        travelled, shifted, draws = 0.0, np.empty_like(standard), centred
        for sweep in range(1, _MOST_SWEEPS + 1):
            self.random.standard_normal(out=shifted)
            shifted *= self._reach
            shifted += math.sqrt(1 - self._reach**2) * standard
            np.matmul(shifted, unfold, out=draws)
            draws += centre
            self._trace(draws)
            their_old = self._log_likelihood(self.residuals, 0, start)
            their_new = self._log_likelihood(self.residuals, start, self.evidence.count)
            their_height = their_old + power * their_new + 0.5 * (_squares(shifted) - _squares(draws))
            taken = np.flatnonzero(their_height - height > -self.random.standard_exponential(particles))
            self.draws[taken], standard[taken] = draws[taken], shifted[taken]
            old[taken], new[taken], height[taken] = their_old[taken], their_new[taken], their_height[taken]
            rate = taken.size / particles
            travelled += rate * self._reach**2
            self._reach = min(max(self._reach * math.exp(2 * (rate - 0.3)), 0.05), 1.0)
            if sweep >= _FEWEST_SWEEPS and travelled > 0.5:
                break


def weights_of(log_weights: Floats) -> Floats:
    weights: Floats = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights


def healthy_power(
    log_weights: Floats, log_likelihood: Floats, most: float, share: float
) -> tuple[float, Floats]:
    """The highest power of the likelihood, up to `most`, that leaves `share` of the particles effective, and
    the weights at it."""

    def weights_at(power: float) -> Floats:
        return weights_of(log_weights + power * log_likelihood)

    def healthy(weights: Floats) -> bool:
        return bool(weights @ weights * share * weights.size <= 1)

    if healthy(weights := weights_at(most)):
        return most, weights
    low, high = -25.0, 0.0
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if healthy(weights_at(most * math.exp(middle))) else (low, middle)
    return most * math.exp(low), weights_at(most * math.exp(low))


def systematic_resample(weights: Floats, phase: float) -> Ints:
    positions = (np.arange(weights.size) + phase) / weights.size
    return np.minimum(weights.cumsum().searchsorted(positions, side="right"), weights.size - 1)


@kernel
def log_density(innovations: Floats, points: Floats, freedom: float, trust: float) -> Floats:
    """Summed over (points, particles): normal for readings, which are believed; Student's t for the rest."""
    particles = innovations.shape[1]
    total, product = np.zeros(particles), np.ones(particles)
    for point in range(points.shape[0]):
        if points[point, CHANNEL] == READING:
            for particle in range(particles):
                total[particle] -= 0.5 * innovations[point, particle] ** 2
        else:
            for particle in range(particles):
                product[particle] *= 1.0 + min(innovations[point, particle] ** 2 * (1.0 / freedom), 1e18)
        # One logarithm serves as many points as cannot overflow.
        if point % 16 == 15 or point == points.shape[0] - 1:
            for particle in range(particles):
                total[particle] -= trust * 0.5 * (freedom + 1) * math.log(product[particle])
                product[particle] = 1.0
    return total


def _squares(rows: Floats) -> Floats:
    squares: Floats = np.einsum("ij,ij->i", rows, rows)
    return squares


def _thinned(points: Floats, wanted: int) -> list[int]:
    """Which points to keep: each channel's first and last, and of the rest those with most room about them."""
    ages = points[:, AGE] / (points[-1, AGE] or 1.0)
    # Room is measured so that neither the start of a long life nor its latest part is starved.
    places = (np.sqrt(ages) + ages**2).tolist()
    chains = [np.flatnonzero(points[:, CHANNEL] == each).tolist() for each in np.unique(points[:, CHANNEL])]
    for _ in range(len(points) - wanted):
        _, number, link = min(
            (places[chain[link + 1]] - places[chain[link - 1]], number, link)
            for number, chain in enumerate(chains)
            for link in range(1, len(chain) - 1)
        )
        del chains[number][link]
    return sorted(point for chain in chains for point in chain)
