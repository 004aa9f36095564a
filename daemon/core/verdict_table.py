"""Prints verdicts as CSV: what was judged, and then a state and its probability for each thing told."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from typing import TextIO

from daemon.core.unit_messages import UNLIKE
from drivers.tables import spreadsheet_safe
from drivers.text.numbers import is_number
from estimators.classify.held_out import Verdict


def write_verdicts(
    out: TextIO,
    key: str,
    states: Mapping[str, Sequence[str]],
    rows: Iterable[tuple[str, Mapping[str, Verdict]]],
) -> None:
    """What could not be judged has no verdicts, and gets empty cells."""
    table = [[key, *(f"{name}{ending}" for name in states for ending in ("", "_probability"))]]
    for judged, verdicts in rows:
        table.append(
            [judged, *(cell for name in states for cell in _cells(verdicts.get(name), states[name]))]
        )
    csv.writer(out, lineterminator="\n").writerows(
        [cell if is_number(cell) else spreadsheet_safe(cell) for cell in row] for row in table
    )


def _cells(verdict: Verdict | None, states: Sequence[str]) -> tuple[str, str]:
    if verdict is None:
        return "", ""
    if verdict.state is None or verdict.probabilities is None:
        return UNLIKE, ""
    return states[verdict.state], f"{max(verdict.probabilities):.3f}"
