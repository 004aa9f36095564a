"""Nested cross-validation: held-out tools weigh the members, calibrate the interval and give the error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from estimators.kernel import Floats
from estimators.wear.batches import EvidenceBatch
from estimators.wear.ensemble import CEILING, Ensemble
from estimators.wear.inputs import CLOCK, TIME, Indicator
from estimators.wear.learning.calibration import HeldOut, calibrate, covers, with_persistence
from estimators.wear.learning.records import Record
from estimators.wear.learning.regression import FORMS, Design
from estimators.wear.learning.tables import inputs_of, table_of
from estimators.wear.learning.weights import earned_prior, stacking_weights
from estimators.wear.model import WearModel
from estimators.wear.tracking.core import Core

UNTESTED_TRUST = 0.5
_TRUSTS = (0.4, 0.0, 1.0)
_PARTICLES = 300
# The filter's prior weight beside those of `regression.FORMS`: with its sensors, and without.
_FILTER_PRIOR, _CLOCK_FILTER_PRIOR = 12.0, 4.0
# Readings at the end alone show nothing of the way there, and would be fitted best by a constant.
_FEWEST_READINGS = 3
_LEAST_WEIGHT = 0.002
_QUANTILES = np.array([0.05, 0.5, 0.95])


@dataclass(frozen=True)
class Validation:
    """The model with its trust and ensemble, and means over the held-out tools."""

    model: WearModel
    rmse_um: float
    clock_rmse_um: float
    coverage: float


class _Choice(NamedTuple):
    """All that held-out tools choose. The first weight is the filter's, and the others are those of the forms."""

    trust: float
    weights: Floats
    clock_weights: Floats


def validate(
    model: WearModel,
    folds: Mapping[int, WearModel],
    records: Sequence[Record],
    indicators: tuple[Indicator, ...],
    seed: int,
) -> Validation:
    """`folds` are models learned without one of `records` each.

    A tool's error is that of the trust and the weights that the other held-out tools choose, from plain members
    that were fitted without it.
    """
    trials = _Trials(model, folds, records, indicators, seed)
    if len(trials.tools) < 2:
        return _validate_filter(model, trials)
    held_out, clock_errors_um = [], []
    for tool in trials.tools:
        choice, table = trials.choose(without=tool), trials.tables[tool][tool]
        readings_um, members_um = trials.readings_um[tool], trials.members_um(tool, without=None)
        sensed_um, clocks_um = (trials.with_filter(tool, trust, members_um) for trust in (choice.trust, 0.0))
        ages = table.ages[table.assumed :]
        held_out.append(
            HeldOut(ages, readings_um, sensed_um @ choice.weights, clocks_um @ choice.clock_weights)
        )
        clocks_um = np.column_stack([held_out[-1].clock_um, clocks_um[:, trials.clock_prior > 0]])
        clock_errors_um.append(_rmse_um(clocks_um - readings_um[:, None]))
    coverages = [
        covers(calibrate(held_out[:place] + held_out[place + 1 :], model.scale_um), tool)
        for place, tool in enumerate(held_out)
    ]

    choice, inputs = trials.choose(without=None), inputs_of(model, indicators)
    tables = [table_of(records[tool], inputs) for tool in trials.well_read]
    design = Design(tables, inputs.names, model.scale_um)
    members = tuple(
        replace(design.fit(form), weight=float(weight), clock_weight=float(clock_weight))
        for form, weight, clock_weight in zip(
            trials.forms, choice.weights[1:], choice.clock_weights[1:], strict=True
        )
        if weight or clock_weight
    )
    used = {CLOCK, *(name for member in members for name in member.inputs)}
    ensemble = Ensemble(
        indicators=indicators,
        inputs=tuple(each for each in design.inputs() if each.name in used),
        members=members,
        error=with_persistence(calibrate(held_out, model.scale_um), held_out),
        oldest_age=max(float(table.ages[-1]) for table in tables),
        oldest_time=max(float(table.values[-1, inputs.names.index(TIME)]) for table in tables),
    )
    return Validation(
        model=replace(with_trust(model, choice.trust), ensemble=ensemble),
        rmse_um=float(np.mean([_rmse_um(tool.wear_um - tool.readings_um) for tool in held_out])),
        clock_rmse_um=float(np.mean(clock_errors_um, axis=0).min()),
        coverage=float(np.mean(coverages)),
    )


def is_well_read(record: Record) -> bool:
    return len(record.readings_um) >= _FEWEST_READINGS


def with_trust(model: WearModel, trust: float) -> WearModel:
    return replace(model, sensors=replace(model.sensors, trust=trust))


class _Trials:
    """Each member's estimates of each held-out tool, which is tracked without its readings."""

    def __init__(
        self,
        model: WearModel,
        folds: Mapping[int, WearModel],
        records: Sequence[Record],
        indicators: tuple[Indicator, ...],
        seed: int,
    ) -> None:
        self._folds = folds
        self.well_read = [tool for tool, record in enumerate(records) if is_well_read(record)]
        self.tools = [tool for tool in folds if tool in self.well_read]
        self.readings_um = {tool: np.array(records[tool].readings_um) for tool in folds}
        self._trusts = _TRUSTS if model.sensors.responses else (0.0,)
        self.filter_um = {
            (tool, trust): _track(with_trust(fold, trust), records[tool].batches, seed)
            for tool, fold in folds.items()
            for trust in self._trusts
        }
        self.forms = [form for form in FORMS if indicators or not form.sensed]
        self.clock_prior = np.array(
            [_CLOCK_FILTER_PRIOR, *(form.prior * (not form.sensed) for form in self.forms)]
        )
        self._prior = np.array([_FILTER_PRIOR, *(form.prior for form in self.forms)])
        if not indicators:
            self._prior = self.clock_prior
        inputs = {tool: inputs_of(folds[tool], indicators) for tool in self.tools}
        self._names = {tool: each.names for tool, each in inputs.items()}
        # Under each fold's pace, so that a held-out tool's age owes nothing to its own readings.
        self.tables = {
            tool: {other: table_of(records[other], each) for other in self.well_read}
            for tool, each in inputs.items()
        }

    def members_um(self, tool: int, without: int | None) -> Floats:
        """The plain members' wear at the readings of `tool`, fitted without it and without `without`."""
        tables = self.tables[tool]
        others = [table for other, table in tables.items() if other not in (tool, without)]
        design = Design(others, self._names[tool], self._folds[tool].scale_um)
        return design.predict_um([design.fit(form) for form in self.forms], tables[tool])[
            tables[tool].assumed :
        ]

    def with_filter(self, tool: int, trust: float, members_um: Floats) -> Floats:
        wear_um = np.column_stack([self.filter_um[tool, trust][:, 1], members_um])
        capped_um: Floats = np.minimum(wear_um, CEILING * (self._folds[tool].highest_um or np.inf))
        return capped_um

    def trust(self, without: int | None) -> float:
        """The power on the indicators' likelihood that gives the filter the least pinball loss."""

        def loss_um(trust: float) -> float:
            errors_um = (
                readings_um[:, None] - self.filter_um[tool, trust]
                for tool, readings_um in self.readings_um.items()
                if tool != without
            )
            return sum(
                float(np.maximum(_QUANTILES * each, (_QUANTILES - 1) * each).mean()) for each in errors_um
            )

        return min(self._trusts, key=loss_um)

    def choose(self, without: int | None) -> _Choice:
        trust = self.trust(without)
        tools = [
            tool for tool in self.tools if tool != without and len(set(self.well_read) - {tool, without})
        ]
        members_um = {tool: self.members_um(tool, without) for tool in tools}

        def weigh(trust: float, prior: Floats) -> Floats:
            errors_um = [
                self.with_filter(tool, trust, members_um[tool]) - self.readings_um[tool][:, None]
                for tool in tools
            ]
            sensed = np.array([trust > 0, *(form.sensed for form in self.forms)])
            if prior[sensed].any():
                prior = earned_prior(errors_um, prior, sensed)
            weights, offered = np.zeros(prior.size), prior > 0
            weights[offered] = stacking_weights([each[:, offered] for each in errors_um], prior[offered])
            weights[weights < _LEAST_WEIGHT] = 0.0
            weights /= weights.sum()
            return weights

        return _Choice(trust, weigh(trust, self._prior), weigh(0.0, self.clock_prior))


def _validate_filter(model: WearModel, trials: _Trials) -> Validation:
    """Too few tools were read on their way for plain members, so the filter serves alone, on its priors."""
    rmses_um, clock_rmses_um, coverages = [], [], []
    for tool, readings_um in trials.readings_um.items():
        low_um, middle_um, high_um = trials.filter_um[tool, trials.trust(without=tool)].T
        errors_um = np.array([model.reading_sd_um(each) for each in readings_um])
        rmses_um.append(_rmse_um(middle_um - readings_um))
        clock_rmses_um.append(_rmse_um(trials.filter_um[tool, 0.0][:, 1] - readings_um))
        coverages.append(np.mean((low_um - errors_um <= readings_um) & (readings_um <= high_um + errors_um)))
    means = (float(np.mean(each)) for each in (rmses_um, clock_rmses_um, coverages))
    return Validation(with_trust(model, trials.trust(without=None)), *means)


def _track(model: WearModel, batches: Sequence[EvidenceBatch], seed: int) -> Floats:
    """The particle filter's 5, 50 and 95% quantiles at each reading, none of which it is given."""
    core, quantiles = Core(model, _PARTICLES, seed), []
    for batch in batches:
        core.assimilate(replace(batch, reading_um=None))
        if batch.reading_um is not None:
            quantiles.append(core.posterior(EvidenceBatch(batch.end_s, batch.end_s), 0.0).quantiles_um())
    return np.array(quantiles)


def _rmse_um(errors_um: Floats) -> Floats:
    rmse_um: Floats = np.sqrt(np.mean(errors_um**2, axis=0))
    return rmse_um
