"""Whether chains have converged: split R-hat, effective sample size and Geweke's score."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.kernel import Floats, vector_kernel


@dataclass(frozen=True)
class Diagnostics:
    """The convergence diagnostics of a run.

    Arrays have one entry per parameter, but `acceptance` has one per block. `verdict` is a sentence.
    """

    converged: bool
    verdict: str
    r_hat: Floats
    effective_draws: Floats
    geweke: Floats
    acceptance: Floats
    evaluations: int


@vector_kernel
def _mixing(series: Floats) -> tuple[float, float, float, float]:
    """Mean, variance, R-hat and effective size of (chains, draws), which is centred in place.

    Autocorrelations are summed by Geyer's initial monotone sequence, so a chain that mixes well needs few
    lags.
    """
    chains, length = series.shape
    means = np.zeros(chains)
    mean = within = between = 0.0
    for chain in range(chains):
        total = 0.0
        for draw in range(length):
            total += series[chain, draw]
        means[chain] = total / length
        mean += means[chain] / chains
        for draw in range(length):
            series[chain, draw] -= means[chain]
            within += series[chain, draw] ** 2
    within /= chains * (length - 1)
    for chain in range(chains):
        between += (means[chain] - mean) ** 2 / max(chains - 1, 1)
    variance = within * (length - 1) / length + between
    if not within > 1e-28 * mean**2:
        return mean, variance, math.inf, 1.0
    autocorrelation_time, previous = -1.0, 2.0
    for even_lag in range(0, length - 1, 2):
        products = 0.0
        for lag in range(even_lag, even_lag + 2):
            for chain in range(chains):
                early, late = series[chain, : length - lag], series[chain, lag:]
                for draw in range(length - lag):
                    products += early[draw] * late[draw]
        previous = min(previous, 2.0 - (2 * within - products / (chains * length)) / variance)
        if previous <= 0:
            break
        autocorrelation_time += 2 * previous
    return mean, variance, math.sqrt(variance / within), chains * length / max(autocorrelation_time, 1.0)


def _by_parameter(draws: Floats) -> Floats:
    return np.array([_mixing(draws[:, :, index].copy()) for index in range(draws.shape[2])]).T


def r_hat_and_effective_draws(draws: Floats) -> tuple[Floats, Floats]:
    """Per parameter of (chains, draws, parameters). Each chain is split in two, so that a drift shows."""
    chains, length, count = draws.shape
    _, _, r_hat, effective = _by_parameter(draws[:, length % 2 :].reshape(2 * chains, length // 2, count))
    return r_hat, effective


def geweke(draws: Floats) -> Floats:
    """Returns Geweke's score per parameter.

    It is the mean of the first tenth of the draws less that of the last half, in standard errors.
    """
    length = draws.shape[1]
    early_mean, early_variance, _, early_size = _by_parameter(draws[:, : max(length // 10, 2)])
    late_mean, late_variance, _, late_size = _by_parameter(draws[:, length // 2 :])
    error = np.sqrt(early_variance / early_size + late_variance / late_size)
    return np.asarray((early_mean - late_mean) / np.maximum(error, 1e-300))
