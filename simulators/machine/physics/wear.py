"""The true wear law, and how one tool differs from the next.

Age is the share of its life that a tool has used, and wear is flank wear as a share of the limit, so that
every curve passes through (0, 0) and (1, 1).
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

# Standard deviations of logarithms, from tool to tool.
LIFE_SCATTER = 0.12
CURVE_SCATTER = 0.15
SENSITIVITY_SCATTER = 0.12
CUTTING_SCATTER = 0.02
EDGE_SCATTER = 0.06

# If a tool is never replaced, its wear curve goes on straight and its forces level off, so both stay finite.
STRAIGHT_FROM_AGE = 1.25
FORCES_LEVEL_AT_WEAR = 3.0


class WearCurve(NamedTuple):
    """Shares of the limit due to break-in and to the final runaway; steady wear makes up the rest."""

    break_in: float = 0.22
    break_in_age: float = 0.05
    runaway: float = 0.28
    runaway_power: float = 5.0


@register_jitable  # type: ignore[untyped-decorator]
def wear_at(age: Any, break_in: float, break_in_age: float, runaway: float, runaway_power: float) -> Any:
    """Wear at an age or an array of ages. Call it as `wear_at(age, *curve)`."""
    settled = np.expm1(-age / break_in_age) / np.expm1(-1.0 / break_in_age)
    capped_age = np.minimum(age, STRAIGHT_FROM_AGE)
    accelerated = capped_age ** (runaway_power - 1.0) * (capped_age + runaway_power * (age - capped_age))
    return break_in * settled + (1.0 - break_in - runaway) * age + runaway * accelerated


@register_jitable  # type: ignore[untyped-decorator]
def force_response(wear: Any) -> Any:
    """How far the forces have risen, 1 at the limit: a wider land also presses harder."""
    capped = np.minimum(wear, FORCES_LEVEL_AT_WEAR)
    return capped * (0.8 + 0.2 * capped)


def taylor_pace(ratios: Any, exponents: tuple[float, float, float]) -> Any:
    """The relative wear rate by Taylor's law, from ratios of speed, feed and depth, shape (..., 3)."""
    return np.prod(np.asarray(ratios) ** np.asarray(exponents), axis=-1)


def draw_life_and_curve(rng: np.random.Generator, life_s: float, scatter: float) -> tuple[float, WearCurve]:
    life = life_s * float(rng.lognormal(0.0, LIFE_SCATTER * scatter))
    drawn = np.array(WearCurve()) * rng.lognormal(0.0, CURVE_SCATTER * scatter, 4)
    # The bounds leave every curve a steady stage and a bend upward.
    return life, WearCurve(*np.clip(drawn, (0.0, 0.005, 0.0, 2.0), (0.4, 0.3, 0.5, 12.0)).tolist())


def draw_sharp_factors(rng: np.random.Generator, scatter: float) -> NDArray[np.float64]:
    """Draw the ratios of one sharp tool's six coefficients to the material's."""
    cutting, edge = rng.lognormal(0.0, scatter * np.array([CUTTING_SCATTER, EDGE_SCATTER]))
    return np.array([cutting, edge] * 3)


def draw_rises(rng: np.random.Generator, edge_rise: float, scatter: float) -> NDArray[np.float64]:
    """The share by which each of the six coefficients has grown at the limit.

    The wear land rubs, so edge forces rise much, most of all normal to the land; shearing hardly changes.
    """
    typical = np.array([0.06, edge_rise, 0.15, 2.0 * edge_rise, 0.08, 1.3 * edge_rise])
    return np.asarray(typical * rng.lognormal(0.0, SENSITIVITY_SCATTER * scatter))
