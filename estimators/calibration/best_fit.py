"""Best fits with and without the priors: where the chains start, and the least-squares answer."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import log_ndtr

from estimators.calibration.likelihood import CENSORED, IN_LOG, LEARNED, TARGET, WEIGHT, Likelihood
from estimators.calibration.mixture_prior import MixturePrior
from estimators.kernel import Flags, Floats
from estimators.metropolis.priors import Flat, InverseGamma, LogNormal, Normal, Parameter

_LARGEST_RESIDUAL = 1e8
_START_TOLERANCE = 1e-3  # of the misfit, in a fit that only finds a start for another


@dataclass(frozen=True)
class BestFit:
    """The parameter values at a minimum of the misfit.

    `misfit` is -2 log density plus a constant; `curvature` is the precision in sampler coordinates.
    """

    values: Floats
    misfit: float
    curvature: Floats

    def determined(self) -> Flags:
        """Marks the parameters that are identifiable: those outside the null space of the curvature."""
        scale = np.sqrt(np.diag(self.curvature)) + 1e-300
        eigenvalues, eigenvectors = np.linalg.eigh(self.curvature / scale / scale[:, None])
        return np.asarray((eigenvectors[:, eigenvalues < 1e-10] ** 2).sum(axis=1) < 1e-6)


def standardised_residuals(likelihood: Likelihood, values: Floats) -> Floats:
    """Returns each measurement's residual in sds, with a learned noise taken at its typical size."""
    terms, predicted = likelihood.terms, likelihood.predicted(values)
    errors: Floats = (
        np.where(terms[:, IN_LOG], np.log(np.maximum(predicted, 1e-300)), predicted) - terms[:, TARGET]
    )
    errors *= terms[:, WEIGHT] / np.where(terms[:, LEARNED], likelihood.noise.typical, 1.0)
    return np.where(terms[:, CENSORED], np.sqrt(-2 * log_ndtr(errors)), errors)


class Fitter:
    """Minimises the misfit of the measurements and of any subset of the priors."""

    def __init__(
        self, likelihood: Likelihood, parameters: tuple[Parameter, ...], mixture_prior: MixturePrior | None
    ) -> None:
        self.likelihood, self.parameters, self.mixture_prior = likelihood, parameters, mixture_prior

    def with_priors(self) -> BestFit:
        centre = np.array([parameter.origin()[0] for parameter in self.parameters])
        logged = np.array([parameter.moves_in_log for parameter in self.parameters])
        starts = [_to_values(centre, logged), *map(np.array, self.likelihood.model.starts)]
        if not self.likelihood.model.is_vector:
            starts += [self.fit(start, freed=(), in_log_ratios=True).values for start in starts]
        return min((self.fit(start, freed=()) for start in starts), key=lambda fit: fit.misfit)

    def without(self, freed: Collection[int], near: Floats) -> BestFit:
        """The best fit once these parameters' priors are dropped."""
        starts = [near]
        if not self.likelihood.model.is_vector:
            starts.append(self.fit(near, freed, in_log_ratios=True).values)
        return min((self.fit(start, freed) for start in starts), key=lambda fit: fit.misfit)

    def fit(self, start: Floats, freed: Collection[int], in_log_ratios: bool = False) -> BestFit:
        """Minimises the misfit from `start` by nonlinear least squares, without the priors of `freed`.

        `in_log_ratios` compares logarithms, which converges even from a start that is orders of magnitude
        off.
        """
        parameters = [
            Parameter(each.name, Flat(), log_scale=each.log_scale, low=each.low, high=each.high)
            if index in freed
            else each
            for index, each in enumerate(self.parameters)
        ]
        logged = np.array([parameter.moves_in_log for parameter in parameters])
        has_prior = (
            [] if self.mixture_prior is None else [each not in freed for each in self.mixture_prior.members]
        )
        if self.mixture_prior and any(has_prior):
            mean, covariance = self.mixture_prior.moments()
            members, in_log, mean = (
                self.mixture_prior.members[has_prior],
                self.mixture_prior.logged[has_prior],
                mean[has_prior],
            )
            whitening = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(has_prior, has_prior)]))

        def residuals(point: Floats) -> Floats:
            values = _to_values(point, logged)
            parts = [self._log_ratio_residuals(values) if in_log_ratios else self._data_residuals(values)]
            parts.append(np.array([_prior_residual(*pair) for pair in zip(parameters, values, strict=True)]))
            if any(has_prior):
                parts.append(whitening @ (_to_point(values[members], in_log) - mean))
            bounded: Floats = np.fmax(np.fmin(np.concatenate(parts), _LARGEST_RESIDUAL), -_LARGEST_RESIDUAL)
            return bounded  # in which NaN has become the largest

        with np.errstate(all="ignore"):
            low, high = (
                _to_point(np.array(side), logged)
                for side in zip(*(p.bounds for p in parameters), strict=True)
            )
            first = np.clip(_to_point(start, logged), low, high)
            tolerance = _START_TOLERANCE if in_log_ratios else 1e-8
            found = least_squares(
                residuals, first, bounds=(low, high), x_scale="jac", ftol=tolerance, max_nfev=100
            )
            return BestFit(_to_values(found.x, logged), 2 * found.cost, found.jac.T @ found.jac)

    def _data_residuals(self, values: Floats) -> Floats:
        errors, prior = standardised_residuals(self.likelihood, values), self.likelihood.noise.size
        learned = self.likelihood.terms[:, LEARNED] > 0
        if isinstance(prior, InverseGamma) and (squares := (errors[learned] ** 2).sum()) > 0:
            # With the variance integrated out, the misfit grows only with the logarithm of the squares.
            misfit = (2 * prior.shape + learned.sum()) * math.log1p(squares / (2 * prior.shape))
            errors[learned] *= math.sqrt(misfit / squares)
        return errors

    def _log_ratio_residuals(self, values: Floats) -> Floats:
        measured = self.likelihood.measured
        ratios = np.maximum(self.likelihood.predicted(values), 1e-300) / measured
        return np.where(measured > 0, 20 * np.log(ratios), 0.0)


def _prior_residual(parameter: Parameter, value: float) -> float:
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
    return np.exp(point, out=point.astype(float), where=logged)
