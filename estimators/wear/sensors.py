"""How indicators respond to wear, and how far they stray from that."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from estimators.kernel import Floats

Matrix = tuple[tuple[float, ...], ...]

# Responses are tabulated at these shares of the model's wear scale: (knot / KNOTS_PER_ROOT) squared.
KNOTS_PER_ROOT = 6
WEAR_SHARES = (np.arange(16) / KNOTS_PER_ROOT) ** 2

# An indicator whose name ends so is a force or a power over the sharp tool's at the same place of the same part.
OVER_SHARP = "_over_sharp"

# Cutting loads rise by some 20 to 150% from sharp to worn.
DEFAULT_RISE = 0.7
_DEFAULT_GAIN_LOG_SD = 0.55
_UNKNOWN_LEVEL_SD = 30.0


@dataclass(frozen=True)
class Response:
    """One indicator, on its own scale: its logarithm, or its value over `unit` if it has one.

    indicator = level + slopes · factors + gain · rise(wear) + offset + drift + noise, where gain and offset
    belong to the tool, drift is a random walk over its life, and `rise` is given at `WEAR_SHARES`.
    `slopes` maps a factor's label to (mean, sd); other conditions also shift the level, by about `regime_sd`.
    """

    name: str
    level: float
    rise: tuple[float, ...]
    gain_log_sd: float
    offset_sd: float
    drift_sd: float
    noise_sd: float
    regime_sd: float = 0.1
    slopes: dict[str, tuple[float, float]] = field(default_factory=dict)
    unit: float | None = None

    def scaled(self, value: float) -> float:
        """Return `value` on the indicator's scale, or NaN if a logarithmic scale cannot hold it."""
        if self.unit is not None:
            return value / self.unit
        return math.log(value) if value > 0 else math.nan


def default_response(name: str, rise: float = DEFAULT_RISE, rise_log_sd: float | None = None) -> Response:
    """A positive load of unknown level that grows in proportion to wear, by `rise` at the wear scale."""
    table = np.log1p(rise * WEAR_SHARES) if rise > 0 else rise * WEAR_SHARES
    return Response(
        name,
        level=0.0,
        rise=tuple(table.tolist()),
        gain_log_sd=_DEFAULT_GAIN_LOG_SD if rise_log_sd is None else rise_log_sd,
        offset_sd=_UNKNOWN_LEVEL_SD,
        drift_sd=0.1,
        noise_sd=0.05,
    )


@dataclass(frozen=True)
class Sensors:
    """The indicators that a model uses, and the correlation between them of each kind of error.

    `trust`, from 0 to 1, is the power to which their likelihood is raised; `freedom` is that of its Student's
    t. An `open` set takes on any indicator that turns up, with the default response, but those `passed_over`.
    """

    responses: tuple[Response, ...] = ()
    gain_correlation: Matrix = ()
    offset_correlation: Matrix = ()
    drift_correlation: Matrix = ()
    noise_correlation: Matrix = ()
    trust: float = 1.0
    freedom: float = 5.0
    open: bool = False
    passed_over: tuple[str, ...] = ()

    def faults(self) -> Iterator[str]:
        if self.freedom <= 0 or not 0 <= self.trust <= 1:
            yield "freedom must be positive, and trust lies between 0 and 1"
        for response in self.responses:
            if len(response.rise) != WEAR_SHARES.size or response.noise_sd <= 0 or response.unit == 0:
                yield f"{response.name} needs {WEAR_SHARES.size} values of rise, and a positive noise_sd and unit"
        for kind in ("gain", "offset", "drift", "noise"):
            if not is_correlation(getattr(self, f"{kind}_correlation"), len(self.responses)):
                yield f"{kind}_correlation is not a correlation matrix of the responses"


def is_correlation(matrix: Matrix, most_rows: int) -> bool:
    if len(matrix) > most_rows or any(len(row) != len(matrix) for row in matrix):
        return False
    array = np.array(matrix)
    return not matrix or bool(np.allclose(array, array.T) and np.linalg.eigvalsh(array).min() > 0)


def padded(correlation: Matrix, size: int, otherwise: float = 0.0) -> Floats:
    """A (size, size) correlation matrix that starts with `correlation`, or has `otherwise` throughout."""
    known = len(correlation)
    matrix = np.full((size, size), 0.0 if known else otherwise)
    np.fill_diagonal(matrix, 1.0)
    if known:
        matrix[:known, :known] = correlation
    return matrix
