"""The wear filter: rows in, wear and remaining life out."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimators.errors import ModelError
from estimators.kernel import Floats
from estimators.wear.batches import EvidenceBatch
from estimators.wear.curves import AGES
from estimators.wear.distribution import Distribution
from estimators.wear.ensemble import CEILING, under_ceiling
from estimators.wear.estimate import Quantiles, WearEstimate
from estimators.wear.model import WearModel, require_positive
from estimators.wear.novelty import Novelty
from estimators.wear.observation import Observation
from estimators.wear.readings import Reading
from estimators.wear.rows import RowCleaner
from estimators.wear.tracking.combination import Combination, Context, nearest_particles
from estimators.wear.tracking.core import Core, Posterior
from estimators.wear.tracking.inspections import Inspections
from estimators.wear.tracking.load_bounds import LoadBounds
from estimators.wear.tracking.paths import age_until_limit, wear_at_age
from estimators.wear.tracking.typical_cut import SETTLED_SHARE, at_typical_cut
from estimators.wear.tracking.work import Work

DEFAULT_PARTICLES = 1000
_FEWEST_PARTICLES = 50
# The typical cut is reviewed each time that the cutting time has grown by this ratio.
_REVIEW_RATIO = 1.03
# Without a history that says otherwise, a tool may well reach this multiple of the wear scale.
_UNKNOWN_HIGHEST_SHARE = 2.0
_UNCALIBRATED_NOVELTY = 0.5
_NO_HISTORY = "no tool of this type has been measured"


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
        self._cleaner, self._work, self._inspections = RowCleaner(), Work(model), Inspections(model.scale_um)
        self._batches: list[EvidenceBatch] = []
        self._open = EvidenceBatch(0.0, 0.0)
        self._offered: set[str] = set()
        self._review_at_s = 0.0
        self._restart(model)

    @property
    def unused_indicators(self) -> tuple[str, ...]:
        """The indicators that have arrived and that the model has no use for."""
        return tuple(sorted(self._offered - set(self._core.model.indicator_names)))

    def update(self, observation: Observation) -> None:
        row = self._cleaner.clean(observation)
        self._offered.update(row.indicators)
        model = self._core.model.extended(row.conditions, row.indicators)
        if model is not self._core.model:
            self._restart(model)
        if self._cleaner.steady or not self._cleaner.reported:
            self._work.add(row.conditions, row.time_s)
        if self._review_at_s <= row.time_s <= SETTLED_SHARE * self.model.life_s:
            self._review_at_s = _REVIEW_RATIO * row.time_s
            if (typical := at_typical_cut(model, self.model, self._work)) is not model:
                self._restart(typical)

        age = self._work.pace_at(row.conditions).per_s * (row.time_s - self._open.end_s)
        if age >= self._core.batch_age and self._open.groups:
            self._close_batch()
        self._open.add(row)
        self._open_age += age
        if self._open_age >= self._core.batch_age or self._open.must_end:
            self._close_batch()

    def take(self, batch: EvidenceBatch) -> None:
        """Assimilate a whole batch in place of its rows."""
        end_s = batch.start_s
        for group in batch.groups.values():
            self._work.add(group.conditions, end_s := end_s + group.duration_s)
        self._open, self._cleaner.time_s = batch, batch.end_s
        self._close_batch()

    def estimate(
        self, horizon_s: float | None = None, risk: float = 0.05, *, part_s: float | None = None
    ) -> WearEstimate:
        """Remaining life is at the mean pace of the recent work, which is the last `part_s` of cutting if given."""
        novelty = self._work.novelty()
        now = self._posterior(novelty)
        left = age_until_limit(
            now.knot_ages, now.paths_um, now.own_age, self.limit_um - now.hidden_um, now.drifts_um
        )
        reason = novelty.reason if novelty.degree >= _UNCALIBRATED_NOVELTY else None
        return WearEstimate(
            self._under_ceiling(now.wear_um, now.weights),
            left / self._paces_per_s(now, part_s),
            now.weights,
            horizon_s,
            risk,
            reason=reason if self.model.calibrated else _NO_HISTORY,
            outliers_um=self._inspections.outliers_um,
        )

    def forecast(self, ahead_s: Sequence[float], *, part_s: float | None = None) -> list[Quantiles]:
        """Wear after each of these further cutting times, at the pace of the recent work."""
        if not all(0 <= seconds < math.inf for seconds in ahead_s):
            raise ModelError("a forecast looks ahead by zero or more seconds")
        now, forecasts = self._posterior(self._work.novelty()), []
        paces_per_s = self._paces_per_s(now, part_s)
        for seconds in ahead_s:
            ahead = seconds * paces_per_s
            wear_um = wear_at_age(now.knot_ages, now.paths_um, now.own_age + ahead)
            wear_um += now.hidden_um - now.drifts_um * np.sqrt(ahead)
            spread = Distribution(self._under_ceiling(np.maximum(wear_um, 0.0), now.weights), now.weights)
            forecasts.append(Quantiles(*spread.quantiles(0.05, 0.5, 0.95)))
        return forecasts

    def _posterior(self, novelty: Novelty) -> Posterior:
        """The particles, moved to the ensemble's wear, and held to the last reading."""
        now = self._core.posterior(self._open, self._open_age)
        wear_um = None
        if self._combination:
            context = Context(now.quantiles_um(), novelty.degree, self._highest_um)
            wear_um = self._combination.wear_um(self._open, context, self._particles)
        if self._bounds.applies:
            wear_um = self._bounds.held_um(self._equally_likely_um(now) if wear_um is None else wear_um)
        if wear_um is not None:
            # The ensemble says where the tool is, and the particles at that wear give its future.
            chosen = nearest_particles(wear_um, now.wear_um, now.weights)
            now = Posterior(*(column[chosen] for column in now))
            now = now._replace(weights=np.full(chosen.size, 1 / chosen.size), hidden_um=wear_um - now.path_um)
        if self._least_um is None:
            return now
        shift_um = max(self._shift_um, self._least_um - _median(now.path_um + now.hidden_um, now.weights))
        return now._replace(hidden_um=now.hidden_um + shift_um)

    def _equally_likely_um(self, now: Posterior) -> Floats:
        shares = (np.arange(self._particles) + 0.5) / self._particles
        return np.array(Distribution(now.wear_um, now.weights).quantiles(*shares))

    def _under_ceiling(self, wear_um: Floats, weights: Floats) -> Floats:
        """Compress the wear above the highest that is known, by as much as keeps the median under the ceiling."""
        highest_um = self._highest_um
        if weights @ (wear_um > highest_um) < 0.5 or (median_um := _median(wear_um, weights)) <= highest_um:
            return wear_um
        ratio = (under_ceiling(median_um, highest_um) - highest_um) / (median_um - highest_um)
        return np.minimum(wear_um, highest_um + ratio * (wear_um - highest_um))

    def _paces_per_s(self, now: Posterior, part_s: float | None) -> Floats:
        if part_s is not None:
            require_positive("the cutting time of a part", part_s)
        work = self._work
        pace = work.recent_pace(part_s) if work.conditions else work.pace_at(self._cleaner.reported)
        return pace.per_s * (
            now.paces * np.exp(now.exponents @ pace.factors) if pace.factors.any() else now.paces
        )

    def _restart(self, model: WearModel) -> None:
        """Start again, and assimilate the batches so far: the model or the verdict on a reading has changed."""
        self._core = Core(model, self._particles, self._seed)
        self._work.use_model(model)
        ensemble = model.ensemble_in_use
        self._combination = Combination(model, ensemble, self.limit_um) if ensemble else None
        self._bounds = LoadBounds(model)
        self._highest_um = max(model.highest_um or _UNKNOWN_HIGHEST_SHARE * model.scale_um, self.limit_um)
        self._least_um: float | None = None
        self._shift_um = 0.0
        open_batch = self._open
        for number, batch in enumerate(self._batches):
            self._assimilate(number, batch)
        self._open, self._open_age = open_batch, self._age_of(open_batch)

    def _age_of(self, batch: EvidenceBatch) -> float:
        return sum(
            self._work.pace_at(each.conditions).per_s * each.duration_s for each in batch.groups.values()
        )

    def _close_batch(self) -> None:
        batch, number, model = self._open, len(self._batches), self._core.model
        batch.condense()
        self._batches.append(batch)
        if batch.reading_um is not None:
            expected_um = float(np.interp(self._core.age + self._age_of(batch), AGES, model.wear_um))
            reading = Reading(batch.reading_um, min(expected_um, CEILING * model.scale_um))
            if self._inspections.add(number, batch.end_s, reading):
                self._open = EvidenceBatch(batch.end_s, batch.end_s)
                self._restart(model)
                return
        self._assimilate(number, batch)

    def _assimilate(self, number: int, batch: EvidenceBatch) -> None:
        self._open, self._open_age = EvidenceBatch(batch.end_s, batch.end_s), 0.0
        if batch.reading_um is not None and not self._inspections.stands(number):
            batch = replace(batch, reading_um=None)
        self._core.assimilate(batch)
        self._bounds.assimilate(batch, self._core.age)
        if self._combination:
            self._combination.assimilate(batch)
        if batch.reading_um is not None:
            self._hold_to(batch.reading_um)

    def _hold_to(self, reading_um: float) -> None:
        """A reading outranks the sensors: put the median within its error, and never let it fall from there.

        The median is at least a reading that is over the limit, so that the limit alert must follow.
        """
        error_um, novelty = self.model.reading_sd_um(reading_um), self._work.novelty()
        self._highest_um, self._least_um = max(self._highest_um, reading_um + error_um), None
        if self._combination:
            filter_um = self._core.posterior(self._open, 0.0).quantiles_um()
            self._combination.inspect(reading_um, Context(filter_um, novelty.degree, self._highest_um))
        now = self._posterior(novelty)
        median_um = _median(now.path_um + now.hidden_um, now.weights)
        lowest_um = reading_um if reading_um > self.limit_um else reading_um - error_um
        self._least_um = min(max(median_um, lowest_um), reading_um + error_um)
        self._shift_um = self._least_um - median_um


def _median(values: Floats, weights: Floats) -> float:
    return Distribution(values, weights).quantiles(0.5)[0]
