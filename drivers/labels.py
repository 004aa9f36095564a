"""A table of labels: one column says what is labelled, and each other column is one thing to tell of it."""

from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.tables import Table, read_table
from drivers.text.names import name_key
from drivers.text.numbers import is_missing, is_number

MOST_LABELS = 20


def number_as_name(number: float) -> str:
    return f"{number:.15g}"


def read_labels(path: Path, key: str) -> dict[str, dict[str, str]]:
    """Returns the labels of each name in the column `key`."""
    table = read_table(path)
    names, own = _texts(table, key, keeps_case=True), table.find(key)
    columns = {name: _texts(table, name) for name in table.names if name != own}
    if not 0 < len(columns) <= MOST_LABELS:
        raise InputError(
            f"{path} has {len(columns)} columns beside {key}; give one for each thing to tell, up to {MOST_LABELS}"
        )
    labels: dict[str, dict[str, str]] = {}
    for row, labelled in enumerate(names):
        states, where = (
            {name: cells[row] for name, cells in columns.items()},
            f"{path}, line {table.line(row)}",
        )
        if empty := [name for name, text in {key: labelled, **states}.items() if not text]:
            raise InputError(f"{where}: {empty[0]} is empty; fill it in, or remove the row")
        if labels.setdefault(labelled, states) != states:
            raise InputError(f"{where}: {key} {labelled} has other labels above; keep one row")
    return labels


def _texts(table: Table, name: str, *, keeps_case: bool = False) -> list[str]:
    """A number has one spelling, and so has a word whatever its letter case. "None" can be a state."""
    cells = table.texts(name)
    if all(is_number(cell) or is_missing(cell) for cell in cells):
        return [number_as_name(each) if np.isfinite(each) else "" for each in table.numbers(name).tolist()]
    first: dict[str, str] = {}
    return cells if keeps_case else [first.setdefault(name_key(cell), cell) for cell in cells]
