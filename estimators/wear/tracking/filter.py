"""The wear filter: rows in, wear and remaining life out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.errors import ModelError
from estimators.kernel import Floats
from estimators.wear.distribution import Distribution
from estimators.wear.estimate import Quantiles, WearEstimate
from estimators.wear.factors import values_at
from estimators.wear.model import WearModel, require_positive
from estimators.wear.observation import Conditions, Observation
from estimators.wear.spells import SPELL_AGE, Spell, cleaned
from estimators.wear.tracking.cloud import Cloud, healthy_power
from estimators.wear.tracking.evidence import CHANNEL, PROGRESS, READING, VALUE, reading_error_scale
from estimators.wear.tracking.paths import clock_until, wear_when
from estimators.wear.tracking.soft_reading import SoftReading, blended, partners

DEFAULT_PARTICLES = 1000
_FEWEST_PARTICLES = 50
# The spell in progress may tilt the weights this far; the rest of its say comes when it ends.
_LEAST_EFFECTIVE_SHARE = 0.1
# Wear does not fall: a reading this many errors under an earlier one shows that the earlier was a slip.
_CONTRADICTION_SDS = 8.0


class _Present(NamedTuple):
    """Per particle: its path as wear against clock, where it is on it, and the wear that no load shows."""

    weights: Floats
    clocks: Floats
    paths_um: Floats
    clock: Floats
    paces: Floats
    path_um: Floats
    unseen_um: Floats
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
        self._spells: list[Spell] = []
        self._open = Spell(0.0, 0.0)
        self._conditions: Conditions = {}
        self._replay(model)

    def update(self, observation: Observation) -> None:
        row = cleaned(observation, self._open.end_s, self._conditions)
        self._meet(row.conditions, list(row.indicators))
        self._turn_to(row.conditions)
        age = self._pace * (row.time_s - self._open.end_s)
        if age >= self._spell_age and self._open.stretches:
            self._end_spell()
        self._open.add(row)
        self._open_age += age
        if self._open_age >= self._spell_age or self._open.must_end:
            self._end_spell()

    def take(self, spell: Spell) -> None:
        """A whole spell in place of its rows, which is how learning replays a finished tool."""
        self._open = spell
        self._end_spell()

    def estimate(self, horizon_s: float | None = None, risk: float = 0.05) -> WearEstimate:
        now = self._present()
        left = clock_until(now.clocks, now.paths_um, now.clock, self.limit_um - now.unseen_um, now.drifts_um)
        wear_um = np.maximum(now.path_um + now.unseen_um, 0.0)
        return WearEstimate(wear_um, left / now.paces, now.weights, horizon_s, risk)

    def forecast(self, ahead_s: Sequence[float]) -> list[Quantiles]:
        """Wear after each of these further cutting times, if the present conditions hold."""
        if not all(0 <= seconds < math.inf for seconds in ahead_s):
            raise ModelError("a forecast looks ahead by zero or more seconds")
        now, forecasts = self._present(), []
        for seconds in ahead_s:
            ahead = seconds * now.paces
            wear_um = wear_when(now.clocks, now.paths_um, now.clock + ahead)
            wear_um += now.unseen_um - now.drifts_um * np.sqrt(ahead)
            spread = Distribution(np.maximum(wear_um, 0.0), now.weights)
            forecasts.append(Quantiles(*spread.quantiles(0.05, 0.5, 0.95)))
        return forecasts

    def _present(self) -> _Present:
        cloud, scatter = self._cloud, self.model.scatter
        points = cloud.evidence.points_of(self._open, self._place, self._progress_per_age)
        log_likelihood, clock, path_um = cloud.weigh(points)
        say, weights = min(max(self._open_age / self._spell_age, 0.2), 1.0), cloud.weights
        if len(points) > 1:
            weights = healthy_power(cloud.log_weights, log_likelihood, say, _LEAST_EFFECTIVE_SHARE)[1]
        variance = scatter.start_sd_um**2 + scatter.drift_sd_um**2 * points[-1, PROGRESS] - self._explained
        unseen_um = self._unseen_um + math.sqrt(max(variance, 0.0)) * self._shocks[0]
        paces, drifts_um = self._pace * self._own_paces(), scatter.drift_sd_um * self._shocks[1]
        now = _Present(
            weights, cloud.paths.clocks, cloud.paths.wear_um, clock, paces, path_um, unseen_um, drifts_um
        )
        wear_um = self._soft.wear_um(self._open, say, self._particles) if self._soft else None
        if self._soft is None or wear_um is None:
            return now
        # The soft sensor says where the tool is, and the particles that are there say how it goes on.
        own_um = path_um + unseen_um
        wear_um = blended(wear_um, Distribution(own_um, weights), inspected=self._soft.inspected)
        chosen = partners(wear_um, own_um, weights)
        now = _Present(*(column[chosen] for column in now))
        return now._replace(weights=np.full(chosen.size, 1 / chosen.size), unseen_um=wear_um - now.path_um)

    def _meet(self, conditions: Conditions, indicators: list[str]) -> None:
        model = self._cloud.model.meeting(conditions, indicators)
        if model is not self._cloud.model:
            self._replay(model)

    def _replay(self, model: WearModel) -> None:
        """Start again with a model that has more dimensions, and take in the spells so far."""
        self._cloud = Cloud(model, self._particles, self._seed)
        self._shocks = self._cloud.random.standard_normal((2, self._particles))
        self._soft = SoftReading(model, model.soft_sensor) if model.soft_sensor else None
        self._place = self._cloud.origin
        self._take_stock()
        for spell in self._spells:
            self._absorb(spell)
        if not self._spells and not self._open.stretches:
            self._open_age = 0.0
        self._turn_to(self._conditions)

    def _turn_to(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self._factors = values_at(self._cloud.model.factors, conditions)
        self._pace = self._cloud.evidence.pace(self._factors)

    def _own_paces(self) -> Floats:
        paths = self._cloud.paths
        return paths.pace * np.exp(paths.exponents @ self._factors) if self._factors.any() else paths.pace

    def _end_spell(self) -> None:
        spell, self._open, self._open_age = self._open, Spell(self._open.end_s, self._open.end_s), 0.0
        spell.condense()
        self._spells.append(spell)
        self._absorb(spell)

    def _absorb(self, spell: Spell) -> None:
        cloud = self._cloud
        slips_above_um = math.inf if spell.reading_um is None else self._most_before_um(spell.reading_um)
        settled = cloud.evidence.points[: cloud.evidence.count]
        slips = np.flatnonzero((settled[:, CHANNEL] == READING) & (settled[:, VALUE] > slips_above_um))
        if slips.size:
            cloud.retract(slips.tolist())
        if self._soft:
            self._soft.take(spell, slips_above_um)
        points = cloud.evidence.points_of(spell, self._place, self._progress_per_age)
        self._place = points[-1]
        if len(points) > 1:
            cloud.absorb(points[:-1])
            self._take_stock()

    def _most_before_um(self, reading_um: float) -> float:
        """The highest earlier reading that this one does not contradict."""
        error_um = self.model.scatter.reading_sd_um * reading_error_scale(reading_um / self.model.scale_um)
        return reading_um + max(_CONTRADICTION_SDS * error_um, 0.25 * self.model.scale_um)

    def _take_stock(self) -> None:
        """What stays the same until the next spell ends."""
        cloud = self._cloud
        weights, log_paces = cloud.weights, np.log(cloud.paths.pace)
        mean = float(weights @ log_paces)
        sd = math.sqrt(weights @ (log_paces - mean) ** 2)
        self._progress_per_age = math.exp(mean)
        # Short enough for a tool that wears faster than is now believed; longer once a life is spent.
        self._spell_age = SPELL_AGE * max(self._place[PROGRESS], 1.0) / math.exp(mean + sd)
        blend, self._explained = cloud.evidence.unseen_wear()
        self._unseen_um = blend @ cloud.residuals[: blend.size]
