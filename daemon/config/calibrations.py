"""Reads the posteriors of `flankwatch fit` that a tool's table names."""

from daemon.config.posterior_file import ServicePrior, load_posterior
from daemon.core.tool import ToolConfig
from drivers.errors import InputError


def calibrated_priors(tool: ToolConfig) -> ServicePrior:
    """Returns all of the tool's calibrations together."""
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
