"""Shapes of wear against age. Age is cutting time over the typical life, so each shape is 1 at age 1."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.errors import ModelError
from estimators.kernel import Floats, inner_kernel, kernel

# Where every curve is tabulated: closely in the break-in, sparsely past the typical life.
AGES = np.concatenate(
    [[0, 0.01, 0.025, 0.05, 0.08, 0.12, 0.17], np.linspace(0.23, 1.28, 16), [1.38, 1.5, 1.7, 2, 2.5, 3.2, 4]]
)
# A curve that levelled off would never reach the limit, and one that ran away would overflow.
_LEAST_SLOPE, _MOST_SLOPE = 0.02, 12.0

_THREE_PHASE, _EXPONENTIAL, _GOMPERTZ, _NETWORK = range(4)


@dataclass(frozen=True)
class Curve:
    """A branch of `_height`, and the normal prior (mean, sd) of each of its parameters."""

    code: int
    priors: dict[str, tuple[float, float]]

    def prior_shapes(self, count: int, seed: int) -> Floats:
        """Parameters drawn from the priors, shape (count, parameters)."""
        means, sds = np.array(list(self.priors.values())).T
        shapes: Floats = means + sds * np.random.default_rng(seed).standard_normal((count, means.size))
        return shapes

    def table(self, parameters: Floats | None = None) -> Floats:
        """The shape at `AGES`, by default at the centre of the priors."""
        if parameters is None:
            parameters = np.array([mean for mean, _ in self.priors.values()])
        heights = np.empty(AGES.size)
        tabulate(self.code, np.ascontiguousarray(parameters), AGES, heights)
        return heights


CURVES = {
    "three_phase": Curve(
        _THREE_PHASE,
        {
            "log_break_in_over_steady": (-0.8, 0.9),
            "log_break_in_age": (-2.8, 0.7),
            "log_runaway_over_steady": (-0.6, 1.2),
            "log_runaway_power": (1.1, 0.4),
        },
    ),
    "exponential": Curve(_EXPONENTIAL, {"log_growth": (0.0, 1.0)}),
    "gompertz": Curve(_GOMPERTZ, {"log_displacement": (1.0, 0.7), "log_growth": (0.3, 0.8)}),
    "network": Curve(
        _NETWORK,
        {
            "log_steepness_1": (2.5, 0.7),
            "centre_1": (0.0, 0.03),
            "log_weight_2": (0.0, 1.0),
            "log_steepness_2": (0.0, 0.7),
            "centre_2": (0.6, 0.2),
            "log_weight_3": (1.5, 1.0),
            "log_steepness_3": (1.0, 0.7),
            "centre_3": (1.4, 0.25),
        },
    ),
}
DEFAULT_CURVE = "three_phase"


def curve_named(name: str) -> Curve:
    if name not in CURVES:
        raise ModelError(f"there is no wear curve {name!r}; choose from {', '.join(CURVES)}")
    return CURVES[name]


@kernel
def _neuron(age: float, log_steepness: float, centre: float) -> float:
    drive = math.exp(log_steepness) * (age - centre)
    return drive / (1.0 + abs(drive))


@kernel
def _height(code: int, shape: Floats, age: float) -> float:
    """Any rising function of age: `tabulate` shifts and scales it."""
    if code == _THREE_PHASE:
        break_in = math.exp(shape[0]) * (1.0 - math.exp(-age * math.exp(-shape[1])))
        return float(break_in + age + math.exp(shape[2]) * age ** (1.0 + math.exp(shape[3])))
    if code == _EXPONENTIAL:
        return math.exp(math.exp(shape[0]) * age)
    if code == _GOMPERTZ:
        return math.exp(-math.exp(shape[0] - math.exp(shape[1]) * age))
    # Bernini's 1-3-1 network, with positive weights so that wear cannot fall.
    return (
        _neuron(age, shape[0], shape[1])
        + math.exp(shape[2]) * _neuron(age, shape[3], shape[4])
        + math.exp(shape[5]) * _neuron(age, shape[6], shape[7])
    )


@kernel
def tabulate(code: int, shape: Floats, ages: Floats, heights: Floats) -> None:
    """Fill `heights` with the curve at `ages`, from 0 at age 0 to about 1 at age 1."""
    last = _height(code, shape, 0.0)
    rise = _height(code, shape, 1.0) - last
    heights[0] = 0.0
    for knot in range(1, ages.size):
        height, step = _height(code, shape, ages[knot]), ages[knot] - ages[knot - 1]
        gain = min(max((height - last) / rise, _LEAST_SLOPE * step), _MOST_SLOPE * step)
        heights[knot], last = heights[knot - 1] + gain, height


@inner_kernel
def segment_of(knots: Floats, value: float) -> int:
    """The segment of rising `knots` that holds `value`; the outer ones go on for ever."""
    low, high = 0, knots.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        if knots[middle] <= value:
            low = middle
        else:
            high = middle
    return low
