"""Converts a calibration into a saved posterior, with the priors that the service takes from it."""

import math

import numpy as np

from daemon.config.posterior_file import (
    VERSION,
    Coefficients,
    LifePrior,
    PowerPrior,
    SavedPosterior,
    ServicePrior,
)
from daemon.fit.answers import time_to_limit
from daemon.fit.problem import Problem
from estimators.calibration.calibrate import Calibration
from estimators.calibration.models.power import sharp_and_rise
from estimators.calibration.predictions import Predictor
from estimators.calibration.reliability import Life
from estimators.kernel import Floats

SAVED_DRAWS = 4000
# One wear curve cannot show how much tools differ, so this scatter is added to the life prior.
TOOL_TO_TOOL_LOG_SD = 0.25


def saved_posterior(problem: Problem, calibration: Calibration) -> SavedPosterior:
    predictor = Predictor.of(calibration).thinned(SAVED_DRAWS)
    draws = dict(zip(problem.model.names, predictor.draws.T, strict=True))
    return SavedPosterior(
        format="flankwatch-posterior",
        version=VERSION,
        model=problem.model.name,
        inputs=list(problem.model.inputs),
        service=_for_service(problem, predictor, draws),
        noise_kind=predictor.noise_kind,
        learned_noise=predictor.noise_draws.tolist() if calibration.noise.is_learned else None,
        draws={name: values.tolist() for name, values in draws.items()},
    )


def _for_service(problem: Problem, predictor: Predictor, draws: dict[str, Floats]) -> ServicePrior:
    study, centre = problem.study, problem.centre()
    if study.is_of_life:
        life = Life.at(predictor, centre)
        powers = [1 / draws["n"]] if "n" in draws else [draws[name] for name in "pqr" if name in draws]
        exponents = {name: _moments(each) for name, each in zip(problem.model.inputs, powers, strict=True)}
        median_s = 60 * math.exp(np.median(life.log_medians))
        return ServicePrior(
            life=LifePrior(median_s=median_s, log_sd=life.log_sd, conditions=centre, exponents=exponents)
        )
    if study.is_of_wear:
        times = time_to_limit(problem, predictor.draws)
        if (
            times is None
            or not 0
            < (quantiles := np.quantile(times, [0.16, 0.5, 0.84], method="nearest"))[0]
            <= quantiles[2]
            < math.inf
        ):
            return ServicePrior()
        median_s = quantiles[1] * (1 if "time_s" in centre else 60)
        log_sd = math.hypot(math.log(quantiles[2] / quantiles[0]) / 2, TOOL_TO_TOOL_LOG_SD)
        return ServicePrior(life=LifePrior(median_s=median_s, log_sd=log_sd))
    if study.model == "power":
        sharp, rise = sharp_and_rise(predictor, centre)
        scatter = float(np.median(predictor.log_sd(sharp[:, None])))
        return ServicePrior(power=PowerPrior(rise_per_um=_moments(rise / sharp), scatter=scatter))
    if study.model == "milling":
        # Axial coefficients that were not measured keep a broad prior.
        mean, covariance = np.zeros(6), np.diag([0, 0, 0, 0, 2000.0**2, 200.0**2])
        known = 6 if "Kac" in draws else 4
        mean[:known], covariance[:known, :known] = (
            predictor.draws[:, :known].mean(axis=0),
            np.cov(predictor.draws[:, :known].T),
        )
        return ServicePrior(coefficients=Coefficients(mean=mean.tolist(), covariance=covariance.tolist()))
    return ServicePrior(kienzle_exponent=float(draws["c"].mean()) if study.model == "kienzle" else None)


def _moments(draws: Floats) -> tuple[float, float]:
    return float(draws.mean()), float(draws.std())
