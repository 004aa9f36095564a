"""Measurements, and the part of the log density that all models share."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

from estimators.calibration.mixture_prior import MixturePrior, log_mixture_prior
from estimators.calibration.model import Conditions, Model
from estimators.calibration.noise import Noise
from estimators.errors import ModelError
from estimators.kernel import Flags, Floats, inner_exact_kernel, kernel
from estimators.metropolis.packing import pack, unpack
from estimators.metropolis.priors import LOG_SCALE, Parameter, log_prior

_FEATURES, _PREDICTED, _TERMS, _MIXTURE_PRIOR, _PRIORS = range(5)
TARGET, WEIGHT, IN_LOG, CENSORED, LEARNED = range(5)
_TERM_WIDTH = 5


@dataclass(frozen=True)
class Measurements:
    """The conditions and the measured outputs of a set of tests.

    `measured` has shape (tests, outputs), NaN where absent; the other arrays have one entry per test.

    A censored test shows only that the true value is greater. A test's own noise, where it is not NaN,
    replaces the study's.
    """

    conditions: Conditions
    measured: Floats
    censored: Flags | None = None
    noise_relative: Floats | None = None
    noise_absolute: Floats | None = None


class Likelihood:
    """A model's likelihood of the tests, with one row of `features` and of `terms` per measured number."""

    def __init__(self, model: Model, tests: Measurements, noise: Noise) -> None:
        self.model, self.noise = model, noise
        output, test = np.nonzero(np.isfinite(tests.measured.T))
        if not test.size:
            raise ModelError(f"no test has a value of {' or '.join(model.outputs)}; fill in the measurements")
        by_output = [model.features(tests.conditions, each) for each in range(len(model.outputs))]
        self.features = np.ascontiguousarray(np.array(by_output, dtype=np.float64)[output, test])
        self.measured = tests.measured[test, output]
        # One component of a force may well be zero, so its noise is a share of the whole force.
        whole = np.sqrt(np.nansum(tests.measured**2, axis=1))[test]
        magnitude = whole if model.is_vector else np.abs(self.measured)

        share, amount = (
            np.full(test.size, np.nan) if own is None else own[test]
            for own in (tests.noise_relative, tests.noise_absolute)
        )
        plain = np.isnan(share) & np.isnan(amount)
        learned = plain & noise.is_learned
        size = 1.0 if noise.is_learned else noise.typical
        (amount if noise.kind == "absolute" else share)[plain] = size
        in_log = np.isnan(amount) & (noise.kind == "lognormal")
        sd = np.where(np.isnan(amount), share * np.where(in_log, 1.0, magnitude), amount)
        if (unusable := (sd <= 0) | (in_log & (self.measured <= 0))).any():
            first = int(unusable.argmax())
            raise ModelError(
                f"test {test[first] + 1} has {model.outputs[output[first]]} {self.measured[first]:g}, which "
                f"{noise.kind} noise cannot describe; leave the test out or use absolute noise"
            )
        target = np.where(in_log, np.log(np.where(in_log, self.measured, 1.0)), self.measured)
        censored = np.zeros(test.size) if tests.censored is None else tests.censored[test]
        self.terms = np.column_stack([target, 1 / sd, in_log, censored, learned])

    def predicted(self, values: Floats) -> Floats:
        predicted = np.empty(len(self.terms))
        self.model.curve(values, self.features, predicted)
        return predicted

    def packed(self, parameters: tuple[Parameter, ...], mixture_prior: MixturePrior | None) -> Floats:
        """Packs the features, measurements and priors into the `data` of the model's `log_density`."""
        priors = [parameter.row() for parameter in parameters]
        return pack(
            self.features, self.measured, self.terms, mixture_prior.packed() if mixture_prior else [], priors
        )


@inner_exact_kernel
def workspace(data: Floats) -> tuple[Floats, Floats]:
    """The features, and the array that a curve is to fill before `log_likelihood` reads it."""
    features, predicted = unpack(data, _FEATURES), unpack(data, _PREDICTED)
    # `reshape` would call into C each time.
    width = int(features.size / predicted.size)
    return as_strided(
        features, (predicted.size, width), (width * features.itemsize, features.itemsize)
    ), predicted


@kernel
def _log_normal_cdf(score: float) -> float:
    if score > -30:
        return math.log(0.5 * math.erfc(-score / math.sqrt(2.0)))
    return -0.5 * score**2 - math.log(-score * math.sqrt(2 * math.pi))


@inner_exact_kernel
def log_likelihood(values: Floats, data: Floats) -> float:
    """Returns the log likelihood of the predictions in the workspace, plus any log mixture prior.

    If the noise is learned, its variance is the last of `values`.
    """
    predictions, term = int(data[_PREDICTED]), int(data[_TERMS])
    total, learned = 0.0, 0
    for row in range(predictions, term):
        predicted = math.log(data[row]) if data[term + IN_LOG] else data[row]
        score = (predicted - data[term + TARGET]) * data[term + WEIGHT]
        if data[term + LEARNED]:
            score /= math.sqrt(values[-1])
            learned += not data[term + CENSORED]
        total += _log_normal_cdf(score) if data[term + CENSORED] else -0.5 * score**2
        term += _TERM_WIDTH
    if learned:
        total -= 0.5 * learned * math.log(values[-1])
    if data[_MIXTURE_PRIOR + 1] > data[_MIXTURE_PRIOR]:
        total += log_mixture_prior(values, unpack(data, _MIXTURE_PRIOR))
    return total


@kernel
def log_priors(values: Floats, count: int, data: Floats) -> float:
    """Returns the log prior of the first `count` values.

    A model that is sampled in other coordinates adds this itself, because the sampler never sees these
    values.
    """
    priors = unpack(data, _PRIORS)
    table = priors.reshape((count, priors.size // count))
    total = 0.0
    for index in range(count):
        value = values[index]
        total += log_prior(table, index, math.log(value) if table[index, LOG_SCALE] else value, value)
    return total
