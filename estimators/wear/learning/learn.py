"""Learn a tool type's model, and test it on tools that it has not seen."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from estimators.errors import ModelError
from estimators.wear.curves import DEFAULT_CURVE
from estimators.wear.learning.population import Population
from estimators.wear.learning.records import record_of
from estimators.wear.learning.responses import fit_sensors, unfitted_responses
from estimators.wear.learning.smoothing import SmoothedWear, smooth_wear
from estimators.wear.learning.validation import UNTESTED_TRUST, choose, with_trust
from estimators.wear.model import WearModel
from estimators.wear.observation import Observation
from estimators.wear.sensors import Response

MOST_TOOLS = 30
_MOST_HELD_OUT = 10


@dataclass(frozen=True)
class LearnResult:
    """`verdict` is a sentence on the chains' convergence. The errors are None with a single tool.

    They are means over held-out tools, each tracked without its readings: by the model, and from cutting
    time and conditions alone, by its curve or a straight line, whichever does better.
    """

    model: WearModel
    converged: bool
    verdict: str
    rmse_um: float | None
    clock_rmse_um: float | None
    coverage_90: float | None

    def report(self) -> dict[str, str | float | None]:
        """All but the model."""
        return {name: value for name, value in vars(self).items() if name != "model"}


def learn(
    histories: Mapping[str, Sequence[Observation]],
    *,
    curve: str = DEFAULT_CURVE,
    prior: WearModel | None = None,
    seed: int = 0,
) -> LearnResult:
    """Learn from the last `MOST_TOOLS` tools that have a reading; ModelError if none has.

    `prior` is the model that served before any of these tools, not one learned from them.
    """
    records = [record for tool, rows in histories.items() if (record := record_of(tool, rows))][-MOST_TOOLS:]
    if not any(max(record.readings_um) > 0 for record in records):
        raise ModelError(
            "no tool has a wear reading above zero after cutting; measure at least one, in vb_um"
        )
    population = Population(records, curve, prior, seed)
    model, unfitted = population.model(), unfitted_responses(records)
    smoothed = [smooth_wear(record, model, unfitted, seed) for record in records] if unfitted else []
    model = _with_sensors(model, smoothed, unfitted)
    converged, verdict = population.posterior.diagnostics.converged, population.posterior.diagnostics.verdict
    if len(records) == 1:
        return LearnResult(with_trust(model, UNTESTED_TRUST), converged, verdict, None, None, None)

    folds = {}
    for tool in range(len(records))[-_MOST_HELD_OUT:]:
        folds[tool] = _with_sensors(
            population.model_without(tool), smoothed[:tool] + smoothed[tool + 1 :], unfitted
        )
    choice = choose(model, folds, records, seed)
    return LearnResult(
        choice.model, converged, verdict, choice.rmse_um, choice.clock_rmse_um, choice.coverage
    )


def _with_sensors(
    model: WearModel, smoothed: Sequence[SmoothedWear], unfitted: tuple[Response, ...]
) -> WearModel:
    """Indicators cannot show wear more exactly than the readings did from which they were learned."""
    variance_um2 = sum(each.variance_um2 for each in smoothed) / max(len(smoothed), 1)
    scatter = replace(model.scatter, start_sd_um=math.sqrt(model.scatter.start_sd_um**2 + variance_um2))
    return replace(model, scatter=scatter, sensors=fit_sensors(smoothed, unfitted, model))
