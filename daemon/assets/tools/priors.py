"""The wear model that a tool starts from, as the configuration gives it."""

from dataclasses import replace

from daemon.assets.tools.model_file import load_model
from daemon.config import Config
from daemon.config.calibrations import calibrated_priors
from daemon.config.channels import CHANNEL_INDICATORS, channel_indicator
from daemon.config.posterior_file import LifePrior, ServicePrior
from daemon.config.resolve import resolve_cut
from daemon.core.cut import Conditions
from daemon.core.tool import ToolConfig
from daemon.core.trend import NET_POWER
from estimators.wear import WearModel
from estimators.wear.sensors import OVER_SHARP

LEAST_POWER_DRIFT = 0.03  # over a life, which a short study cannot show
# Exponents of the pace of wear (mean, sd) for a condition that no history has varied. They span the
# extended Taylor law of carbide and high-speed steel: life falls steeply with speed, less with feed and depth.
PACE_EXPONENTS = {
    "speed_m_min": (3.5, 1.2),
    "spindle_rpm": (3.5, 1.2),
    "feed_mm_tooth": (1.2, 0.8),
    "feed_mm_rev": (1.2, 0.8),
    "axial_depth_mm": (0.4, 0.4),
    "radial_depth_mm": (0.5, 0.4),
}


def with_physical_pace(model: WearModel) -> WearModel:
    return model.with_pace_exponents(PACE_EXPONENTS)


def configured_model(config: Config, tool: ToolConfig, counted_life_s: float | None = None) -> WearModel:
    """`counted_life_s` is the cutting time that the tool's rule of parts or holes has been found to allow."""
    if tool.model:
        return load_model(tool.model)
    if tool.related_model:
        return load_model(tool.related_model).widened(config.wear.related_widening)
    lives_min = filter(None, (tool.life_min, counted_life_s and counted_life_s / 60))
    tool = tool.model_copy(
        update={"expected_life_min": tool.expected_life_min or min(lives_min, default=None)}
    )
    model = starting_model(tool, resolve_cut(config, {"tool": tool.id}).conditions)
    return replace(model, sensors=replace(model.sensors, passed_over=_unproved_indicators(config)))


def _unproved_indicators(config: Config) -> tuple[str, ...]:
    """A drive's load above idle rises with wear. What any other load does, only measured tools can show."""
    names = [channel_indicator(name, kind) for name in config.channels for kind in CHANNEL_INDICATORS]
    if config.cut.always_cutting:
        lacks_idle = any(each.idle is None for each in config.powers.values())
        return (*names, NET_POWER, "power" + OVER_SHARP) if lacks_idle else tuple(names)
    drives = [name for name, each in config.channels.items() if each.is_one_level]
    trusted = [channel_indicator(name, kind) for name in drives[:1] for kind in ("load", "ratio")]
    return tuple(name for name in names if config.force or config.powers or name not in trusted)


def starting_model(tool: ToolConfig, stated_cut: Conditions | None = None) -> WearModel:
    """An expected life holds at `stated_cut`, and at the tool's typical cut in what that leaves open."""
    priors = calibrated_priors(tool)
    if priors.power is None:
        return _with_life(tool, priors, stated_cut, None)
    model = _with_life(tool, priors, stated_cut, {NET_POWER: priors.power.rise_per_um})
    response = replace(model.sensors.responses[0], drift_sd=max(priors.power.scatter, LEAST_POWER_DRIFT))
    return replace(model, sensors=replace(model.sensors, responses=(response,)))


def _with_life(
    tool: ToolConfig,
    priors: ServicePrior,
    stated_cut: Conditions | None,
    responses: dict[str, tuple[float, float]] | None,
) -> WearModel:
    if priors.life is None:
        life_s = 60 * tool.expected_life_min if tool.expected_life_min else None
        return WearModel.default(
            tool.wear_limit_um, life_s, reference_conditions=stated_cut, responses=responses
        )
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
    # The study's scatter of lives already holds what the pace wanders within one life.
    scatter = replace(model.scatter, wander_sd=min(model.scatter.wander_sd, 2 * life.log_sd))
    return replace(model, factors=tuple(factors), scatter=scatter)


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
