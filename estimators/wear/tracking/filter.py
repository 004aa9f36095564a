"""The wear filter: rows in, wear and remaining life out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.errors import ModelError
from estimators.kernel import Floats
from estimators.wear.batches import BATCH_AGE, EvidenceBatch, cleaned
from estimators.wear.distribution import Distribution
from estimators.wear.estimate import Quantiles, WearEstimate
from estimators.wear.factors import values_at
from estimators.wear.model import WearModel, require_positive
from estimators.wear.observation import Conditions, Observation
from estimators.wear.tracking.evidence import READING, reading_error_scale
from estimators.wear.tracking.particles import ParticleSet, tempering_exponent
from estimators.wear.tracking.paths import age_until_limit, wear_at_age
from estimators.wear.tracking.soft_reading import SoftReading, blended, nearest_particles

DEFAULT_PARTICLES = 1000
_FEWEST_PARTICLES = 50
# The open batch may lower the effective sample size to this share; it counts in full once it is closed.
_LEAST_ESS_SHARE = 0.1
# Wear does not fall: a reading this many errors under an earlier one shows that the earlier was a slip.
_CONTRADICTION_SDS = 8.0
_CONTRADICTION_SHARE = 0.25
_LEAST_BATCH_WEIGHT = 0.2


class _Posterior(NamedTuple):
    """For each particle: its path of wear against age, its place on that path, and its hidden wear."""

    weights: Floats
    knot_ages: Floats
    paths_um: Floats
    own_age: Floats
    paces: Floats
    path_um: Floats
    hidden_um: Floats
    drifts_um: Floats


class WearFilter:
    """Follows one tool. Its answers depend on the model, the seed and the rows so far, and on nothing else."""

    def __init__(
        self, model: WearModel, limit_um: float, seed: int = 0, particles: int = DEFAULT_PARTICLES
    ) -> None:
        require_positive("the wear limit", limit_um)
        if particles < _FEWEST_PARTICLES:
            raise ModelError(f"a wear filter needs at least {_FEWEST_PARTICLES} particles, not {particles}")
        self.model, self.limit_um = model, limit_um
        self._seed, self._particles = seed, particles
        self._batches: list[EvidenceBatch] = []
        self._open = EvidenceBatch(0.0, 0.0)
        self._conditions: Conditions = {}
        self._restart(model)

    def update(self, observation: Observation) -> None:
        row = cleaned(observation, self._open.end_s, self._conditions)
        self._extend_model(row.conditions, list(row.indicators))
        self._set_conditions(row.conditions)
        age = self._pace * (row.time_s - self._open.end_s)
        if age >= self._batch_age and self._open.groups:
            self._close_batch()
        self._open.add(row)
        self._open_age += age
        if self._open_age >= self._batch_age or self._open.must_end:
            self._close_batch()

    def take(self, batch: EvidenceBatch) -> None:
        """Assimilate a whole batch in place of its rows, which is how learning replays a finished tool."""
        self._open = batch
        self._close_batch()

    def estimate(self, horizon_s: float | None = None, risk: float = 0.05) -> WearEstimate:
        now = self._posterior()
        left = age_until_limit(
            now.knot_ages, now.paths_um, now.own_age, self.limit_um - now.hidden_um, now.drifts_um
        )
        wear_um = np.maximum(now.path_um + now.hidden_um, 0.0)
        return WearEstimate(wear_um, left / now.paces, now.weights, horizon_s, risk)

    def forecast(self, ahead_s: Sequence[float]) -> list[Quantiles]:
        """Wear after each of these further cutting times, if the present conditions hold."""
        if not all(0 <= seconds < math.inf for seconds in ahead_s):
            raise ModelError("a forecast looks ahead by zero or more seconds")
        now, forecasts = self._posterior(), []
        for seconds in ahead_s:
            ahead = seconds * now.paces
            wear_um = wear_at_age(now.knot_ages, now.paths_um, now.own_age + ahead)
            wear_um += now.hidden_um - now.drifts_um * np.sqrt(ahead)
            spread = Distribution(np.maximum(wear_um, 0.0), now.weights)
            forecasts.append(Quantiles(*spread.quantiles(0.05, 0.5, 0.95)))
        return forecasts

    def _posterior(self) -> _Posterior:
        particle_set, scatter = self._particle_set, self.model.scatter
        points = particle_set.evidence.points_of(self._open, self._last_point, self._progress_per_age)
        log_likelihood, own_age, path_um = particle_set.preview(points)
        batch_weight, weights = (
            min(max(self._open_age / self._batch_age, _LEAST_BATCH_WEIGHT), 1.0),
            particle_set.weights,
        )
        if len(points) > 1:
            weights = tempering_exponent(
                particle_set.log_weights, log_likelihood, batch_weight, _LEAST_ESS_SHARE
            )[1]
        variance = (
            scatter.start_sd_um**2 + scatter.drift_sd_um**2 * points["progress"][-1] - self._explained_um2
        )
        hidden_um = self._hidden_um + math.sqrt(max(variance, 0.0)) * self._shocks[0]
        paces, drifts_um = self._pace * self._own_paces(), scatter.drift_sd_um * self._shocks[1]
        now = _Posterior(
            weights=weights,
            knot_ages=particle_set.paths.knot_ages,
            paths_um=particle_set.paths.wear_um,
            own_age=own_age,
            paces=paces,
            path_um=path_um,
            hidden_um=hidden_um,
            drifts_um=drifts_um,
        )
        wear_um = self._soft.wear_um(self._open, batch_weight, self._particles) if self._soft else None
        if self._soft is None or wear_um is None:
            return now
        # The soft sensor says where the tool is, and the particles at that wear give its future.
        own_um = path_um + hidden_um
        wear_um = blended(wear_um, Distribution(own_um, weights), inspected=self._soft.inspected)
        chosen = nearest_particles(wear_um, own_um, weights)
        now = _Posterior(*(column[chosen] for column in now))
        return now._replace(weights=np.full(chosen.size, 1 / chosen.size), hidden_um=wear_um - now.path_um)

    def _extend_model(self, conditions: Conditions, indicators: list[str]) -> None:
        model = self._particle_set.model.extended(conditions, indicators)
        if model is not self._particle_set.model:
            self._restart(model)

    def _restart(self, model: WearModel) -> None:
        """Start again with a model that has more dimensions, and assimilate the batches so far."""
        self._particle_set = ParticleSet(model, self._particles, self._seed)
        self._shocks = self._particle_set.random.standard_normal((2, self._particles))
        self._soft = SoftReading(model, model.soft_sensor) if model.soft_sensor else None
        self._last_point = self._particle_set.origin
        self._compute_summaries()
        for batch in self._batches:
            self._assimilate(batch)
        if not self._batches and not self._open.groups:
            self._open_age = 0.0
        self._set_conditions(self._conditions)

    def _set_conditions(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self._factors = values_at(self._particle_set.model.factors, conditions)
        self._pace = self._particle_set.evidence.pace(self._factors)

    def _own_paces(self) -> Floats:
        paths = self._particle_set.paths
        return paths.pace * np.exp(paths.exponents @ self._factors) if self._factors.any() else paths.pace

    def _close_batch(self) -> None:
        batch, self._open, self._open_age = self._open, EvidenceBatch(self._open.end_s, self._open.end_s), 0.0
        batch.condense()
        self._batches.append(batch)
        self._assimilate(batch)

    def _assimilate(self, batch: EvidenceBatch) -> None:
        particle_set = self._particle_set
        slips_above_um = math.inf if batch.reading_um is None else self._most_before_um(batch.reading_um)
        assimilated = particle_set.evidence.points[: particle_set.evidence.count]
        slips = np.flatnonzero((assimilated["channel"] == READING) & (assimilated["value"] > slips_above_um))
        if slips.size:
            particle_set.retract(slips.tolist())
        if self._soft:
            self._soft.take(batch, slips_above_um)
        points = particle_set.evidence.points_of(batch, self._last_point, self._progress_per_age)
        self._last_point = points[-1]
        if len(points) > 1:
            particle_set.assimilate(points[:-1])
            self._compute_summaries()

    def _most_before_um(self, reading_um: float) -> float:
        """The highest earlier reading that this one does not contradict."""
        error_um = self.model.scatter.reading_sd_um * reading_error_scale(reading_um / self.model.scale_um)
        return reading_um + max(_CONTRADICTION_SDS * error_um, _CONTRADICTION_SHARE * self.model.scale_um)

    def _compute_summaries(self) -> None:
        """Compute the posterior summaries that stay the same until the next batch is closed."""
        particle_set = self._particle_set
        weights, log_paces = particle_set.weights, np.log(particle_set.paths.pace)
        mean = float(weights @ log_paces)
        sd = math.sqrt(weights @ (log_paces - mean) ** 2)
        self._progress_per_age = math.exp(mean)
        # Short enough for a tool that wears faster than is now believed; longer once a life is spent.
        self._batch_age = BATCH_AGE * max(self._last_point["progress"], 1.0) / math.exp(mean + sd)
        gains, self._explained_um2 = particle_set.evidence.hidden_wear()
        self._hidden_um = gains @ particle_set.residuals[: gains.size]
