"""What a model must offer to be calibrated."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from estimators.calibration.noise import Noise
from estimators.kernel import Floats
from estimators.metropolis.chains import LogDensity
from estimators.metropolis.priors import Parameter

# One array per input, with one entry per test.
Conditions = Mapping[str, Floats]


@dataclass(frozen=True)
class Coordinates:
    """A change of variables that straightens a posterior. Both maps work on the last axis."""

    from_values: Callable[[Floats], Floats]
    to_values: Callable[[Floats], Floats]


@dataclass(frozen=True)
class Model:
    """A formula with unknown parameters, each with a broad default prior.

    `features(conditions, output)` does once all that does not depend on the parameters, and has shape (tests,
    features). `curve(values, features, predicted)` is the kernel that finishes the formula, and `log_density`
    wraps it for the sampler. `is_vector` says that the outputs are signed components of one force; all other
    outputs are positive. `starts` are first guesses, where the priors' centre is a poor one.
    """

    name: str
    formula: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    units: Mapping[str, str]
    noise: Noise
    features: Callable[[Conditions, int], Floats]
    curve: Callable[[Floats, Floats, Floats], None]
    log_density: LogDensity
    is_vector: bool = False
    derived: Callable[[Floats, Conditions], Mapping[str, Floats]] = field(default=lambda draws, tests: {})
    starts: tuple[tuple[float, ...], ...] = ()
    coordinates: Coordinates | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    def predict(self, draws: Floats, conditions: Conditions, output: int = 0) -> Floats:
        """One output for draws of shape (draws, parameters), as (draws, conditions)."""
        features = np.ascontiguousarray(self.features(conditions, output), dtype=np.float64)
        predicted = np.empty((len(draws), len(features)))
        for values, row in zip(np.array(draws, dtype=np.float64, order="C"), predicted, strict=True):
            self.curve(values, features, row)
        return predicted
