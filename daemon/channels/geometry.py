"""The configuration's tools and cuts in the terms of the force model."""

import math

from daemon.config import Config
from daemon.config.calibrations import calibrated_priors
from daemon.config.resolve import resolve_cut
from daemon.core.cut import Cut
from daemon.core.tool import ToolConfig
from drivers.errors import InputError
from estimators.errors import ModelError
from estimators.force import Cutter, Engagement, Ploughing
from estimators.force.model.engagement import check_engagement
from estimators.segmentation.expectation import (
    ExpectedForce,
    entry_time_s,
    expected_force,
    expected_force_on_any_path,
)
from estimators.segmentation.phases import plateau_frames

# For a tool whose cut is not known well enough to expect anything of it.
ANY_CUT = ExpectedForce(least_n=20.0, ripples=False)
UNKNOWN_ENTRY_S = 6.0
SHALLOW_SHARE = 0.05  # of the diameter: the axial depth that is expected where none is known
TURNING_ENTRY_REVOLUTIONS = 12


def cutter_of(tool: ToolConfig) -> Cutter | None:
    """Returns None for a tool that is no mill, and for one whose geometry is not given."""
    if not tool.is_mill or not (tool.diameter_mm and tool.teeth):
        return None
    size = (tool.diameter_mm, tool.teeth, tool.helix_deg)
    if tool.corner_radius_mm:
        return Cutter.bull(*size, tool.corner_radius_mm)
    if tool.profile_mm is not None:
        return Cutter.high_feed(*size, tool.profile_mm)
    return Cutter.ball(*size) if tool.shape == "ball" else Cutter.flat(*size)


def ploughing_of(tool: ToolConfig) -> Ploughing | None:
    return (
        Ploughing(tool.edge_radius_um, tool.clearance_deg, tool.elastic_recovery)
        if tool.edge_radius_um
        else None
    )


def expected_force_of(cut: Cut) -> ExpectedForce:
    feed_mm_rev, depth_mm, diameter_mm = cut.feed_mm_rev, cut.axial_depth_mm, cut.tool.diameter_mm
    if feed_mm_rev and depth_mm and cut.turning:
        return expected_force(feed_mm_rev, depth_mm)
    if not (cut.tool.is_mill and feed_mm_rev and diameter_mm):
        return ANY_CUT
    if not (depth_mm and cut.radial_depth_mm):
        depth_mm = depth_mm or SHALLOW_SHARE * diameter_mm
        return expected_force_on_any_path(feed_mm_rev / cut.teeth, depth_mm, cut.teeth)
    lag_rad = 2 * depth_mm * math.tan(math.radians(cut.tool.helix_deg)) / diameter_mm
    return expected_force(
        feed_mm_rev / cut.teeth, depth_mm, cut.radial_depth_mm / diameter_mm, cut.teeth, lag_rad
    )


def plateau_span(cut: Cut, frame_s: float) -> int:
    """Returns the number of frames over which the load must be level for this cut to count as steady."""
    diameter_mm = cut.tool.diameter_mm
    entry_s = UNKNOWN_ENTRY_S
    if cut.turning and cut.spindle_rpm:
        entry_s = TURNING_ENTRY_REVOLUTIONS * 60 / cut.spindle_rpm
    elif diameter_mm and cut.feed_mm_min:
        entry_s = entry_time_s(diameter_mm, cut.radial_depth_mm or diameter_mm, cut.feed_mm_min)
    return plateau_frames(entry_s, frame_s)


def engagement_of(cut: Cut) -> Engagement | None:
    if not (cut.axial_depth_mm and cut.radial_depth_mm):
        return None
    return Engagement(
        cut.axial_depth_mm, cut.radial_depth_mm, cut.direction, cut.feed_direction_deg, cut.stepover
    )


def check_geometry(config: Config) -> None:
    """Checks every cutter, and the cut that the configuration starts with. Later cuts are checked as they come."""
    defaults = [config.unlisted_tool("of [tool_defaults]")] if config.tool_defaults else []
    for tool in (*config.tools, *defaults):
        calibrated_priors(tool)
        try:
            cutter = cutter_of(tool)
            cut = resolve_cut(config, {"tool": tool.id})
            is_its_own = config.tools == [tool] or config.find_tool(config.cut.tool or "") is tool
            if cutter and (is_its_own or tool.cut.radial_depth_mm) and (engagement := engagement_of(cut)):
                check_engagement(cutter, engagement)
        except ModelError as error:
            raise InputError(f"tool {tool.id}: {error}") from None
