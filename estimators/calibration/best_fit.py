"""Best fits with and without the priors: where the chains start, and the least-squares answer."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import log_ndtr

from estimators.calibration.carried import CarriedPrior
from estimators.calibration.likelihood import CENSORED, IN_LOG, LEARNED, TARGET, WEIGHT, Likelihood
from estimators.kernel import Flags, Floats
from estimators.metropolis.priors import Flat, InverseGamma, LogNormal, Normal, Parameter

_FAR = 1e8


@dataclass(frozen=True)
class BestFit:
    """`misfit` is -2 log density plus a constant; `curvature` is the precision in sampler coordinates."""

    values: Floats
    misfit: float
    curvature: Floats

    def determined(self) -> Flags:
        """Which parameters cannot move without changing the misfit."""
        scale = np.sqrt(np.diag(self.curvature)) + 1e-300
        strengths, directions = np.linalg.eigh(self.curvature / scale / scale[:, None])
        return np.asarray((directions[:, strengths < 1e-10] ** 2).sum(axis=1) < 1e-6)


def scores(likelihood: Likelihood, values: Floats) -> Floats:
    """Each measurement's miss in sds, a learned noise taken at its typical size."""
    terms, predicted = likelihood.terms, likelihood.predicted(values)
    misses: Floats = (
        np.where(terms[:, IN_LOG], np.log(np.maximum(predicted, 1e-300)), predicted) - terms[:, TARGET]
    )
    misses *= terms[:, WEIGHT] / np.where(terms[:, LEARNED], likelihood.noise.typical, 1.0)
    return np.where(terms[:, CENSORED], np.sqrt(-2 * log_ndtr(misses)), misses)


class Fitter:
    """Minimises the misfit of the measurements and of any subset of the priors."""

    def __init__(
        self, likelihood: Likelihood, parameters: tuple[Parameter, ...], carried: CarriedPrior | None
    ) -> None:
        self.likelihood, self.parameters, self.carried = likelihood, parameters, carried

    def with_priors(self) -> BestFit:
        centre = np.array([parameter.origin()[0] for parameter in self.parameters])
        logged = np.array([parameter.moves_in_log for parameter in self.parameters])
        starts = [_to_values(centre, logged), *map(np.array, self.likelihood.model.starts)]
        if not self.likelihood.model.is_vector:
            starts += [self.fit(start, freed=(), roughly=True).values for start in starts]
        return min((self.fit(start, freed=()) for start in starts), key=lambda fit: fit.misfit)

    def without(self, freed: Collection[int], near: Floats) -> BestFit:
        """The best fit once these parameters' priors are dropped."""
        starts = [near]
        if not self.likelihood.model.is_vector:
            starts.append(self.fit(near, freed, roughly=True).values)
        return min((self.fit(start, freed) for start in starts), key=lambda fit: fit.misfit)

    def fit(self, start: Floats, freed: Collection[int], roughly: bool = False) -> BestFit:
        """`roughly` compares logarithms, which finds the data from orders of magnitude away."""
        parameters = [
            Parameter(each.name, Flat(), log_scale=each.log_scale, low=each.low, high=each.high)
            if index in freed
            else each
            for index, each in enumerate(self.parameters)
        ]
        logged = np.array([parameter.moves_in_log for parameter in parameters])
        carried = [] if self.carried is None else [each not in freed for each in self.carried.members]
        if self.carried and any(carried):
            mean, covariance = self.carried.moments()
            members, in_log, mean = self.carried.members[carried], self.carried.logged[carried], mean[carried]
            whitening = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(carried, carried)]))

        def residuals(point: Floats) -> Floats:
            values = _to_values(point, logged)
            parts = [self._rough_misses(values) if roughly else self._misses(values)]
            parts.append(np.array([_prior_miss(*pair) for pair in zip(parameters, values, strict=True)]))
            if any(carried):
                parts.append(whitening @ (_to_point(values[members], in_log) - mean))
            return np.clip(np.nan_to_num(np.concatenate(parts), nan=_FAR), -_FAR, _FAR)

        with np.errstate(all="ignore"):
            low, high = (
                _to_point(np.array(side), logged)
                for side in zip(*(p.bounds for p in parameters), strict=True)
            )
            first = np.clip(_to_point(start, logged), low, high)
            found = least_squares(residuals, first, bounds=(low, high), x_scale="jac", max_nfev=100)
            return BestFit(_to_values(found.x, logged), 2 * found.cost, found.jac.T @ found.jac)

    def _misses(self, values: Floats) -> Floats:
        misses, prior = scores(self.likelihood, values), self.likelihood.noise.size
        learned = self.likelihood.terms[:, LEARNED] > 0
        if isinstance(prior, InverseGamma) and (squares := (misses[learned] ** 2).sum()) > 0:
            # With the variance integrated out, the misfit grows only with the logarithm of the squares.
            misfit = (2 * prior.shape + learned.sum()) * math.log1p(squares / (2 * prior.shape))
            misses[learned] *= math.sqrt(misfit / squares)
        return misses

    def _rough_misses(self, values: Floats) -> Floats:
        measured = self.likelihood.measured
        ratios = np.maximum(self.likelihood.predicted(values), 1e-300) / measured
        return np.where(measured > 0, 20 * np.log(ratios), 0.0)


def _prior_miss(parameter: Parameter, value: float) -> float:
    match parameter.prior:
        case Normal(mean, sd):
            return (value - mean) / sd
        case LogNormal(median, log_sd):
            return float(np.log(value / median)) / log_sd
        case InverseGamma(shape, scale):
            ratio = scale / shape / value
            return float(np.sign(1 - ratio) * np.sqrt(2 * shape * abs(ratio - 1 - np.log(ratio))))
    return 0.0


def _to_point(values: Floats, logged: Flags) -> Floats:
    return np.where(logged, np.log(np.maximum(values, 1e-300)), values)


def _to_values(point: Floats, logged: Flags) -> Floats:
    return np.where(logged, np.exp(np.where(logged, point, 0.0)), point)
