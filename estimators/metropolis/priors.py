"""Parameters and their priors."""

import math
from dataclasses import dataclass, field

import numpy as np

from estimators.errors import ModelError
from estimators.kernel import Floats, inner_exact_kernel

_CONSTANT, _NORMAL, _LOG_NORMAL, _INVERSE_GAMMA = range(4)
# The columns of `Parameter.row`.
KIND, FIRST, SECOND, LOW, HIGH, LOG_SCALE = range(6)


def _require(holds: bool, what: str, *numbers: float) -> None:
    if not (holds and all(map(math.isfinite, numbers))):
        raise ModelError(f"{what}, but it was given {', '.join(f'{number:g}' for number in numbers)}")


@dataclass(frozen=True)
class Flat:
    """An improper flat prior, for a parameter whose real prior is part of the log density."""


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    def __post_init__(self) -> None:
        _require(
            self.low < self.high, "a uniform prior needs a low, then a higher bound", self.low, self.high
        )


@dataclass(frozen=True)
class Normal:
    mean: float
    sd: float

    def __post_init__(self) -> None:
        _require(self.sd > 0, "a normal prior needs a mean and a positive sd", self.mean, self.sd)


@dataclass(frozen=True)
class LogNormal:
    median: float
    log_sd: float

    def __post_init__(self) -> None:
        what = "a lognormal prior needs a positive median and a positive sd of the logarithm"
        _require(self.median > 0 and self.log_sd > 0, what, self.median, self.log_sd)


@dataclass(frozen=True)
class InverseGamma:
    """Density proportional to x^(-shape - 1)·exp(-scale / x); the conjugate prior of a variance."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        what = "an inverse gamma prior needs a positive shape and scale"
        _require(self.shape > 0 and self.scale > 0, what, self.shape, self.scale)


Prior = Flat | Uniform | Normal | LogNormal | InverseGamma


@dataclass(frozen=True)
class Parameter:
    """One unknown. The density and the draws always hold its plain value.

    `log_scale` makes the chains move in its logarithm (always so for lognormal and inverse gamma priors),
    which straightens the ridges of power laws. `low` and `high` truncate the prior. The chains begin about
    one `step` from `start`; `step` is a rough posterior sd, of the logarithm on a log scale. Both default to
    the prior's.
    """

    name: str
    prior: Prior = field(default_factory=Flat)
    start: float | None = None
    step: float | None = None
    log_scale: bool = False
    low: float = -math.inf
    high: float = math.inf

    @property
    def moves_in_log(self) -> bool:
        return self.log_scale or isinstance(self.prior, LogNormal | InverseGamma)

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = max(self.low, 0.0) if self.moves_in_log else self.low, self.high
        if isinstance(self.prior, Uniform):
            low, high = max(low, self.prior.low), min(high, self.prior.high)
        if not low < high:
            raise ModelError(
                f"the prior of {self.name} leaves it no possible value; "
                f"it must reach into {self.low:g} to {self.high:g}"
            )
        return low, high

    def row(self) -> Floats:
        """Returns the prior and its bounds as a row of the table that `log_prior` reads."""
        match self.prior:
            case Normal(mean, sd):
                shape = (_NORMAL, mean, sd)
            case LogNormal(median, log_sd):
                shape = (_LOG_NORMAL, math.log(median), log_sd)
            case InverseGamma(first, second):
                shape = (_INVERSE_GAMMA, first, second)
            case _:
                shape = (_CONSTANT, 0.0, 0.0)
        return np.array([*shape, *self.bounds, self.moves_in_log], dtype=np.float64)

    def origin(self) -> tuple[float, float]:
        """Start and step in the coordinate that the chains move in."""
        low, high = self.bounds
        match self.prior:
            case Uniform():
                centre, spread = (low + high) / 2, (high - low) / 4
            case Normal(mean, sd):
                centre, spread = mean, sd
            case LogNormal(median, log_sd):
                centre, spread = median, median * log_sd
            case InverseGamma(shape, scale):
                centre, spread = scale / shape, scale / shape
            case _:
                centre, spread = float(self.moves_in_log), 1.0
        margin = min(spread, (high - low) / 2)
        if not low < centre < high:
            centre = low + margin if centre <= low else high - margin
        start = centre if self.start is None else self.start
        if not self.moves_in_log:
            return start, self.step or margin
        if start <= 0:
            raise ModelError(
                f"{self.name} moves on a log scale, so it must start above zero, not at {start:g}"
            )
        return math.log(start), self.step or min(spread / centre, 1.0)


@inner_exact_kernel
def log_prior(table: Floats, index: int, coordinate: float, value: float) -> float:
    """Unnormalised log density of the coordinate, Jacobian included. `table` stacks `Parameter.row`."""
    if not table[index, LOW] <= value <= table[index, HIGH]:
        return -math.inf
    kind, first, second = table[index, KIND], table[index, FIRST], table[index, SECOND]
    if kind == _LOG_NORMAL:
        return float(-0.5 * ((coordinate - first) / second) ** 2)
    if kind == _INVERSE_GAMMA:
        return float(-first * coordinate - second / value)
    jacobian = coordinate if table[index, LOG_SCALE] else 0.0
    if kind == _NORMAL:
        return float(jacobian - 0.5 * ((value - first) / second) ** 2)
    return jacobian
