"""The settings in force at one moment, from the configuration and the control's signals together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from daemon.core.tool import ToolConfig

Conditions = Mapping[str, float | str]

SLOWEST_RPM = 10.0  # a spindle that holds its position reports a little speed


@dataclass(frozen=True)
class Cut:
    """A setting of None is unknown, and a speed or feed of 0 is a standstill."""

    tool: ToolConfig
    tool_configured: bool
    section: str | None = None
    part: str | None = None
    spindle_rpm: float | None = None
    feed_mm_min: float | None = None
    axial_depth_mm: float | None = None
    radial_depth_mm: float | None = None
    direction: Literal["up", "down"] = "down"
    feed_direction_deg: float = 0.0
    stepover: bool = False
    workpiece_diameter_mm: float | None = None
    material: str | None = None
    stale: bool = False  # the control has fallen silent, so all of this may have changed
    revision: int = field(default=0, compare=False)  # counts the changes of settings in the run

    @property
    def turning(self) -> bool:
        return self.tool.shape == "turning"

    @property
    def stands(self) -> bool:
        return self.spindle_rpm is not None and self.spindle_rpm < SLOWEST_RPM

    @property
    def feed_mm_rev(self) -> float | None:
        return self.feed_mm_min / self.spindle_rpm if self.feed_mm_min and self.spindle_rpm else None

    @property
    def teeth(self) -> int:
        return 1 if self.turning else self.tool.teeth or 1

    @cached_property
    def sizes(self) -> tuple[float, float, float] | None:
        """The feed per tooth and both depths, which set the force. It is None unless all three are known."""
        known = self.conditions
        feed_mm = known.get("feed_mm_tooth") or known.get("feed_mm_rev")
        axial_mm, radial_mm = (
            known.get("axial_depth_mm"),
            1.0 if self.turning else known.get("radial_depth_mm"),
        )
        if not (feed_mm and axial_mm and radial_mm):
            return None
        return float(feed_mm), float(axial_mm), float(radial_mm)

    @cached_property
    def conditions(self) -> Conditions:
        """What sets the pace of wear and the level of the indicators, as far as it is known."""
        diameter_mm = (self.turning and self.workpiece_diameter_mm) or self.tool.diameter_mm
        rpm = self.spindle_rpm or 0.0
        speed = {"speed_m_min": math.pi * diameter_mm * rpm / 1000} if diameter_mm else {"spindle_rpm": rpm}
        per_tooth = self.tool.teeth and not self.turning
        values = {
            **speed,
            "feed_mm_tooth" if per_tooth else "feed_mm_rev": (self.feed_mm_rev or 0.0) / self.teeth,
            "axial_depth_mm": self.axial_depth_mm,
            "radial_depth_mm": None if self.turning else self.radial_depth_mm,
        }
        numbers = {name: float(f"{value:.3g}") for name, value in values.items() if value and value > 0}
        return {**numbers, "material": self.material} if self.material else numbers
