"""Finished tools as tables: the members' inputs at each reading."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.kernel import Floats
from estimators.wear.inputs import Indicator, Inputs
from estimators.wear.learning.records import Record
from estimators.wear.model import WearModel

_FEWEST_VALUES = 3
# A value is a sensor's fault if it lies this many times the history's range outside that range.
_PLAUSIBLE_RANGES = 4.0
_LEAST_RANGE = 0.05
# A tool that was first read after this share of its time is taken to have begun as the typical tool does.
_LATE_SHARE = 0.3


class Table(NamedTuple):
    """One tool's readings, with the value and the presence (readings, inputs) of each input.

    `assumed` counts the leading rows, at most one, whose wear is the typical tool's and no reading.
    """

    readings_um: Floats
    values: Floats
    presence: Floats
    ages: Floats
    clock_um: Floats
    assumed: int


def indicators_of(records: Sequence[Record]) -> tuple[Indicator, ...]:
    """Every indicator that has a few values and is not constant, on the scale that suits it."""
    series: dict[str, list[list[float]]] = {}
    for record in records:
        groups = record.groups
        for name in {name for group in groups for name in group.values}:
            series.setdefault(name, []).append(
                [group.median(name) for group in groups if name in group.values]
            )
    indicators = []
    for name, tools in sorted(series.items()):
        values = np.concatenate(tools)
        if len(values) < _FEWEST_VALUES or values.min() == values.max():
            continue
        # Rounding inwards leaves out the extreme values of even a short history.
        low, middle = np.quantile(values, [0.03, 0.5], method="higher").tolist()
        high = float(np.quantile(values, 0.97, method="lower"))
        unit = None if low > 0.01 * middle > 0 else max(-low, high) or float(np.abs(values).max())
        unbounded = Indicator(name, -np.inf, np.inf, unit)
        low, high = unbounded.scaled(low), unbounded.scaled(high)
        margin = _PLAUSIBLE_RANGES * max(high - low, _LEAST_RANGE)
        indicators.append(replace(unbounded, low=low - margin, high=high + margin))
    return tuple(indicators)


def inputs_of(model: WearModel, indicators: Sequence[Indicator]) -> Inputs:
    return Inputs(model.factors, indicators, model.life_s, model.wear_um)


def table_of(record: Record, inputs: Inputs) -> Table:
    first_read_s = next(batch.end_s for batch in record.batches if batch.reading_um is not None)
    assumed = min(first_read_s > _LATE_SHARE * record.duration_s, record.batches[0].reading_um is None)
    state = inputs.start()
    rows: list[tuple[float | Floats, ...]] = []
    for batch in record.batches:
        state = inputs.after(state, batch)
        if batch.reading_um is not None or len(rows) < assumed:
            clock_um = inputs.clock_um(state.age)
            wear_um = clock_um if batch.reading_um is None else batch.reading_um
            rows.append((wear_um, *inputs.values(state), state.age, clock_um))
    readings_um, values, presence, ages, clocks_um = map(np.array, zip(*rows, strict=True))
    return Table(readings_um, values, presence, ages, clocks_um, int(assumed))
