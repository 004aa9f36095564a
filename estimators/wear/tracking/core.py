"""The sequential core: the particle filter over one tool's evidence batches, under one fixed model."""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernel import Floats
from estimators.wear.batches import BATCH_AGE, EvidenceBatch
from estimators.wear.distribution import Distribution
from estimators.wear.estimate import Quantiles
from estimators.wear.model import WearModel
from estimators.wear.readings import jump_variance
from estimators.wear.tracking.evidence import READING, Records
from estimators.wear.tracking.particles import ParticleSet, tempering_exponent

# The open batch may lower the effective sample size to this share; it counts in full once it is closed.
_LEAST_ESS_SHARE = 0.1
_LEAST_BATCH_WEIGHT = 0.2


class Posterior(NamedTuple):
    """For each particle: its path of wear against age, its place on that path, and its hidden wear.

    `paces` are relative to the typical tool's at the reference conditions, and `exponents` differ from the type's.
    """

    weights: Floats
    knot_ages: Floats
    paths_um: Floats
    own_age: Floats
    paces: Floats
    exponents: Floats
    path_um: Floats
    hidden_um: Floats
    drifts_um: Floats

    @property
    def wear_um(self) -> Floats:
        return np.maximum(self.path_um + self.hidden_um, 0.0)

    def quantiles_um(self) -> Quantiles:
        return Quantiles(*Distribution(self.wear_um, self.weights).quantiles(0.05, 0.5, 0.95))


class Core:
    """`batch_age` is how much of the typical tool's age the next batch should span."""

    def __init__(self, model: WearModel, particles: int, seed: int) -> None:
        self.model, self._particles = model, ParticleSet(model, particles, seed)
        self._hidden_shocks, self._drift_shocks = self._particles.random.standard_normal((2, particles))
        self._last_point = self._particles.origin
        self._compute_summaries()

    @property
    def age(self) -> float:
        """The typical tool's age at the end of the last batch."""
        return float(self._last_point["age"])

    def assimilate(self, batch: EvidenceBatch) -> None:
        points = self._points_of(batch)
        if batch.reading_um is not None:
            self._allow_for_a_jump(points, batch.reading_um)
        self._last_point = points[-1]
        if len(points) > 1:
            self._particles.assimilate(points[:-1])
            self._compute_summaries()

    def posterior(self, open_batch: EvidenceBatch, open_age: float) -> Posterior:
        """The posterior at the end of a batch that is still open, and has lasted `open_age`."""
        particles, points = self._particles, self._points_of(open_batch)
        log_likelihood, own_age, path_um = particles.preview(points)
        weights = particles.weights
        if len(points) > 1:
            share = min(max(open_age / self.batch_age, _LEAST_BATCH_WEIGHT), 1.0)
            weights = tempering_exponent(particles.log_weights, log_likelihood, share, _LEAST_ESS_SHARE)[1]
        return Posterior(
            weights=weights,
            knot_ages=particles.paths.knot_ages,
            paths_um=particles.paths.wear_um,
            own_age=own_age,
            paces=particles.paths.pace,
            exponents=particles.paths.exponents,
            path_um=path_um,
            hidden_um=self._hidden_um + math.sqrt(self._hidden_variance_um2(points)) * self._hidden_shocks,
            drifts_um=self.model.scatter.drift_sd_um * self._drift_shocks,
        )

    def _points_of(self, batch: EvidenceBatch) -> Records:
        return self._particles.evidence.points_of(batch, self._last_point, self._progress_per_age)

    def _hidden_variance_um2(self, points: Records) -> float:
        """The variance of the hidden wear at the last of `points`, given a particle and the readings so far."""
        scatter, last = self.model.scatter, points[-1]
        prior_um2 = scatter.start_sd_um**2 + scatter.drift_sd_um**2 * last["progress"] + last["jumps_um2"]
        return max(float(prior_um2) - self._explained_um2, 0.0)

    def _allow_for_a_jump(self, points: Records, reading_um: float) -> None:
        """Give the hidden wear room to reach a reading that lies far from the prediction."""
        wear_um, weights = self._particles.preview(points[-1:])[2] + self._hidden_um, self._particles.weights
        mean_um = float(weights @ wear_um)
        variance_um2 = float(weights @ (wear_um - mean_um) ** 2) + self._hidden_variance_um2(points)
        variance_um2 += self.model.reading_sd_um(reading_um) ** 2
        points["jumps_um2"][points["channel"] <= READING] += jump_variance(reading_um - mean_um, variance_um2)

    def _compute_summaries(self) -> None:
        """Compute the posterior summaries that stay the same until the next batch is closed."""
        particles = self._particles
        weights, log_paces = particles.weights, np.log(particles.paths.pace)
        mean = float(weights @ log_paces)
        sd = math.sqrt(weights @ (log_paces - mean) ** 2)
        self._progress_per_age = math.exp(mean)
        # Short enough for a tool that wears faster than is now believed; longer once a life is spent.
        self.batch_age = BATCH_AGE * max(float(self._last_point["progress"]), 1.0) / math.exp(mean + sd)
        gains, self._explained_um2 = particles.evidence.hidden_wear()
        self._hidden_um = gains @ particles.residuals[: gains.size]
