"""Held-out tools decide how far the indicators are trusted, and whether the soft sensor serves."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from estimators.kernel import Floats
from estimators.wear.learning.records import Record
from estimators.wear.learning.regression import fit_soft_sensor, table_of
from estimators.wear.model import WearModel
from estimators.wear.sensors import Sensors
from estimators.wear.tracking.filter import WearFilter
from estimators.wear.tracking.soft_inputs import SoftInputs

_PARTICLES = 300
UNTESTED_TRUST = 0.5
_TRUSTS = (0.0, 0.4, 1.0)


@dataclass(frozen=True)
class Trial:
    """A tool tracked without its readings: the error, the pinball loss, and the share of readings covered."""

    rmse_um: float
    loss_um: float
    coverage: float


@dataclass(frozen=True)
class Choice:
    model: WearModel
    rmse_um: float
    clock_rmse_um: float
    coverage: float


def choose(model: WearModel, folds: Mapping[int, WearModel], records: Sequence[Record], seed: int) -> Choice:
    """Choose the trust and the soft sensor by `folds`, models learned without one of `records` each."""

    def mean_trial(candidates: Mapping[int, WearModel], trust: float) -> Trial:
        trials = [trial(with_trust(fold, trust), records[tool], seed) for tool, fold in candidates.items()]
        return Trial(*np.mean([astuple(each) for each in trials], axis=0).tolist())

    trials = {trust: mean_trial(folds, trust) for trust in (_TRUSTS if model.sensors.responses else (0.0,))}
    trust = min(trials, key=lambda each: trials[each].loss_um)
    best = trials[trust]
    tables = {tool: table for tool, record in enumerate(records) if (table := table_of(record, model))}
    if model.sensors.responses and len(tables) >= 2:
        held_out_tables = {
            tool: table_of(records[tool], replace(folds.get(tool, model), sensors=model.sensors)) or table
            for tool, table in tables.items()
        }

        def with_soft_sensor(base: WearModel, without: int | None) -> WearModel:
            tools = [tool for tool in tables if tool != without]
            own = [tables[tool] if without is None else table_of(records[tool], base) for tool in tools]
            usable = [table or tables[tool] for tool, table in zip(tools, own, strict=True)]
            soft_sensor = fit_soft_sensor(usable, [held_out_tables[tool] for tool in tools], base)
            return replace(base, soft_sensor=soft_sensor)

        sensed = {tool: fold for tool, fold in folds.items() if fold.sensors.responses}
        soft = mean_trial({**folds, **{tool: with_soft_sensor(sensed[tool], tool) for tool in sensed}}, trust)
        # A few tools judge roughly. The soft sensor assumes less, so it serves unless it plainly loses.
        if soft.loss_um <= (1 + len(folds) ** -0.5) * best.loss_um:
            model, best = with_soft_sensor(model, None), soft
    straight_um = np.mean([_straight_line_rmse_um(fold, records, tool) for tool, fold in folds.items()])
    clock_um = min(trials[0.0].rmse_um, float(straight_um))
    return Choice(with_trust(model, trust), best.rmse_um, clock_um, best.coverage)


def _straight_line_rmse_um(model: WearModel, records: Sequence[Record], held_out: int) -> float:
    """The held-out error of a straight line in age, a harder baseline than the curve for long-lived tools."""
    clock_only, tools = replace(model, sensors=Sensors()), []
    for record in records:
        inputs, points = SoftInputs(), []
        for batch in record.batches:
            inputs = inputs.after(batch, clock_only)
            if batch.reading_um is not None:
                points.append((1.0, inputs.age, batch.reading_um))
        tools.append(np.array(points))
    own, others = tools.pop(held_out), np.vstack(tools)
    line = np.linalg.lstsq(others[:, :2], others[:, 2], rcond=None)[0]
    return float(np.sqrt(np.mean((own[:, :2] @ line - own[:, 2]) ** 2)))


def trial(model: WearModel, record: Record, seed: int) -> Trial:
    wear_filter = WearFilter(model, model.scale_um, seed, _PARTICLES)
    quantiles = []
    for batch in record.batches:
        wear_filter.take(replace(batch, reading_um=None))
        if batch.reading_um is not None:
            quantiles.append(wear_filter.estimate().vb_um)
    errors: Floats = np.array(record.readings_um)[:, None] - quantiles
    slack_um = model.scatter.reading_sd_um / 2
    shares = np.array([0.05, 0.5, 0.95])
    return Trial(
        rmse_um=float(np.sqrt(np.mean(errors[:, 1] ** 2))),
        loss_um=float(np.maximum(shares * errors, (shares - 1) * errors).sum(axis=1).mean()),
        coverage=float(np.mean((errors[:, 0] >= -slack_um) & (errors[:, 2] <= slack_um))),
    )


def with_trust(model: WearModel, trust: float) -> WearModel:
    return replace(model, sensors=replace(model.sensors, trust=trust))
