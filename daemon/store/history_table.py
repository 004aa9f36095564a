"""The history table: `tool_id`, `time_s`, `vb_um`, and any number of `cond_*` and `ind_*` columns."""

import csv
import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from drivers.errors import InputError
from drivers.tables import Table, read_table, spreadsheet_safe
from drivers.text.names import listing
from drivers.text.numbers import is_missing
from estimators.wear import Observation

log = logging.getLogger(__name__)

_CONDITION, _INDICATOR = "cond_", "ind_"
_FIXED_COLUMNS = ("tool_id", "time_s", "vb_um")
_FEWEST_ROWS_OF_A_LIFE = 4


def read_history(path: str | Path) -> dict[str, list[Observation]]:
    """Each tool's rows in order of cutting time; tools in order of their first row."""
    rows = read_rows(path)
    return {tool: [rows[place][1] for place in places] for tool, places in places_by_tool(rows).items()}


def read_rows(path: str | Path) -> list[tuple[str, Observation]]:
    """Every row with its tool, in the file's order."""
    table = read_table(path)
    tools, times_s = table.texts("tool_id"), table.numbers("time_s").tolist()
    readings_um = table.numbers("vb_um").tolist() if table.find("vb_um") else [math.nan] * len(table)
    conditions = {name: _cells(table, column) for name, column in _columns(table, _CONDITION).items()}
    indicators = {
        name: table.numbers(column).tolist() for name, column in _columns(table, _INDICATOR).items()
    }
    known = {*map(table.find, _FIXED_COLUMNS), *_columns(table, (_CONDITION, _INDICATOR)).values()}
    if unused := [name for name in table.names if name not in known]:
        log.warning("%s: not used, for want of a cond_ or ind_ prefix: %s", path, listing(unused))

    rows = []
    for row, (tool, time_s, reading_um) in enumerate(zip(tools, times_s, readings_um, strict=True)):
        if fault := _fault(tool, time_s, reading_um):
            raise InputError(f"{path}, line {table.line(row)}: {fault}")
        observation = Observation(
            time_s,
            {name: cell for name, cells in conditions.items() if (cell := cells[row]) is not None},
            {name: cells[row] for name, cells in indicators.items() if not math.isnan(cells[row])},
            None if math.isnan(reading_um) else reading_um,
        )
        rows.append((tool, observation))
    _refuse_reused_ids(table, rows)
    return rows


def places_by_tool(rows: Sequence[tuple[str, Observation]]) -> dict[str, list[int]]:
    """Where each tool's rows stand, in order of cutting time."""
    places: dict[str, list[int]] = {tool: [] for tool, _ in rows}
    for place in sorted(range(len(rows)), key=lambda place: rows[place][1].time_s):
        places[rows[place][0]].append(place)
    return places


def write_history(file: TextIO, histories: Mapping[str, Sequence[Observation]]) -> None:
    rows = [(tool, row) for tool, history in histories.items() for row in history]
    conditions = sorted({name for _, row in rows for name in row.conditions})
    indicators = sorted({name for _, row in rows for name in row.indicators})
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(
        [
            *_FIXED_COLUMNS,
            *(_CONDITION + name for name in conditions),
            *(_INDICATOR + name for name in indicators),
        ]
    )
    for tool, row in rows:
        cells = [
            tool,
            row.time_s,
            row.vb_um,
            *map(row.conditions.get, conditions),
            *map(row.indicators.get, indicators),
        ]
        writer.writerow(map(_written, cells))


def _written(cell: str | float | None) -> str:
    if isinstance(cell, str):
        return spreadsheet_safe(cell)
    return repr(float(cell)) if cell is not None and math.isfinite(cell) else ""


def _columns(table: Table, prefix: str | tuple[str, ...]) -> dict[str, str]:
    """Columns by their name less the prefix. It may be typed in any case, with spaces or hyphens."""
    found: dict[str, str] = {}
    for column in table.names:
        plain = column.lower().replace(" ", "_").replace("-", "_")
        if plain.startswith(prefix):
            name = column if isinstance(prefix, tuple) else plain[len(prefix) :]
            if name in found:
                raise InputError(
                    f"{table.path}: the columns {found[name]} and {column} read as one name; rename one"
                )
            found[name] = column
    return found


def _cells(table: Table, column: str) -> list[float | str | None]:
    if table.is_numeric(column):
        return [None if math.isnan(value) else value for value in table.numbers(column).tolist()]
    return [None if is_missing(text) else text for text in table.texts(column)]


def _fault(tool: str, time_s: float, reading_um: float) -> str | None:
    if not tool:
        return "tool_id is empty; name the tool on every row"
    if not time_s >= 0:
        return "time_s is empty or negative; give the tool's cutting time in seconds on every row"
    if reading_um < 0:
        return (
            f"vb_um is {reading_um:g}; wear is never negative, so leave the cell empty if it was not measured"
        )
    return None


def _refuse_reused_ids(table: Table, rows: Sequence[tuple[str, Observation]]) -> None:
    """Rows out of order can be sorted. Two lives under one id would be shuffled into each other."""
    for tool, places in places_by_tool(rows).items():
        sensed = [place for place in sorted(places) if rows[place][1].indicators] or sorted(places)
        times_s = np.array([rows[place][1].time_s for place in sensed])
        restarts = np.flatnonzero(times_s[1:] < times_s[:-1] / 2) + 1
        runs = np.split(times_s, restarts)
        if restarts.size and all(
            len(run) >= _FEWEST_ROWS_OF_A_LIFE and min(np.diff(run)) >= 0 for run in runs
        ):
            raise InputError(
                f"{table.path}, line {table.line(sensed[restarts[0]])}: the cutting time of tool {tool!r} "
                "starts again; give each edge a tool_id of its own, or sort the rows by time"
            )
