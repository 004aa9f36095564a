"""The ensemble's plain members: regressions of wear on named inputs, without any state of their own."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.kernel import Floats
from estimators.wear.sensors import Matrix

# Keeps the exponential of a logarithmic member finite.
_MOST_LOG_UM = math.log(1e5)


@dataclass(frozen=True)
class KernelTerm:
    """Kernel ridge regression: Σ `coefficients[k]` · exp(-distance of the inputs from `anchors[k]`).

    The distance is the sum over the inputs of their `relevance` times their absolute difference. Beyond the
    anchors the value stays level, and does not fall back to the mean.
    """

    relevance: tuple[float, ...]
    anchors: Matrix
    coefficients: tuple[float, ...]

    @cached_property
    def _arrays(self) -> tuple[Floats, ...]:
        anchors = np.array(self.anchors)
        return np.array(self.relevance), anchors, np.array(self.coefficients), anchors.min(0), anchors.max(0)

    def at(self, inputs: Floats) -> Floats:
        relevance, anchors, coefficients, low, high = self._arrays
        inputs = np.minimum(np.maximum(inputs, low), high)
        values: Floats = np.exp(-np.abs(inputs[..., None, :] - anchors) @ relevance) @ coefficients
        return values


@dataclass(frozen=True)
class Member:
    """wear = `intercept` + `slopes` · `inputs` + `kernel`(`inputs`), in µm.

    With a `log_offset_um`, that sum is log(wear + `log_offset_um`) instead, which makes the member a power law.
    `weight` is its share of the ensemble, and `clock_weight` its share while no indicator can be used.
    """

    name: str
    inputs: tuple[str, ...]
    intercept: float
    slopes: tuple[float, ...]
    log_offset_um: float | None = None
    kernel: KernelTerm | None = None
    weight: float = 0.0
    clock_weight: float = 0.0

    @cached_property
    def _slopes(self) -> Floats:
        return np.array(self.slopes)

    def predict_um(self, inputs: Floats) -> Floats:
        """The wear at `inputs`, whose last axis is in the order of `self.inputs`."""
        value = self.intercept + inputs @ self._slopes
        if self.kernel:
            value = value + self.kernel.at(inputs)
        if self.log_offset_um is not None:
            value = np.exp(np.minimum(value, _MOST_LOG_UM)) - self.log_offset_um
        wear_um: Floats = np.maximum(value, 0.0)
        return wear_um

    def faults(self) -> Iterator[str]:
        if len(self.slopes) != len(self.inputs) or min(self.weight, self.clock_weight) < 0:
            yield f"the member {self.name!r} needs a slope for each input, and weights of zero or more"
        if (kernel := self.kernel) and (
            {len(row) for row in (kernel.relevance, *kernel.anchors)} != {len(self.inputs)}
            or not 0 < len(kernel.anchors) == len(kernel.coefficients)
            or min(kernel.relevance, default=0.0) < 0
        ):
            yield f"the kernel of the member {self.name!r} does not fit its inputs"
