"""Sorts histories into the measured tools and the endings that learning uses."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimators.wear.learning.endings import Ending
from estimators.wear.learning.records import (
    Record,
    cleaned_rows,
    record_of,
    up_to_last_reading,
    without_outliers,
)
from estimators.wear.observation import Observation

# Of measured tools, and of unmeasured ones besides.
MOST_TOOLS = 30
# A measured edge that cut on for more than this share of its time has an ending of its own.
_UNREAD_SHARE = 0.1


@dataclass(frozen=True)
class Selection:
    """`outliers_um` names the tools whose readings were set aside, and `offered` every indicator that came."""

    records: list[Record]
    endings: list[Ending]
    outliers_um: dict[str, tuple[float, ...]]
    offered: set[str]


def select(histories: Mapping[str, Sequence[Observation]], broken: Collection[str]) -> Selection:
    """The last `MOST_TOOLS` measured tools and the last `MOST_TOOLS` unmeasured ones, unpacked one at a time."""
    highest_um: dict[str, float] = {}
    unmeasured = []
    for tool, rows in histories.items():
        readings_um = [row.vb_um for row in rows if row.time_s > 0 and row.vb_um is not None]
        if finite := [each for each in readings_um if np.isfinite(each)]:
            highest_um[tool] = max(finite)
        elif rows and rows[-1].time_s != 0:
            unmeasured.append(tool)
    measured = list(highest_um)[-MOST_TOOLS:]
    scale_um = max(float(np.median([highest_um[tool] for tool in measured] or [0.0])), 1.0)

    found = Selection([], [], {}, set())
    for tool in measured + unmeasured[-MOST_TOOLS:]:
        given = cleaned_rows(tool, histories[tool])
        rows = without_outliers(given, scale_um)
        found.offered.update(*(row.indicators for row in rows))
        kept_s = {row.time_s for row in rows if row.vb_um is not None}
        if outliers := {
            row.time_s: row.vb_um for row in given if row.vb_um is not None and row.time_s not in kept_s
        }:
            found.outliers_um[tool] = tuple(outliers.values())
        if read := up_to_last_reading(rows):
            found.records.append(record_of(read))
        if tool in broken or not read or read[-1].time_s < (1 - _UNREAD_SHARE) * rows[-1].time_s:
            whole = record_of([Observation(row.time_s, row.conditions, {}) for row in rows])
            found.endings.append(Ending(whole, tool in broken, len(found.records) - 1 if read else None))
    return found
