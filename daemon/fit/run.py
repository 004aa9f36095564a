"""Calibrates a study, from its priors or from an earlier posterior."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from daemon.config.posterior_file import SavedPosterior, load_posterior
from daemon.config.toml_file import load_toml
from daemon.fit.problem import Problem, build_problem
from daemon.fit.saving import saved_posterior
from daemon.fit.study import Study
from drivers.errors import InputError
from estimators.calibration.calibrate import Calibration, Earlier, calibrate, default_effort
from estimators.calibration.noise import Noise

# A posterior can be the prior of another model in its family, where parameters keep their meaning.
# The two Taylor models are no family, because their C differs.
_FAMILIES = {"extended_kienzle": "kienzle"}


def run_study(problem: Problem, dependents: tuple[Path, ...] = ()) -> Calibration:
    """Calibrates a study, after any earlier study that gives it its prior.

    `dependents` are the study files that wait for this one, which reveals a circular reference.
    """
    study, model = problem.study, problem.model
    noise, earlier = study.noise.noise() if study.noise else None, None
    if study.earlier:
        path, widen = study.earlier.file, study.earlier.widen
        saved = _earlier_posterior(path, dependents)
        if _FAMILIES.get(saved.model, saved.model) != _FAMILIES.get(model.name, model.name):
            raise InputError(
                f"{path} is a posterior of {saved.model}; give one of {model.name}, or remove earlier"
            )
        if tuple(saved.inputs) != model.inputs:
            raise InputError(
                f"{path} was fitted to {', '.join(saved.inputs)}, and this table has {', '.join(model.inputs)}; "
                "use the same columns in both"
            )
        earlier = Earlier({name: np.array(draws) for name, draws in saved.draws.items()}, widen)
        if noise is None and saved.learned_noise:
            noise = Noise.like(saved.noise_kind, np.array(saved.learned_noise), widen)
    effort, sampler = default_effort(problem.tests), study.sampler
    return calibrate(
        model,
        problem.tests,
        priors={name: prior.prior(name) for name, prior in study.priors.items()},
        noise=noise,
        earlier=earlier,
        effort=replace(
            effort, chains=sampler.chains, max_evaluations=sampler.max_evaluations or effort.max_evaluations
        ),
        seed=sampler.seed,
        one_at_a_time=sampler.updates == "single",
    )


def _earlier_posterior(path: Path, dependents: tuple[Path, ...]) -> SavedPosterior:
    if path.suffix.lower() != ".toml":
        return load_posterior(path)
    if path.resolve() in dependents:
        raise InputError(f"{path} is its own earlier study; remove one earlier from the circle")
    problem = build_problem(load_toml(path, Study))
    calibration = run_study(problem, (*dependents, path.resolve()))
    if not calibration.diagnostics.converged:
        raise InputError(f"the earlier study {path} has not converged; run it alone and see its warnings")
    return saved_posterior(problem, calibration)
