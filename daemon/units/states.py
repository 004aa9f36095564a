"""A component's states, and their order from sound to failed."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from drivers.errors import InputError
from drivers.text.names import listing, name_key
from estimators.units.learning import States

MOST_STATES = 20
_SOUND = re.compile(r"ok|good|sound|healthy|normal|nominal|new|optimal")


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
