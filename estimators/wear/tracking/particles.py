"""The particle set: tempered reweighting, systematic resampling and Metropolis moves (resample-move SMC)."""

import math
from typing import Any

import numpy as np

from estimators.kernel import Floats, Ints, kernel
from estimators.wear.model import WearModel
from estimators.wear.tracking.evidence import POINT, READING, Evidence, Records
from estimators.wear.tracking.paths import PathPrior, Paths

_MOST_POINTS = 160
_ROOM_FOR_A_BATCH = 80
# The set is resampled and moved when its effective sample size (ESS) falls to this share.
_RESAMPLING_ESS_SHARE = 0.4
_MOST_STAGES = 40
_FEWEST_SWEEPS, _MOST_SWEEPS = 2, 8
_FIRST_STEP_SIZE = 0.7
_TARGET_ACCEPTANCE = 0.3


class ParticleSet:
    """Weighted wear paths of one tool: its posterior given the assimilated points of `evidence`."""

    def __init__(self, model: WearModel, particles: int, seed: int) -> None:
        self.model, self.prior = model, PathPrior(model)
        capacity = _MOST_POINTS + _ROOM_FOR_A_BATCH
        self.evidence = Evidence(model, capacity)
        self.residuals = np.empty((capacity, particles))
        self.origin = np.zeros(1, POINT)[0]
        self.random = np.random.Generator(np.random.SFC64(seed))
        self._step_size = _FIRST_STEP_SIZE
        self._sample_prior()

    def preview(self, points: Records) -> tuple[Floats, Floats, Floats]:
        """Return each particle's log likelihood of `points`, and its own age and wear at the last of them.

        The last point has no channel. Nothing is assimilated, so an open batch can be previewed again and again.
        """
        start = self.evidence.count
        stop = self.evidence.propose(points[:-1])
        own_age = self.own_age.copy()
        self.prior.follow(self.paths, own_age, self._last_point(), points, self.residuals[start : stop + 1])
        return self._log_likelihood(self.residuals, start, stop), own_age, -self.residuals[stop]

    def assimilate(self, points: Records) -> None:
        """Condition the set on `points`, by adaptive tempering, so that it can follow surprising ones."""
        start = self.evidence.count
        stop = self.evidence.count = self.evidence.propose(points)
        last = self.evidence.points[start - 1] if start else self.origin
        self.prior.follow(self.paths, self.own_age, last, points, self.residuals[start:stop])
        self._temper(start, self._log_likelihood(self.residuals, start, stop))
        if stop > _MOST_POINTS:
            self.evidence.keep(_thinned(self.evidence.points[:stop], _MOST_POINTS * 3 // 4))
            self._propagate_all()

    def _sample_prior(self) -> None:
        particles = self.residuals.shape[1]
        half = self.random.standard_normal(((particles + 1) // 2, self.prior.size))
        # Mirrored pairs put the prior's median where it belongs, whatever the seed.
        self.draws = np.vstack([half, -half])[:particles]
        self.log_weights, self.weights = np.zeros(particles), np.full(particles, 1 / particles)
        self._propagate_all()

    def _last_point(self) -> Any:
        return self.evidence.points[self.evidence.count - 1] if self.evidence.count else self.origin

    def _propagate(self, draws: Floats) -> tuple[Paths, Floats]:
        paths = self.prior.paths(draws)
        own_age, count = paths.start.copy(), self.evidence.count
        self.prior.follow(paths, own_age, self.origin, self.evidence.points[:count], self.residuals[:count])
        return paths, own_age

    def _propagate_all(self) -> None:
        self.paths, self.own_age = self._propagate(self.draws)

    def _log_likelihood(self, residuals: Floats, start: int, stop: int) -> Floats:
        if start == stop:
            return np.zeros(residuals.shape[1])
        innovations = self.evidence.whitener[start:stop, :stop] @ residuals[:stop]
        sensors = self.model.sensors
        return log_density(innovations, self.evidence.points[start:stop], sensors.freedom, sensors.trust)

    def _temper(self, start: int, new: Floats) -> None:
        """Raise the exponent on `new`, the log likelihood of the points from `start` on, from 0 to 1."""
        power, old = 0.0, None
        for stage in range(_MOST_STAGES):
            share = _RESAMPLING_ESS_SHARE if stage < _MOST_STAGES - 1 else 0.0
            step, self.weights = tempering_exponent(self.log_weights, new, 1 - power, share)
            self.log_weights += step * new
            if step == 1 - power:
                break
            power += step
            if old is None:
                old = self._log_likelihood(self.residuals, 0, start)
            chosen = systematic_resample(self.weights, self.random.random())
            self.draws, old, new = self.draws[chosen], old[chosen], new[chosen]
            self.log_weights[:] = 0.0
            self._metropolis_move(start, power, old, new)
        if old is not None:
            self._propagate_all()

    def _metropolis_move(self, start: int, power: float, old: Floats, new: Floats) -> None:
        """Move the particles by Crank-Nicolson Metropolis steps about a Gaussian fitted to the set."""
        particles, size = self.draws.shape
        centre = self.draws.mean(axis=0)
        centred = self.draws - centre
        variances, axes = np.linalg.eigh(centred.T @ centred / particles)
        # A spread that differs from the prior's only by sampling error is the prior's.
        sampling_error = math.sqrt(size / (_RESAMPLING_ESS_SHARE * particles))
        variances[
            (variances > max(1 - sampling_error, 0.3) ** 2) & (variances < (1 + sampling_error) ** 2)
        ] = 1.0
        sds = np.sqrt(np.maximum(variances, 0.0) + 1e-4)
        standard, unfold = centred @ (axes / sds), (axes * sds).T
        log_ratio = old + power * new + 0.5 * (_squares(standard) - _squares(self.draws))
        travelled, shifted, draws = 0.0, np.empty_like(standard), centred
        for sweep in range(1, _MOST_SWEEPS + 1):
            self.random.standard_normal(out=shifted)
            shifted *= self._step_size
            shifted += math.sqrt(1 - self._step_size**2) * standard
            np.matmul(shifted, unfold, out=draws)
            draws += centre
            self._propagate(draws)
            proposed_old = self._log_likelihood(self.residuals, 0, start)
            proposed_new = self._log_likelihood(self.residuals, start, self.evidence.count)
            proposed_log_ratio = (
                proposed_old + power * proposed_new + 0.5 * (_squares(shifted) - _squares(draws))
            )
            accepted = np.flatnonzero(
                proposed_log_ratio - log_ratio > -self.random.standard_exponential(particles)
            )
            self.draws[accepted], standard[accepted] = draws[accepted], shifted[accepted]
            old[accepted], new[accepted], log_ratio[accepted] = (
                proposed_old[accepted],
                proposed_new[accepted],
                proposed_log_ratio[accepted],
            )
            rate = accepted.size / particles
            travelled += rate * self._step_size**2
            self._step_size = min(max(self._step_size * math.exp(2 * (rate - _TARGET_ACCEPTANCE)), 0.05), 1.0)
            if sweep >= _FEWEST_SWEEPS and travelled > 0.5:
                break


def weights_of(log_weights: Floats) -> Floats:
    weights: Floats = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights


def tempering_exponent(
    log_weights: Floats, log_likelihood: Floats, most: float, share: float
) -> tuple[float, Floats]:
    """Return the highest exponent of the likelihood, up to `most`, and the weights at that exponent.

    It is found by bisection, so that the effective sample size is at least `share` of the particles.
    """

    def weights_at(power: float) -> Floats:
        return weights_of(log_weights + power * log_likelihood)

    def keeps_enough(weights: Floats) -> bool:
        return bool(weights @ weights * share * weights.size <= 1)

    if keeps_enough(weights := weights_at(most)):
        return most, weights
    low, high = -25.0, 0.0
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if keeps_enough(weights_at(most * math.exp(middle))) else (low, middle)
    return most * math.exp(low), weights_at(most * math.exp(low))


def systematic_resample(weights: Floats, phase: float) -> Ints:
    positions = (np.arange(weights.size) + phase) / weights.size
    return np.minimum(weights.cumsum().searchsorted(positions, side="right"), weights.size - 1)


@kernel
def log_density(innovations: Floats, points: Records, freedom: float, trust: float) -> Floats:
    """Each particle's log density of its innovations: normal for readings, Student's t for indicators."""
    particles = innovations.shape[1]
    total, product = np.zeros(particles), np.ones(particles)
    for point in range(points.shape[0]):
        if points[point].channel == READING:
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


def _thinned(points: Records, wanted: int) -> list[int]:
    """Choose the points to keep: each channel's first and last, and the most isolated of the rest."""
    ages = points["age"] / (points["age"][-1] or 1.0)
    # Room is measured so that neither the start of a long life nor its latest part is starved.
    places = (np.sqrt(ages) + ages**2).tolist()
    chains = [np.flatnonzero(points["channel"] == each).tolist() for each in np.unique(points["channel"])]
    for _ in range(len(points) - wanted):
        _, number, link = min(
            (places[chain[link + 1]] - places[chain[link - 1]], number, link)
            for number, chain in enumerate(chains)
            for link in range(1, len(chain) - 1)
        )
        del chains[number][link]
    return sorted(point for chain in chains for point in chain)
