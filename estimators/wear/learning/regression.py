"""Fits the soft sensor: a ridge regression, whose penalty and error are set by tools held out."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from estimators.kernel import Floats
from estimators.wear.learning.records import Record
from estimators.wear.model import WearModel
from estimators.wear.soft_sensor import CLOCK, JITTER, SoftSensor, Term, error_correlation, error_shape
from estimators.wear.tracking.evidence import reading_error_scale
from estimators.wear.tracking.soft_inputs import SoftInputs

# On inputs of unit variance.
_PENALTIES = (0.01, 0.03, 0.1, 0.3)
_SPANS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
_LASTING_SHARES = (0.3, 0.5, 0.7, 0.85)
_WHITE_SHARES = (0.003, 0.01, 0.03, 0.1, 0.3)
_FEWEST_READINGS = 3
# The error before any tool is held out, as a share of the wear scale. It counts as one error.
_PRIOR_ERROR_SHARE = 0.15
# A tool's error changes over its life, so each tool shows about this many independent errors.
_FREEDOM_PER_TOOL = 2.0
_MOST_FREEDOM = 10.0


class Table(NamedTuple):
    """One tool's readings, and the inputs at each; column 0 is the clock."""

    ages: Floats
    inputs: Floats
    readings_um: Floats


def input_names(model: WearModel) -> list[str]:
    names = [f"cond_{factor.label}" for factor in model.factors if factor.learned]
    names += [f"ind_{response.name}" for response in model.sensors.responses]
    return [CLOCK, *names, *(f"change of {name}" for name in names)]


def table_of(record: Record, model: WearModel) -> Table | None:
    """Tabulate one tool; None if too few of its readings come with all the inputs."""
    names, state, rows = input_names(model), SoftInputs(), []
    for batch in record.batches:
        state = state.after(batch, model)
        inputs = state.values(model)
        if batch.reading_um is not None and inputs.keys() >= set(names):
            rows.append([state.age, batch.reading_um, *(inputs[name] for name in names)])
    if len(rows) < _FEWEST_READINGS:
        return None
    columns = np.array(rows)
    return Table(columns[:, 0], columns[:, 2:], columns[:, 1])


def fit_soft_sensor(
    tables: Sequence[Table], held_out_tables: Sequence[Table], model: WearModel
) -> SoftSensor:
    """Fit the regression. `held_out_tables` are the same tools under models learned without them."""
    scale_um, count = model.scale_um, len(tables)
    folds = [[*tables[:tool], *tables[tool + 1 :]] for tool in range(count if count > 1 else 0)]
    held_out = np.array([[_ridge(fold, penalty, scale_um) for penalty in _PENALTIES] for fold in folds])
    losses = np.full(len(_PENALTIES), 1e-9)
    for table, fits in zip(held_out_tables, held_out, strict=False):
        losses += [math.sqrt(np.mean(_errors(table, fit, scale_um) ** 2)) for fit in fits]
    # Each penalty is weighted by the likelihood of its held-out errors.
    weights = (losses.min() / losses) ** (_FREEDOM_PER_TOOL * count)
    weights /= weights.sum()
    coefficients = weights @ [_ridge(tables, penalty, scale_um) for penalty in _PENALTIES]

    errors = [
        _errors(table, weights @ fits, scale_um)
        for table, fits in zip(held_out_tables, held_out, strict=False)
    ]
    sd_um = _error_sd_um(errors, tables, model)
    freedom = min(2 + _FREEDOM_PER_TOOL * count, _MOST_FREEDOM)
    persistence = _persistence([table.ages for table in held_out_tables], [each / sd_um for each in errors])

    inputs = np.vstack([table.inputs for table in tables])
    terms = {}
    for column, name in enumerate(input_names(model)[1:], start=1):
        low, high = float(inputs[:, column].min()), float(inputs[:, column].max())
        margin = JITTER + (high - low) * (1.0 if name.removeprefix("change of ").startswith("ind_") else 0.25)
        terms[name] = Term(float(coefficients[1 + column]), low - margin, high + margin)
    error_um = sd_um * math.sqrt(1 - 2 / freedom)
    intercept_um, clock_weight = coefficients[:2].tolist()
    return SoftSensor(intercept_um, clock_weight, terms, error_um, freedom, *persistence)


def _ridge(tables: Sequence[Table], penalty: float, scale_um: float) -> Floats:
    """The intercept, then a weight for each input. The penalty pulls towards the clock alone."""
    inputs = np.vstack([table.inputs for table in tables])
    misses_um = np.concatenate([table.readings_um for table in tables]) - inputs[:, 0]
    weights = np.concatenate(
        [1 / (error_shape(table.readings_um / scale_um) * table.ages.size) for table in tables]
    )
    weights /= weights.sum()
    means = weights @ inputs
    sds = np.sqrt(weights @ (inputs - means) ** 2) + 1e-4
    standard = (inputs - means) / sds
    normal = (standard.T * weights) @ standard + penalty * np.eye(means.size)
    slopes = np.linalg.solve(normal, (standard.T * weights) @ misses_um) / sds
    return np.array([weights @ misses_um - means @ slopes, 1 + slopes[0], *slopes[1:]])


def _errors(table: Table, coefficients: Floats, scale_um: float) -> Floats:
    """Return the regression's errors in µm, scaled to their size at the wear scale."""
    predicted_um = np.maximum(coefficients[0] + table.inputs @ coefficients[1:], 0.0)
    errors: Floats = (table.readings_um - predicted_um) / error_shape(predicted_um / scale_um)
    return errors


def _error_sd_um(errors: Sequence[Floats], tables: Sequence[Table], model: WearModel) -> float:
    """Return the sd of the error in the true wear: that of the held-out errors less the microscope's."""
    prior_um, count = _PRIOR_ERROR_SHARE * model.scale_um, len(errors)
    if not count:
        return prior_um
    # A fold has a tool fewer to learn from than the soft sensor has, and errs the more for it.
    square = (1 - 1 / count**2) * float(np.mean([np.mean(each**2) for each in errors]))
    shares = np.concatenate([table.readings_um for table in tables]) / model.scale_um
    inflation = np.mean([(reading_error_scale(share) / error_shape(share)) ** 2 for share in shares.tolist()])
    square = max(square - float(inflation) * model.scatter.reading_sd_um**2, square / 3, 1e-6)
    prior_weight = 1 / (1 + _FREEDOM_PER_TOOL * count)
    return float(prior_um**prior_weight * math.sqrt(square) ** (1 - prior_weight))


def _persistence(ages: Sequence[Floats], errors: Sequence[Floats]) -> tuple[float, float, float]:
    """The likeliest span, white share and lasting share of standardised errors; usual ones if there are none."""

    def deviance(trial: tuple[float, float, float]) -> float:
        total = np.abs(np.log(np.divide(trial, (0.3, 0.03, 0.5)))).sum()
        for tool_ages, tool_errors in zip(ages, errors, strict=False):
            correlation = error_correlation(tool_ages, *trial)
            total += np.linalg.slogdet(correlation)[1] + tool_errors @ np.linalg.solve(
                correlation, tool_errors
            )
        return float(total)

    return min(product(_SPANS, _WHITE_SHARES, _LASTING_SHARES), key=deviance)
