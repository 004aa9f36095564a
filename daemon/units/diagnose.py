"""`flankwatch unit diagnose`."""

import csv
import logging
from pathlib import Path
from typing import TextIO

from daemon.core.model_json import read_model
from daemon.core.unit_messages import UNLIKE
from daemon.units.cycles import CYCLE, read_cycles
from drivers.errors import InputError
from drivers.tables import spreadsheet_safe
from drivers.text.numbers import is_number
from estimators.errors import ModelError
from estimators.units.model import UnitModel
from estimators.units.resampling import Averager

log = logging.getLogger(__name__)

CAUSES_LISTED = 10


def diagnose(path: Path, model_path: Path, rate_hz: float | None, out: TextIO) -> None:
    """A cycle that cannot be judged keeps its row, with empty cells."""
    model = read_model(model_path, UnitModel.from_dict, "unit learn")
    cycles, rows, causes = read_cycles(path, model.sensors, rate_hz), [], []
    if (rate_hz := cycles.rate_hz or model.rate_hz) < 0.99 * model.rate_hz:
        raise InputError(
            f"{path} has {rate_hz:g} samples a second, and the model needs {model.rate_hz:g}; learn at that rate"
        )
    for name, values in cycles.values.items():
        averager, cells = Averager(len(values), rate_hz, model.rate_hz, model.most_samples + 1), [name]
        averager.add(values)
        try:
            for component, verdict in model.diagnose(averager.values()).items():
                state = UNLIKE if verdict.state is None else model.components[component].states[verdict.state]
                cells += [state, f"{max(verdict.probabilities):.3f}" if verdict.probabilities else ""]
        except ModelError as error:
            causes.append(f"cycle {name} is not diagnosed: {error}")
            cells += [""] * 2 * len(model.components)
        rows.append(cells)
    if len(causes) == len(rows):
        raise InputError(f"{path}: {causes[0]}; give whole cycles like those that were learned")
    header = [CYCLE, *(f"{name}{ending}" for name in model.components for ending in ("", "_probability"))]
    csv.writer(out, lineterminator="\n").writerows(
        [cell if is_number(cell) else spreadsheet_safe(cell) for cell in row] for row in (header, *rows)
    )
    for cause in causes[:CAUSES_LISTED]:
        log.warning("%s", cause)
    if len(causes) > CAUSES_LISTED:
        log.warning("and %d more cycles are not diagnosed", len(causes) - CAUSES_LISTED)
