"""`flankwatch unit diagnose`."""

import logging
from pathlib import Path
from typing import TextIO

from daemon.core.model_json import read_model
from daemon.core.verdict_table import write_verdicts
from daemon.units.cycles import CYCLE, read_cycles
from drivers.errors import InputError
from estimators.errors import ModelError
from estimators.units.model import UnitModel
from estimators.units.resampling import Averager, is_too_slow

log = logging.getLogger(__name__)

CAUSES_LISTED = 10


def diagnose(path: Path, model_path: Path, rate_hz: float | None, out: TextIO) -> None:
    """A cycle that cannot be judged keeps its row, with empty cells."""
    model = read_model(model_path, UnitModel.from_dict, "unit learn")
    cycles, rows, causes = read_cycles(path, model.sensors, rate_hz), [], []
    if is_too_slow(rate_hz := cycles.rate_hz or model.rate_hz, model.rate_hz):
        raise InputError(
            f"{path} has {rate_hz:g} samples a second, and the model needs {model.rate_hz:g}; learn at that rate"
        )
    for name, values in cycles.values.items():
        averager = Averager(len(values), rate_hz, model.rate_hz, model.most_samples + 1)
        averager.add(values)
        try:
            rows.append((name, model.diagnose(averager.values())))
        except ModelError as error:
            causes.append(f"cycle {name} is not diagnosed: {error}")
            rows.append((name, {}))
    if len(causes) == len(rows):
        raise InputError(f"{path}: {causes[0]}; give whole cycles like those that were learned")
    write_verdicts(out, CYCLE, {name: each.states for name, each in model.components.items()}, rows)
    for cause in causes[:CAUSES_LISTED]:
        log.warning("%s", cause)
    if len(causes) > CAUSES_LISTED:
        log.warning("and %d more cycles are not diagnosed", len(causes) - CAUSES_LISTED)
