"""The wear model that a tool starts from, as the configuration gives it."""

from daemon.assets.tools.model_file import load_model
from daemon.config import Config
from daemon.config.calibrations import starting_model
from daemon.core.tool import ToolConfig
from estimators.wear import WearModel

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


def configured_model(config: Config, tool: ToolConfig) -> WearModel:
    if tool.model:
        return load_model(tool.model)
    if tool.related_model:
        return load_model(tool.related_model).widened(config.wear.related_widening)
    return starting_model(tool)
