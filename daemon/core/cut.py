"""The settings in force at one moment, from the configuration and the control's signals together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Literal

from daemon.core.tool import NO_TOOL, ToolConfig

Conditions = Mapping[str, float | str]

SLOWEST_RPM = 10.0  # a spindle that holds its position reports a little speed


class Motion(Enum):
    """What the control says that the machine does."""

    IDLE = auto()  # no program runs, nothing feeds, or the move is a rapid
    FAST = auto()  # the feed is so high that it is taken for a rapid
    SPINDLE_STANDS = auto()  # the axes feed and no spindle turns, as in probing
    FEEDING = auto()  # a program runs, a spindle turns and the axes feed, in the air or in the cut
    FLAGGED = auto()  # the control's own flag says that the tool cuts
    FLAG_OFF = auto()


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
    stock_top_mm: float | None = None
    workpiece_diameter_mm: float | None = None
    material: str | None = None
    motion: Motion | None = None
    program: str | None = None
    move: int = 0  # counts the changes of motion, tool and cycle
    cycle: int = 0  # counts the ends of parts in the run
    spindle: str | None = None  # which of several the tool cuts on; None while that is open
    speeds_rpm: tuple[float, ...] = ()  # of each of several spindles
    states_direction: bool = False  # or else `direction` is only the default
    states_feed_direction: bool = False
    stale: bool = False  # the control has fallen silent, so all of this may have changed
    revision: int = field(default=0, compare=False)  # counts the changes of settings in the run

    @property
    def turning(self) -> bool:
        return self.tool.shape == "turning"

    @property
    def has_open_engagement(self) -> bool:
        """Whether it is a mill's cut whose engagement is to be found from the force."""
        return self.tool.is_mill and (self.radial_depth_mm is None or self.axial_depth_mm is None)

    @cached_property
    def stands(self) -> bool:
        return self.spindle_rpm is not None and self.spindle_rpm < SLOWEST_RPM

    @property
    def all_stand(self) -> bool:
        return self.stands and max(self.speeds_rpm, default=0.0) < SLOWEST_RPM

    @property
    def has_tool(self) -> bool:
        return self.tool_configured or self.tool.id != NO_TOOL

    @cached_property
    def is_cutting(self) -> bool | None:
        """Whether the control says so, if it says anything."""
        return self.motion and self.motion in (Motion.FEEDING, Motion.FLAGGED)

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
