"""The table of labels: each cycle's state of each component, and the order of those states."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from daemon.units.cycles import CYCLE, number_as_name
from drivers.errors import InputError
from drivers.tables import Table, read_table
from drivers.text.names import listing, name_key
from drivers.text.numbers import is_missing, is_number
from estimators.units.learning import States

MOST_STATES, MOST_COMPONENTS = 20, 20
_SOUND = re.compile(r"ok|good|sound|healthy|normal|nominal|new|optimal")


def read_labels(path: Path) -> dict[str, dict[str, str]]:
    """Returns each cycle's states, by component."""
    table = read_table(path)
    cycles, own = _texts(table, CYCLE), table.find(CYCLE)
    columns = {name: _texts(table, name) for name in table.names if name != own}
    if not 0 < len(columns) <= MOST_COMPONENTS:
        raise InputError(
            f"{path} has {len(columns)} columns beside cycle; give one for each component, up to {MOST_COMPONENTS}"
        )
    labels: dict[str, dict[str, str]] = {}
    for row, cycle in enumerate(cycles):
        states, where = (
            {name: cells[row] for name, cells in columns.items()},
            f"{path}, line {table.line(row)}",
        )
        if empty := [name for name, text in {CYCLE: cycle, **states}.items() if not text]:
            raise InputError(f"{where}: {empty[0]} is empty; fill it in, or remove the row")
        if labels.setdefault(cycle, states) != states:
            raise InputError(f"{where}: cycle {cycle} has other labels above; keep one row")
    return labels


def _texts(table: Table, name: str) -> list[str]:
    """A number has one spelling, and so has a word whatever its letter case. "None" can be a state."""
    cells = table.texts(name)
    if all(is_number(cell) or is_missing(cell) for cell in cells):
        return [number_as_name(each) if np.isfinite(each) else "" for each in table.numbers(name).tolist()]
    first: dict[str, str] = {}
    return cells if name == CYCLE else [first.setdefault(name_key(cell), cell) for cell in cells]


def parse_orders(texts: Sequence[str], components: Sequence[str]) -> dict[str, list[str]]:
    orders = {}
    for text in texts:
        name, _, states = text.partition("=")
        if not (states and (found := [each for each in components if name_key(each) == name_key(name)])):
            raise InputError(
                f"--order {text} is not like pump=0,1,2 for one of {listing(components)}; correct it"
            )
        orders[found[0]] = [state.strip() for state in states.split(",")]
    return orders


def states_of(component: str, labels: Sequence[str], orders: Mapping[str, list[str]]) -> States:
    names = sorted(set(labels))
    if len(names) > MOST_STATES:
        raise InputError(
            f"{component} has {len(names)} different labels; round them to at most {MOST_STATES} states"
        )
    if stated := orders.get(component):
        keys = [name_key(each) for each in stated]
        if sorted(keys) != sorted(map(name_key, names)):
            raise InputError(
                f"--order for {component} must list {listing(names)} once each, from sound to failed"
            )
        ordered: list[str] | None = sorted(names, key=lambda name: keys.index(name_key(name)))
    else:
        ordered = _likely_order(names)
    names = ordered or names
    return States(tuple(names), ordered is not None, np.array([names.index(each) for each in labels]))


def _likely_order(names: list[str]) -> list[str] | None:
    """Numbers from 0 measure a fault, unless they are percentages of health. Other numbers fall with the health."""
    try:
        rising = sorted(names, key=float)
    except ValueError:
        sound = [name for name in names if _SOUND.fullmatch(name.lower())]
        return (
            sorted(names, key=lambda name: name not in sound) if len(names) == 2 and len(sound) == 1 else None
        )
    return rising if float(rising[0]) == 0 and float(rising[-1]) != 100 else rising[::-1]
