"""Learn a tool type's model, and test it on tools that it has not seen."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from estimators.errors import ModelError
from estimators.wear.curves import DEFAULT_CURVE
from estimators.wear.learning.endings import with_life_from
from estimators.wear.learning.population import Population
from estimators.wear.learning.records import Record
from estimators.wear.learning.responses import fit_sensors, unfitted_responses
from estimators.wear.learning.selection import select
from estimators.wear.learning.smoothing import SmoothedWear, smooth_wear
from estimators.wear.learning.tables import indicators_of
from estimators.wear.learning.validation import UNTESTED_TRUST, is_well_read, validate, with_trust
from estimators.wear.model import WearModel
from estimators.wear.observation import Observation
from estimators.wear.sensors import Response

_MOST_HELD_OUT = 12
# Sensors help if they take the held-out error below this share of the clock's.
_HELPFUL_SHARE = 0.95


@dataclass(frozen=True)
class LearnResult:
    """`verdict` is a sentence on the chains' convergence. The errors are None with fewer than two measured tools.

    They are means over held-out tools, each tracked without its readings and with nothing chosen from it: by the
    model, and by whichever member that knows only cutting time and conditions does best. `unused_indicators` were
    constant or had too few values. `outliers_um` holds each tool's readings that were set aside. `removed` and
    `broken` count the edges whose end told of the life without a reading.
    """

    model: WearModel
    converged: bool
    verdict: str
    rmse_um: float | None
    clock_rmse_um: float | None
    coverage_90: float | None
    unused_indicators: tuple[str, ...] = ()
    outliers_um: dict[str, tuple[float, ...]] = field(default_factory=dict)
    removed: int = 0
    broken: int = 0

    @property
    def sensors_help(self) -> bool | None:
        """None if there are no indicators, or no held-out tools to judge them by."""
        if self.rmse_um is None or self.clock_rmse_um is None or not self.model.indicator_names:
            return None
        return self.rmse_um < _HELPFUL_SHARE * self.clock_rmse_um

    def report(self) -> dict[str, Any]:
        """All but the model."""
        figures = {name: value for name, value in vars(self).items() if name != "model"}
        return figures | {"sensors_help": self.sensors_help}


def learn(
    histories: Mapping[str, Sequence[Observation]],
    *,
    curve: str = DEFAULT_CURVE,
    prior: WearModel | None = None,
    seed: int = 0,
    broken: Collection[str] = (),
) -> LearnResult:
    """Learn from the last 30 tools that have a reading, and from the ends of the last 30 that have none.

    `prior` is the model that served before any of these tools, not one learned from them. `broken` names the
    tools that broke. Without any reading only the prior's life is learned; without a prior either, ModelError.
    """
    found = select(histories, broken)
    records, endings = found.records, found.endings
    breakages = sum(each.broken for each in endings)
    notes: dict[str, Any] = {
        "outliers_um": found.outliers_um,
        "removed": len(endings) - breakages,
        "broken": breakages,
    }
    untested: dict[str, Any] = {"rmse_um": None, "clock_rmse_um": None, "coverage_90": None}
    if prior and endings and not records:
        verdict = "not needed: no tool has a reading, so only the life was learned"
        return LearnResult(
            with_life_from(endings, prior), converged=True, verdict=verdict, **untested, **notes
        )
    if not any(max(record.readings_um) > 0 for record in records):
        raise ModelError(
            "no tool has a wear reading above zero after cutting; measure at least one, in vb_um"
        )

    population = Population(records, endings, curve, prior, seed)
    sensors, tools = _SensorFits(records, population.model(), seed), range(len(records))
    model = with_trust(sensors.added_to(population.model(), tools), UNTESTED_TRUST)
    errors = untested
    if len(records) > 1:
        # The latest tools are held out, and well-read ones before all others.
        held_out = sorted(sorted(tools, key=lambda tool: is_well_read(records[tool]))[-_MOST_HELD_OUT:])
        folds = {
            tool: sensors.added_to(
                population.model_without(tool), [other for other in tools if other != tool]
            )
            for tool in held_out
        }
        tested = validate(model, folds, records, indicators_of(records), seed)
        model = tested.model
        errors = {
            "rmse_um": tested.rmse_um,
            "clock_rmse_um": tested.clock_rmse_um,
            "coverage_90": tested.coverage,
        }
    return LearnResult(
        model=model,
        converged=population.posterior.diagnostics.converged,
        verdict=population.posterior.diagnostics.verdict,
        unused_indicators=tuple(sorted(found.offered - set(model.indicator_names))),
        **errors,
        **notes,
    )


class _SensorFits:
    """Fits the filter's sensors to any set of the tools, and smooths each tool once for each choice of indicators."""

    def __init__(self, records: Sequence[Record], model: WearModel, seed: int) -> None:
        self._records, self._model, self._seed = records, model, seed
        self._smoothed: dict[str, SmoothedWear] = {}

    def added_to(self, model: WearModel, tools: Sequence[int]) -> WearModel:
        unfitted = unfitted_responses([self._records[tool] for tool in tools])
        smoothed = [self._smooth(tool, unfitted) for tool in tools] if unfitted else []
        # Indicators cannot show wear more exactly than the readings did from which they were learned.
        variance_um2 = sum(each.variance_um2 for each in smoothed) / max(len(smoothed), 1)
        scatter = replace(model.scatter, start_sd_um=math.sqrt(model.scatter.start_sd_um**2 + variance_um2))
        return replace(model, scatter=scatter, sensors=fit_sensors(smoothed, unfitted, model))

    def _smooth(self, tool: int, unfitted: tuple[Response, ...]) -> SmoothedWear:
        key = repr((tool, [(each.name, each.unit) for each in unfitted]))
        if key not in self._smoothed:
            self._smoothed[key] = smooth_wear(self._records[tool], self._model, unfitted, self._seed)
        return self._smoothed[key]
