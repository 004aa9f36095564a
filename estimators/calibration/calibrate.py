"""From a model, its priors and a few tests to a posterior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from estimators.calibration.best_fit import BestFit, Fitter
from estimators.calibration.conflicts import check_noise, check_priors
from estimators.calibration.likelihood import CENSORED, LEARNED, Likelihood, Measurements
from estimators.calibration.mixture_prior import MixturePrior
from estimators.calibration.model import Model
from estimators.calibration.noise import Noise
from estimators.errors import ModelError
from estimators.kernel import Floats
from estimators.metropolis.blocks import AnyBlock, NoiseVariance
from estimators.metropolis.diagnostics import Diagnostics
from estimators.metropolis.priors import Flat, InverseGamma, Parameter, Prior
from estimators.metropolis.sampler import Effort, sample

# This many effective draws give each posterior mean to about a sixtieth of its sd.
EFFECTIVE_DRAWS = 4000
# A lognormal life has no mean unless its scatter is bounded. This allows lives 140-fold apart within 90%.
_LARGEST_LOG_SD = 1.5


@dataclass(frozen=True)
class Earlier:
    """A posterior to start from: draws by parameter name, and the factor by which to widen them."""

    draws: Mapping[str, Floats]
    widen: float = 1.0


@dataclass(frozen=True)
class Calibration:
    """The posterior of a model's parameters, with its diagnostics and warnings.

    `chains` has shape (chains, draws, parameters + 1): last comes the size of the noise, learned or not.

    `least_squares` is NaN for a parameter that the tests alone do not determine. The diagnostics have an
    entry for the noise only where it is learned.
    """

    model: Model
    noise: Noise
    parameters: tuple[Parameter, ...]
    mixture_prior: MixturePrior | None
    chains: Floats
    least_squares: Floats
    diagnostics: Diagnostics
    warnings: tuple[str, ...]

    @property
    def draws(self) -> Floats:
        return self.chains[..., :-1].reshape(-1, len(self.parameters))

    @property
    def noise_draws(self) -> Floats:
        return self.chains[..., -1].ravel()


def default_effort(tests: Measurements) -> Effort:
    """Returns a stopping rule that caps sampling at about two seconds, however many tests there are."""
    count = int(np.isfinite(tests.measured).sum())
    return Effort(EFFECTIVE_DRAWS, max_evaluations=max(60_000_000 // (8 + count), 500_000))


def calibrate(
    model: Model,
    tests: Measurements,
    *,
    priors: Mapping[str, Prior] | None = None,
    noise: Noise | None = None,
    earlier: Earlier | None = None,
    effort: Effort | None = None,
    seed: int = 0,
    one_at_a_time: bool = False,
) -> Calibration:
    """Samples the posterior of a model's parameters by adaptive Metropolis within Gibbs.

    A parameter takes its prior from `priors`, else from `earlier`, else from the model.

    `one_at_a_time` updates single parameters instead of all in one block.
    """
    noise, priors = noise or model.noise, priors or {}
    parameters, mixture_prior = _choose_priors(model, priors, earlier)
    likelihood = Likelihood(model, tests, noise)
    fitter = Fitter(likelihood, parameters, mixture_prior)
    best = fitter.with_priors()
    data_alone = fitter.without(range(len(parameters)), best.values)
    warnings = check_priors(fitter, best, data_alone) + check_noise(likelihood, data_alone)

    censored = likelihood.terms[:, CENSORED] > 0
    determined = data_alone.determined() & (np.count_nonzero(~censored) > 0)
    informed = {*priors, *(earlier.draws if earlier else ())}
    if undetermined := [
        name
        for name, known in zip(model.names, determined, strict=True)
        if not known and name not in informed
    ]:
        warnings.append(
            f"the tests alone do not determine {', '.join(undetermined)}, so the broad default priors decide; "
            "add tests at other conditions, or give priors"
        )

    sampled = _starting_at(best, parameters, model)
    blocks: list[AnyBlock] = [range(len(parameters))]
    if isinstance(noise.size, InverseGamma):
        learned = likelihood.terms[:, LEARNED] > 0
        high = _LARGEST_LOG_SD**2 if noise.kind == "lognormal" else math.inf
        sampled.append(Parameter("sigma", noise.size, high=high))
        blocks = [range(len(sampled))]
        # A censored test takes away the conjugacy that a Gibbs step needs.
        if not (learned & censored).any():
            blocks.append(NoiseVariance(len(parameters), int(learned.sum())))
    if one_at_a_time:
        blocks[:1] = [[index] for index in range(len(sampled))]
    data = likelihood.packed(parameters, mixture_prior)
    posterior = sample(
        model.log_density, data, sampled, blocks=blocks, effort=effort or default_effort(tests), seed=seed
    )

    values = posterior.chains[..., : len(parameters)]
    if model.coordinates:
        values = model.coordinates.to_values(values)
    sizes = np.sqrt(posterior.chains[..., -1]) if noise.is_learned else noise.typical
    chains = np.dstack([values, np.broadcast_to(sizes, values.shape[:2])])
    least_squares = np.where(determined, data_alone.values, np.nan)
    return Calibration(
        model, noise, parameters, mixture_prior, chains, least_squares, posterior.diagnostics, tuple(warnings)
    )


def _choose_priors(
    model: Model, priors: Mapping[str, Prior], earlier: Earlier | None
) -> tuple[tuple[Parameter, ...], MixturePrior | None]:
    if unknown := [name for name in priors if name not in model.names]:
        raise ModelError(
            f"{model.name} has no parameter {unknown[0]}; give priors for {', '.join(model.names)}"
        )
    parameters = [replace(each, prior=priors.get(each.name, each.prior)) for each in model.parameters]
    kept = [name for name in model.names if earlier and name in earlier.draws and name not in priors]
    if not (earlier and kept):
        return tuple(parameters), None
    members = np.array([model.names.index(name) for name in kept])
    draws = np.column_stack([earlier.draws[name] for name in kept])
    logged = np.array([parameters[index].moves_in_log for index in members]) & (draws > 0).all(axis=0)
    for index, in_log, middle in zip(members, logged, np.median(draws, axis=0), strict=True):
        parameters[index] = replace(parameters[index], prior=Flat(), log_scale=bool(in_log), start=middle)
    return tuple(parameters), MixturePrior.from_draws(draws, members, logged, earlier.widen)


def _starting_at(best: BestFit, parameters: tuple[Parameter, ...], model: Model) -> list[Parameter]:
    if model.coordinates:
        starts = model.coordinates.from_values(best.values)
        return [
            Parameter(name, start=start, step=0.05) for name, start in zip(model.names, starts, strict=True)
        ]
    # Chains start three conditional sds apart: enough to test convergence, yet near a thin ridge.
    steps = 3 / np.sqrt(np.diag(best.curvature) + 1e-300)
    return [
        replace(each, start=start, step=step if isinstance(each.prior, Flat) else min(step, each.origin()[1]))
        for each, start, step in zip(parameters, best.values, steps, strict=True)
    ]
