"""Learn a tool type's model, and test it on tools that it has not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators.errors import ModelError
from estimators.wear.curves import DEFAULT_CURVE
from estimators.wear.learning.hindsight import hindsight
from estimators.wear.learning.population import Population
from estimators.wear.learning.records import record_of
from estimators.wear.learning.responses import blank_responses, fit_sensors
from estimators.wear.learning.validation import trial, trusting
from estimators.wear.model import WearModel
from estimators.wear.observation import Observation

MOST_TOOLS = 30
_MOST_HELD_OUT = 10


@dataclass(frozen=True)
class LearnResult:
    """`verdict` is a sentence on the chains' convergence. The errors are None with a single tool.

    They are means over held-out tools, each tracked without its readings: by the model, and by the same model
    from cutting time and conditions alone.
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
    """From the last `MOST_TOOLS` tools that have a reading; ModelError if none has.

    `prior` is the model that served before any of these tools, not one learned from them.
    """
    records = [record for tool, rows in histories.items() if (record := record_of(tool, rows))][-MOST_TOOLS:]
    if not any(max(record.readings_um) > 0 for record in records):
        raise ModelError(
            "no tool has a wear reading above zero after cutting; measure at least one, in vb_um"
        )
    population = Population(records, curve, prior, seed)
    model, blanks = population.model(), blank_responses(records)
    seen = [hindsight(record, model, blanks, seed) for record in records] if blanks else []
    model = trusting(replace(model, sensors=fit_sensors(seen, blanks, model)), 0.6)
    diagnostics = population.posterior.diagnostics
    if len(records) == 1:
        return LearnResult(model, diagnostics.converged, diagnostics.verdict, None, None, None)
    trials = []
    for tool in range(len(records))[-_MOST_HELD_OUT:]:
        fold = population.model_without(tool)
        fold = replace(fold, sensors=fit_sensors(seen[:tool] + seen[tool + 1 :], blanks, fold))
        trials.append([trial(trusting(fold, trust), records[tool], seed) for trust in (0.6, 0.0)])
    errors = np.mean([[each.rmse_um for each in pair] for pair in trials], axis=0).tolist()
    coverage = float(np.mean([pair[0].coverage for pair in trials]))
    return LearnResult(model, diagnostics.converged, diagnostics.verdict, errors[0], errors[1], coverage)
