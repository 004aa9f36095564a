"""The configuration's tools and cuts in the terms of the force model."""

from daemon.config import Config
from daemon.config.tools import ToolConfig
from daemon.pipeline.cut import Cut, resolve_cut
from drivers.errors import InputError
from estimators.errors import ModelError
from estimators.force import Cutter, Engagement, check_engagement


def cutter_of(tool: ToolConfig) -> Cutter | None:
    """None for a turning tool, and for one whose geometry is not given."""
    if tool.shape == "turning" or not (tool.diameter_mm and tool.teeth):
        return None
    size = (tool.diameter_mm, tool.teeth, tool.helix_deg)
    if tool.corner_radius_mm:
        return Cutter.bull(*size, tool.corner_radius_mm)
    if tool.profile_mm is not None:
        return Cutter.high_feed(*size, tool.profile_mm)
    return Cutter.ball(*size) if tool.shape == "ball" else Cutter.flat(*size)


def engagement_of(cut: Cut) -> Engagement | None:
    if not (cut.axial_depth_mm and cut.radial_depth_mm):
        return None
    return Engagement(
        cut.axial_depth_mm, cut.radial_depth_mm, cut.direction, cut.feed_direction_deg, cut.stepover
    )


def check_geometry(config: Config) -> None:
    """Every cutter, and the cut that the configuration starts with. Later cuts are checked as they come."""
    for tool in config.tools:
        try:
            cutter = cutter_of(tool)
            cut = resolve_cut(config, {"tool": tool.id})
            is_its_own = len(config.tools) == 1 or config.find_tool(config.cut.tool or "") is tool
            if cutter and (is_its_own or tool.cut.radial_depth_mm) and (engagement := engagement_of(cut)):
                check_engagement(cutter, engagement)
        except ModelError as error:
            raise InputError(f"tool {tool.id}: {error}") from None
