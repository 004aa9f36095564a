"""What a tool starts from when it has posteriors of `flankwatch fit`."""

from dataclasses import replace

import numpy as np

from daemon.config.posterior_file import LifePrior, ServicePrior, load_posterior
from daemon.core.tool import ToolConfig
from drivers.errors import InputError
from estimators.force import CoefficientPrior
from estimators.wear import WearModel

POWER_INDICATOR = "net_power"
LEAST_POWER_DRIFT = 0.03  # over a life, which a short study cannot show
# The study's tool was sharp. As shares of Ktc, Kte, Krc, Kre, Kac and Kae: how batches differ, and what wear adds.
_BATCH_SDS = np.array([0.1, 0.3, 0.2, 0.3, 0.3, 0.3])
_WEAR_SDS = np.array([0.05, 1.5, 0.1, 3.0, 0.0, 2.0])


def calibrated_priors(tool: ToolConfig) -> ServicePrior:
    """All of the tool's calibrations together."""
    found: dict[str, object] = {}
    for path in tool.calibrations:
        saved = load_posterior(path)
        parts = {name: value for name, value in saved.service if value is not None}
        if not parts:
            raise InputError(
                f"tool {tool.id}: the service can use nothing of this {saved.model} posterior, {path}; "
                "give one of a life, power, milling or kienzle study, or of a wear curve that reaches its limit_um"
            )
        if twice := parts.keys() & found.keys():
            raise InputError(f"tool {tool.id}: two calibrations give its {twice.pop()}; keep one")
        found |= parts
    return ServicePrior.model_validate(found)


def starting_model(tool: ToolConfig) -> WearModel:
    priors = calibrated_priors(tool)
    if priors.power is None:
        return _with_life(tool, priors, None)
    model = _with_life(tool, priors, {POWER_INDICATOR: priors.power.rise_per_um})
    response = replace(model.sensors.responses[0], drift_sd=max(priors.power.scatter, LEAST_POWER_DRIFT))
    return replace(model, sensors=replace(model.sensors, responses=(response,)))


def _with_life(
    tool: ToolConfig, priors: ServicePrior, responses: dict[str, tuple[float, float]] | None
) -> WearModel:
    if priors.life is None:
        life_s = 60 * tool.expected_life_min if tool.expected_life_min else None
        return WearModel.default(tool.wear_limit_um, life_s, responses=responses)
    life = _in_the_services_terms(priors.life, tool)
    model = WearModel.default(
        tool.wear_limit_um,
        life.median_s,
        life_log_sd=life.log_sd,
        reference_conditions=life.conditions,
        responses=responses,
    )
    factors = (
        replace(
            factor,
            exponent=life.exponents[factor.name][0],
            exponent_sd=life.exponents[factor.name][1],
            learned=True,
        )
        for factor in model.factors
    )
    return replace(model, factors=tuple(factors))


def _in_the_services_terms(life: LifePrior, tool: ToolConfig) -> LifePrior:
    """The service knows a mill's feed per tooth, and any other tool's per revolution."""
    teeth = None if tool.shape == "turning" else tool.teeth
    renamed = {"depth_mm": ("axial_depth_mm", 1.0)}
    renamed |= (
        {"feed_mm_rev": ("feed_mm_tooth", 1 / teeth)} if teeth else {"feed_mm_tooth": ("feed_mm_rev", 1.0)}
    )
    conditions, exponents = {}, {}
    for name, value in life.conditions.items():
        new_name, factor = renamed.get(name, (name, 1.0))
        conditions[new_name], exponents[new_name] = value * factor, life.exponents[name]
    return life.model_copy(update={"conditions": conditions, "exponents": exponents})


def coefficient_prior(tool: ToolConfig) -> CoefficientPrior | None:
    if (fitted := calibrated_priors(tool).coefficients) is None:
        return None
    mean = np.array(fitted.mean)
    worn = _WEAR_SDS * mean
    return CoefficientPrior(
        mean, np.array(fitted.covariance) + np.diag((_BATCH_SDS * mean) ** 2) + np.outer(worn, worn)
    )
