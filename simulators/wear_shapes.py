"""Courses of wear that real tools show and the virtual machine's own law does not."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from simulators.machine.physics.wear import wear_at

Floats = NDArray[np.float64]


def _plateau(rng: np.random.Generator, ages: Floats) -> Floats:
    """A quick rise to a level well below the limit, a long rest there, and a late climb."""
    level, rise_age = rng.uniform(0.5, 0.8), rng.uniform(0.05, 0.25)
    return np.asarray(wear_at(ages, level, rise_age, 0.9 - level, 6.0))


def _knee(rng: np.random.Generator, ages: Floats) -> Floats:
    """Slow steady wear, then a sudden turn to a much steeper line."""
    age, level = rng.uniform(0.6, 0.85), rng.uniform(0.25, 0.45)
    return np.maximum(0.1 + (level - 0.1) * ages / age, 1 + (1 - level) * (ages - 1) / (1 - age))


def _jumps(rng: np.random.Generator, ages: Floats) -> Floats:
    """Steady wear, with half of the limit lost in three chips at random ages."""
    sizes = 0.5 * rng.dirichlet(np.ones(3))
    return np.asarray(0.15 + 0.35 * ages + (ages[:, None] >= rng.uniform(0.05, 0.95, 3)) @ sizes)


def _line(rng: np.random.Generator, ages: Floats) -> Floats:
    start = rng.uniform(0.05, 0.2)
    return start + (1 - start) * ages


def _root(rng: np.random.Generator, ages: Floats) -> Floats:
    """Wear that slows down for ever, and never runs away."""
    return np.asarray(ages ** rng.uniform(0.3, 0.55))


# Wear as a share of the limit against age. Each is 1 at age 1.
SHAPES: dict[str, Callable[[np.random.Generator, Floats], Floats]] = {
    "plateau": _plateau,
    "knee": _knee,
    "jumps": _jumps,
    "line": _line,
    "root": _root,
}
