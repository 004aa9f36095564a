"""An earlier posterior as the prior of the next study.

It is a mixture of Gaussians fitted to the draws, in the logarithm of the parameters that scale a power law.
One Gaussian keeps the correlations; more are used only where the posterior is curved, and one would blur it.
"""

import math
from dataclasses import dataclass

import numpy as np

from estimators.kernel import Flags, Floats, Ints, kernel

_COMPONENTS = 6
_EM_STEPS = 60
# Mean log density by which a mixture must beat one Gaussian, whose tails are the safer ones.
_LEAST_LOG_DENSITY_GAIN = 0.15


@dataclass(frozen=True)
class MixturePrior:
    """A Gaussian mixture prior over some of a model's parameters.

    `members` are positions among the model's parameters. `means` is (components, members).
    """

    members: Ints
    logged: Flags
    weights: Floats
    means: Floats
    covariances: Floats

    @staticmethod
    def from_draws(draws: Floats, members: Ints, logged: Flags, widen: float) -> "MixturePrior":
        """Fits the mixture to the draws of an earlier posterior.

        `draws` is (draws, members). Every sd grows by the factor `widen`; the correlations stay.
        """
        points = np.where(logged, np.log(np.where(logged, draws, 1.0)), draws)
        overall = np.atleast_2d(np.cov(points.T, bias=True))
        weights, means, covariances = _fit_mixture(points, overall)
        return MixturePrior(members, logged, weights, means, covariances + (widen**2 - 1) * overall)

    def moments(self) -> tuple[Floats, Floats]:
        mean = self.weights @ self.means
        offsets = self.means - mean
        return mean, np.tensordot(self.weights, self.covariances, 1) + (offsets.T * self.weights) @ offsets

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        chosen = random.choice(len(self.weights), count, p=self.weights)
        deviates = random.standard_normal((count, self.members.size, 1))
        points = self.means[chosen] + (np.linalg.cholesky(self.covariances)[chosen] @ deviates)[..., 0]
        return np.where(self.logged, np.exp(np.where(self.logged, points, 0.0)), points)

    def packed(self) -> Floats:
        """Returns the prior as the flat array that `log_mixture_prior` reads.

        It holds the size, members, flags and scratch space, then each component's log peak, mean and
        whitening matrix.
        """
        whitening, log_peaks = _whiten(self.weights, self.covariances)
        components = np.column_stack([log_peaks, self.means, whitening.reshape(len(log_peaks), -1)])
        return np.concatenate([[self.members.size], self.members, self.logged, self.means[0], *components])


def _whiten(weights: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    whitening = np.linalg.inv(np.linalg.cholesky(covariances)).astype(np.float64)
    return whitening, np.log(weights) + np.log(np.diagonal(whitening, axis1=1, axis2=2)).sum(axis=1)


def _fit_mixture(points: Floats, overall: Floats) -> tuple[Floats, Floats, Floats]:
    """Fits a Gaussian mixture by expectation-maximisation, starting from slices across the longest axis."""
    count, size = points.shape
    standard = (points - points.mean(axis=0)) / np.sqrt(np.diag(overall))
    along = standard @ np.linalg.eigh(standard.T @ standard)[1][:, -1]
    responsibilities = np.eye(_COMPONENTS)[along.argsort().argsort() * _COMPONENTS // count].T
    for _ in range(_EM_STEPS):
        totals = responsibilities.sum(axis=1) + 1e-9
        means = responsibilities @ points / totals[:, None]
        offsets = points - means[:, None]
        scatter = (offsets * responsibilities[..., None]).transpose(0, 2, 1) @ offsets
        # A tenth of a draw's worth of the overall spread keeps a component from collapsing.
        covariances = (scatter + 0.1 * overall) / (totals[:, None, None] + 0.1)
        whitening, log_peaks = _whiten(totals / count, covariances)
        logs = log_peaks[:, None] - 0.5 * ((offsets @ whitening.transpose(0, 2, 1)) ** 2).sum(axis=2)
        density = np.logaddexp.reduce(logs, axis=0)
        responsibilities = np.exp(logs - density)
    if density.mean() + 0.5 * (np.linalg.slogdet(overall)[1] + size) < _LEAST_LOG_DENSITY_GAIN:
        return np.ones(1), points.mean(axis=0)[None], overall[None]
    return totals / totals.sum(), means, covariances


@kernel
def log_mixture_prior(values: Floats, packed: Floats) -> float:
    """Returns the mixture's unnormalised log density at untransformed values, Jacobian included."""
    size = int(packed[0])
    point, jacobian = 1 + 2 * size, 0.0
    for slot in range(size):
        packed[point + slot] = values[int(packed[1 + slot])]
        if packed[1 + size + slot]:
            packed[point + slot] = math.log(packed[point + slot])
            jacobian -= packed[point + slot]
    total = -math.inf
    for start in range(point + size, packed.size, 1 + size + size**2):
        log_component = packed[start]
        for row in range(size):
            score = 0.0
            for column in range(row + 1):
                offset = packed[point + column] - packed[start + 1 + column]
                score += packed[start + 1 + size * (row + 1) + column] * offset
            log_component -= 0.5 * score**2
        total = max(total, log_component) + math.log1p(math.exp(-abs(total - log_component)))
    return total + jacobian
