"""Wear read straight from the clock, the indicators and the conditions, by a regression on earlier tools.

Its error is the one that it made on tools held out, so a thousand windows of one tool count as one.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from estimators.kernel import Floats

Share = TypeVar("Share", float, Floats)

CLOCK = "clock_um"
# A condition that the history never varied may still jitter by this much, in its logarithm.
JITTER = 0.05


@dataclass(frozen=True)
class Term:
    """Wear in µm per unit of an input, and the range of the input over which that is believed."""

    weight: float
    low: float
    high: float


class Inspection(NamedTuple):
    age: float
    predicted_um: float
    reading_um: float
    reading_sd_um: float


@dataclass(frozen=True)
class SoftSensor:
    """wear = `intercept_um` + `clock_weight` · the typical tool's wear + Σ weight · input.

    The error is Student's t of scale `error_um` · `error_shape(wear)`. The share `white_share` of its variance
    is new at each moment; of the rest, `lasting_share` lasts about a life, and the other `error_span` lives.
    """

    intercept_um: float
    clock_weight: float
    terms: dict[str, Term]
    error_um: float
    freedom: float
    error_span: float
    white_share: float
    lasting_share: float

    def faults(self) -> Iterator[str]:
        if not (
            min(self.error_um, self.freedom, self.error_span, self.white_share, self.lasting_share) > 0
            and max(self.white_share, self.lasting_share) <= 1
        ):
            yield "soft_sensor needs a positive error_um, freedom and error_span, and shares between 0 and 1"

    def predict_um(self, inputs: Mapping[str, float]) -> float | None:
        """Return the regression's wear, or None if an input is missing or outside the history's range."""
        wear_um = self.intercept_um + self.clock_weight * inputs[CLOCK]
        for name, term in self.terms.items():
            if not term.low <= inputs.get(name, math.nan) <= term.high:
                return None
            wear_um += term.weight * inputs[name]
        unknown = inputs.keys() - self.terms.keys() - {CLOCK}
        return None if any(abs(inputs[name]) > JITTER for name in unknown) else max(wear_um, 0.0)

    def corrected(
        self, age: float, predicted_um: float, past: Sequence[Inspection], scale_um: float
    ) -> Floats:
        """Return the wear's centre and scale, by Gaussian-process regression on the errors at inspections."""
        error_um = self.error_um * error_shape(predicted_um / scale_um)
        if not past:
            return np.array([predicted_um, error_um])
        ages, predictions_um, readings_um, reading_sds_um = np.array(past).T
        errors_um = self.error_um * error_shape(predictions_um / scale_um)
        covariance = error_correlation(
            np.append(ages, age), self.error_span, self.white_share, self.lasting_share
        )
        # Right at an inspection, the white part of the error is known too.
        covariance[-1, -2] += self.white_share * (age == ages[-1])
        noise = np.diag((reading_sds_um / errors_um) ** 2)
        gains = np.linalg.solve(covariance[:-1, :-1] + noise, covariance[-1, :-1])
        shift = gains @ ((readings_um - predictions_um) / errors_um)
        left = math.sqrt(max(1 - float(gains @ covariance[-1, :-1]), 1e-6))
        return np.array([predicted_um + error_um * shift, error_um * left])


def error_shape(wear_share: Share) -> Share:
    """The error at this share of the wear scale, over the error at the scale."""
    return 0.2 + 0.8 * wear_share


def error_correlation(ages: Floats, span: float, white_share: float, lasting_share: float) -> Floats:
    """The errors' Matérn 3/2 correlation, under which an error that has been growing goes on growing."""
    lives = np.abs(ages[:, None] - ages)
    lasting, passing = ((1 + apart) * np.exp(-apart) for apart in (lives, lives / span))
    smooth = lasting_share * lasting + (1 - lasting_share) * passing
    correlation: Floats = (1 - white_share) * smooth + white_share * np.eye(len(ages))
    return correlation
