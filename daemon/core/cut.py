"""The settings in force at one moment, from the configuration and the control's signals together."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from daemon.assets.tools.rows import Conditions
from daemon.config import Config
from daemon.core.tool import ToolConfig

SLOWEST_RPM = 10.0  # a spindle that holds its position reports a little speed


@dataclass(frozen=True)
class Cut:
    """None is unknown; a speed or feed of 0 is a standstill."""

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
    stale: bool = False  # the control has fallen silent, so all of this may have changed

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
        """Feed and depths, which set the force; None unless all are known."""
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
    def stated(self) -> Hashable:
        """Equal for cuts whose coefficients should be."""
        return (*self.conditions.values(), self.direction, self.stepover)

    def wears_like(self, other: "Cut") -> bool:
        return (self.tool.id, self.part, self.conditions) == (other.tool.id, other.part, other.conditions)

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
        return {name: float(f"{value:.3g}") for name, value in values.items() if value and value > 0}


def resolve_cut(config: Config, signals: Mapping[str, Any]) -> Cut:
    """A signal overrides the section, which overrides the tool, which overrides [cut]."""
    name = signals.get("tool") or config.cut.tool or config.tools[0].id
    tool = config.find_tool(name)
    layers = [config.cut.stated(), tool.cut.stated() if tool else {}]
    layers += [section.stated() for section in config.sections if section.id == signals.get("section")]
    settings: dict[str, Any] = {}
    for layer in (*layers, signals):
        if "feed_mm_min" in layer or "feed_mm_rev" in layer:
            settings = {key: value for key, value in settings.items() if not key.startswith("feed_mm_")}
        settings |= layer
    _apply_overrides(settings, signals)
    feed_mm_rev = settings.pop("feed_mm_rev", None)
    if feed_mm_rev is not None and "spindle_rpm" in settings:
        settings.setdefault("feed_mm_min", feed_mm_rev * settings["spindle_rpm"])
    settings.pop("tool", None)
    sister = min(int(settings.pop("sister", 1)), 99_999)
    return Cut((tool or ToolConfig(id=name[:100])).sister(sister), tool is not None, **settings)


def _apply_overrides(settings: dict[str, Any], signals: Mapping[str, Any]) -> None:
    """They scale what is configured. A measured speed or feed holds them already."""
    speed = settings.pop("speed_override_percent", 100) / 100 * bool(settings.pop("spindle_turning", True))
    feed = settings.pop("feed_override_percent", 100) / 100
    for name, factor in (("spindle_rpm", speed), ("feed_mm_min", feed), ("feed_mm_rev", feed)):
        if name in settings and name not in signals:
            settings[name] *= factor
