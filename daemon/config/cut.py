"""The cutting conditions: [cut] and [[sections]]."""

from pydantic import PositiveFloat

from daemon.core.tool import CutValues
from daemon.core.validation import Name, Section


class CutSignals(Section):
    """The signal that carries each setting, where it is not named like the setting."""

    tool: str | None = None
    sister: str | None = None
    section: str | None = None
    part: str | None = None
    spindle_rpm: str | None = None
    feed_mm_min: str | None = None
    feed_mm_rev: str | None = None
    axial_depth_mm: str | None = None
    radial_depth_mm: str | None = None
    direction: str | None = None
    feed_direction_deg: str | None = None
    workpiece_diameter_mm: str | None = None
    material: str | None = None
    spindle_turning: str | None = None
    speed_override_percent: str | None = None
    feed_override_percent: str | None = None
    cutting: str | None = None
    rapid: str | None = None
    execution: str | None = None
    program: str | None = None
    line: str | None = None
    x_mm: str | None = None
    y_mm: str | None = None
    z_mm: str | None = None
    tool_life_used: str | None = None
    tool_life_left: str | None = None

    def by_setting(self) -> dict[str, str]:
        return {setting: signal or setting for setting, signal in self.model_dump().items()}


class CutConfig(CutValues):
    tool: Name | None = None
    rapid_mm_min: PositiveFloat | None = None
    always_cutting: bool = False
    signals: CutSignals = CutSignals()


class SectionConfig(CutValues):
    """Holds while the `section` signal has this id."""

    id: Name
