"""Chi-square tests for conflict between the priors, the stated noise and the measurements."""

import numpy as np
from scipy.special import chdtrc

from estimators.calibration.best_fit import BestFit, Fitter, standardised_residuals
from estimators.calibration.likelihood import CENSORED, LEARNED, Likelihood
from estimators.errors import ModelError

# A conflict with a p-value below these limits is a warning or an error.
_WARNING_P_VALUE = 1e-3
_ERROR_P_VALUE = 1e-7
# Priors are dropped one by one until this share of the conflict is gone; the message names those dropped.
_EXPLAINED_SHARE = 0.8


def check_priors(fitter: Fitter, with_priors: BestFit, data_alone: BestFit) -> list[str]:
    """Returns warnings where the priors conflict with the data, and raises where they exclude the data."""
    excess_misfit = with_priors.misfit - data_alone.misfit
    p_value = chdtrc(len(fitter.parameters), max(excess_misfit, 0.0))
    if p_value > _WARNING_P_VALUE:
        return []
    freed: list[int] = []
    relaxed = with_priors
    while with_priors.misfit - relaxed.misfit < _EXPLAINED_SHARE * excess_misfit and len(freed) < len(
        fitter.parameters
    ):
        others = [index for index in range(len(fitter.parameters)) if index not in freed]
        trials = {index: fitter.without([*freed, index], with_priors.values) for index in others}
        freed.append(min(trials, key=lambda index: trials[index].misfit))
        relaxed = trials[freed[-1]]
    names = [fitter.parameters[index].name for index in sorted(freed)]
    wanted = ", ".join(
        f"{name} near {relaxed.values[index]:.3g}" for name, index in zip(names, sorted(freed), strict=True)
    )
    is_from_earlier = fitter.mixture_prior is not None and np.isin(freed, fitter.mixture_prior.members).any()
    subject = f"the {'earlier posterior, as ' if is_from_earlier else ''}prior of {' and '.join(names)}"
    remedy = "raise widen" if is_from_earlier else "widen the prior"
    verb = "excludes" if p_value < _ERROR_P_VALUE else "pulls against"
    message = f"{subject} {verb} the data, which ask for {wanted}; {remedy}, or check the table's units"
    if p_value < _ERROR_P_VALUE:
        raise ModelError(message)
    return [message]


def check_noise(likelihood: Likelihood, data_alone: BestFit) -> list[str]:
    """Returns a warning if the best fit's residuals are larger than the stated noise allows."""
    stated = (likelihood.terms[:, LEARNED] == 0) & (likelihood.terms[:, CENSORED] == 0)
    degrees_of_freedom = max(int(stated.sum()) - int(data_alone.determined().sum()), 1)
    squares = float((standardised_residuals(likelihood, data_alone.values)[stated] ** 2).sum())
    if chdtrc(degrees_of_freedom, squares) > _WARNING_P_VALUE:
        return []
    return [
        f"the tests scatter {np.sqrt(squares / degrees_of_freedom):.1f} times as much as the stated noise, so the "
        "intervals are too narrow; raise the noise, or leave it out to have it learned"
    ]
