"""Histories reduced to batches, and the factors that their conditions call for."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators.errors import ModelError
from estimators.wear.batches import ConditionGroup, EvidenceBatch
from estimators.wear.factors import MOST_FACTORS, UNKNOWN_LEVEL_SD, Factor, level_of
from estimators.wear.observation import Observation
from estimators.wear.readings import Reading, standing
from estimators.wear.rows import RowCleaner

_BATCHES_PER_TOOL = 32
# A condition whose logarithm has a smaller sd is constant but for jitter.
_LEAST_VARIATION = 0.02
# A condition's range leaves out extremes that together lasted less than this share of one tool's life.
_FLEETING_SHARE = 0.03


@dataclass(frozen=True)
class Record:
    """One tool's evidence batches. Outliers, and readings that crowd each other, are left out."""

    batches: list[EvidenceBatch]

    @property
    def readings_um(self) -> list[float]:
        return [batch.reading_um for batch in self.batches if batch.reading_um is not None]

    @property
    def duration_s(self) -> float:
        return self.batches[-1].end_s

    @property
    def groups(self) -> list[ConditionGroup]:
        return [group for batch in self.batches for group in batch.groups.values()]


def cleaned_rows(tool: str, history: Sequence[Observation]) -> list[Observation]:
    """The rows as the filter would take them."""
    cleaner = RowCleaner()
    try:
        return [cleaner.clean(row) for row in history]
    except ModelError as error:
        raise ModelError(f"tool {tool}: {error}") from None


def without_outliers(rows: Sequence[Observation], scale_um: float) -> list[Observation]:
    """Remove the readings that the outlier model sets aside, and those corrected at the same cutting time.

    No model exists yet, so the expected wear is a line from a tenth of the wear scale to all of it.
    """
    places = list({row.time_s: place for place, row in enumerate(rows) if row.vb_um is not None}.values())
    end_s = rows[-1].time_s or 1.0
    readings = [
        Reading(rows[place].vb_um or 0.0, expected_um=scale_um * (0.1 + 0.9 * rows[place].time_s / end_s))
        for place in places
    ]
    kept = {places[number] for number in standing(readings, scale_um)}
    return [
        row if row.vb_um is None or place in kept else replace(row, vb_um=None)
        for place, row in enumerate(rows)
    ]


def up_to_last_reading(rows: Sequence[Observation]) -> Sequence[Observation]:
    """Empty for a tool that was never read after it had cut."""
    read = [place for place, row in enumerate(rows) if row.vb_um is not None and row.time_s > 0]
    return rows[: read[-1] + 1] if read else []


def record_of(rows: Sequence[Observation]) -> Record:
    """Pool the cleaned rows of a tool that has cut into batches."""
    span_s, read_at_s = rows[-1].time_s / _BATCHES_PER_TOOL, -math.inf
    batches = [EvidenceBatch(0.0, 0.0)]
    for row in rows:
        if row.vb_um is not None and (row is rows[-1] or row.time_s >= read_at_s + 0.99 * span_s):
            read_at_s = row.time_s
        elif row.vb_um is not None:
            row = replace(row, vb_um=None)
        batch = batches[-1]
        if batch.groups and (
            batch.must_end or batch.duration_s >= span_s or row.time_s - batch.end_s >= span_s
        ):
            batch.condense()
            batches.append(EvidenceBatch(batch.end_s, batch.end_s))
        batches[-1].add(row)
    batches[-1].condense()
    return Record(batches)


def factors_of(records: Sequence[Record], prior: Sequence[Factor]) -> tuple[Factor, ...]:
    """Return factors centred on the history, varied ones first, with prior exponents from `prior`."""
    seen: dict[str, Counter[float | str]] = {}
    for record in records:
        for group in record.groups:
            for name, value in group.conditions.items():
                seen.setdefault(name, Counter())[value] += group.duration_s / record.duration_s + 1e-9  # type: ignore[assignment]
    factors = [
        _with_range(factor, seen[name]) for name in sorted(seen) for factor in _factors_for(name, seen[name])
    ]
    given = {factor.label: factor for factor in prior}
    for place, factor in enumerate(factors):
        known = given.get(factor.label)
        if known and known.exponent_sd > 0 and factor.exponent_sd > 0 and not known.unit and not factor.unit:
            factors[place] = replace(factor, exponent=known.exponent, exponent_sd=known.exponent_sd)
    factors += [replace(factor, learned=False, seen=None) for factor in prior if factor.name not in seen]
    return tuple(sorted(factors, key=lambda factor: not factor.learned)[:MOST_FACTORS])


def _with_range(factor: Factor, shares: Counter[float | str]) -> Factor:
    values = np.array([factor.value_at({factor.name: value}) for value in shares])
    tail = min(_FLEETING_SHARE / shares.total(), 0.5)
    low, high = np.quantile(values, [tail, 1 - tail], weights=list(shares.values()), method="inverted_cdf")
    return replace(factor, seen=(float(low), float(high)))


def _factors_for(name: str, shares: Counter[float | str]) -> list[Factor]:
    if any(isinstance(value, str) for value in shares):
        levels: Counter[str] = Counter()
        for value, share in shares.items():
            levels[level_of(value)] += share
        (base, _), *others = levels.most_common(MOST_FACTORS // 3)
        return [Factor(name, base, reference=1.0, exponent_sd=0.0)] + [
            Factor(name, level, share / levels.total(), exponent_sd=UNKNOWN_LEVEL_SD, learned=True)
            for level, share in others
        ]
    values, weights = np.array(list(shares), dtype=np.float64), np.array(list(shares.values()))
    # A stopped spindle or feed is logged as zero now and then, which does not unmake a power law.
    if values.min() >= 0 and weights[values > 0].sum() > 0.95 * weights.sum():
        logs, weights = np.log(values[values > 0]), weights[values > 0]
        centre = float(np.average(logs, weights=weights))
        sd = math.sqrt(np.average((logs - centre) ** 2, weights=weights))
        if sd < _LEAST_VARIATION:
            return [Factor(name, reference=math.exp(centre))]
        # Experiments vary the conditions that matter most, such as speed, over the narrowest range.
        return [Factor(name, None, math.exp(centre), exponent_sd=min(max(0.5 / sd, 1.0), 3.0), learned=True)]
    centre, extent = float(np.average(values, weights=weights)), float(np.ptp(values))
    return [Factor(name, None, centre, extent, exponent_sd=1.0, learned=True)] if extent else []
