"""Breakage, chipping and overload of one physical edge, from its forces."""

import math
from collections import deque
from typing import NamedTuple

from daemon.assets.alerts import AlertBook
from daemon.config.alarms import AlarmsConfig
from daemon.core.cut import Cut
from daemon.core.messages import Charts
from daemon.core.tool import ToolConfig
from daemon.outputs.bus import Outputs
from estimators.detection.breakage import BreakageWatch, LostToothWatch
from estimators.detection.chipping import ChippingWatch, PublishedChippingWatch, WindowFeatures
from estimators.detection.overload import OverloadWatch
from estimators.detection.profiles import Profiles
from estimators.kernel import Flags, Floats

LONGEST_UNSTEADY_WINDOWS = 15
CHARTS_EVERY_S = 1.0
CHIPPING_SIGNS = {
    "scatter": "its force has become restless",
    "radial_force": "its edge suddenly rubs harder",
    "tooth_shares": "the load has shifted between its teeth",
}


class _Window(NamedTuple):
    cut: Cut
    features: WindowFeatures
    shares: Floats | None


class EdgeAlarms:
    def __init__(
        self, settings: AlarmsConfig, tool: ToolConfig, teeth: int, alerts: AlertBook, outputs: Outputs
    ) -> None:
        self._settings, self._tool, self._alerts = settings, tool, alerts
        self._breakage = BreakageWatch(teeth)
        self._lost_tooth = LostToothWatch()
        self._overload = OverloadWatch(settings.overload_ratio)
        self._chipping = self._new_chipping_watch()
        self._raised_breakage_s = self._judged_s = -math.inf
        self._waiting: deque[_Window] = deque()
        self._wait_s = 0.0
        self._outputs, self._charted_s = outputs, -math.inf
        self._levels: dict[str, float] = {}

    @property
    def broken_at_s(self) -> float:
        """From when on the forces are those of a broken tool; infinite while no such alert is open."""
        return self._raised_breakage_s if self._alerts.is_open("breakage", self._tool.id) else math.inf

    def lose_angle(self) -> None:
        self._breakage.restart()

    def take_revolutions(
        self,
        cut: Cut,
        profiles: Profiles,
        in_cut: Flags,
        steady: Flags,
        times_s: Floats,
        late_s: float,
    ) -> None:
        """The control may take `late_s` to report a change."""
        name = self._tool.id
        if self._settings.breakage and (breakage := self._breakage.update(profiles, in_cut)):
            self._raise_breakage(float(times_s[breakage.revolution]), step_in_tooth_forces=breakage.step)
        most_n, self._wait_s = self._tool.max_force_n or math.inf, late_s
        found = self._overload.update(cut.sizes, profiles.peaks_n, steady, times_s, most_n, self._wait_s)
        if found and times_s[found[0]] < self.broken_at_s:
            index, limit_n = found
            peak_n = float(profiles.peaks_n[index])
            message = (
                f"Stop the feed: the force on {name} is {peak_n:.0f} N, over its limit of {limit_n:.0f} N. "
                "Check the depth of cut, the clamping, the chips and the tool."
            )
            self._alerts.raise_alert(
                float(times_s[index]), "overload", "critical", name, message, peak_n=peak_n, limit_n=limit_n
            )

    def take_window(self, cut: Cut, features: WindowFeatures, shares: Floats | None) -> None:
        """A window that fits the stated cut. It waits until a late control could have disowned it."""
        if self._waiting and self._waiting[-1].cut is not cut:
            self._waiting.clear()
        self._waiting.append(_Window(cut, features, shares))
        while self._waiting and self._waiting[0].features.time_s <= features.time_s - self._wait_s:
            self._judge(features.time_s, self._waiting.popleft())

    def _judge(self, now_s: float, window: _Window) -> None:
        name, shares = self._tool.id, window.shares
        if (
            self._settings.breakage
            and shares is not None
            and self._lost_tooth.update(window.cut.stated, shares)
        ):
            self._raise_breakage(now_s, weakest_share=float(shares.min()))
            self._lost_tooth = LostToothWatch()
        if self._chipping is None:
            return
        # A chip unsettles the load for a moment, and must be compared across that.
        if (
            window.features.time_s
            > self._judged_s + LONGEST_UNSTEADY_WINDOWS * window.features.duration_s + self._wait_s
        ):
            self._chipping.interrupt()
        self._judged_s = window.features.time_s
        chart = self._chipping.update(window.features)
        self._send_levels(now_s, self._chipping.levels, at_once=chart is not None)
        if chart:
            self._chipping = self._new_chipping_watch()  # or an acknowledged alert would come straight back
            if now_s < self.broken_at_s:
                message = f"{name} may have chipped: {CHIPPING_SIGNS[chart]}. Inspect it at the next stop."
                self._alerts.raise_alert(now_s, "chipping", "warning", name, message, chart=chart)

    def _send_levels(self, now_s: float, levels: dict[str, float], *, at_once: bool) -> None:
        for name, level in levels.items():
            self._levels[name] = max(float(level), self._levels.get(name, 0.0))
        if self._levels and (at_once or now_s >= self._charted_s + CHARTS_EVERY_S):
            self._outputs.send(Charts(run_time_s=now_s, tool=self._tool.id, levels=self._levels))
            self._levels, self._charted_s = {}, now_s

    def _raise_breakage(self, time_s: float, **details: float) -> None:
        name, self._raised_breakage_s = self._tool.id, min(time_s, self.broken_at_s)
        message = f"Stop the feed: a tooth of {name} has stopped cutting. Change the tool and check the part."
        self._alerts.raise_alert(time_s, "breakage", "critical", name, message, **details)

    def _new_chipping_watch(self) -> ChippingWatch | PublishedChippingWatch | None:
        settings = self._settings
        if settings.chipping == "off":
            return None
        if settings.chipping_preset == "published":
            return PublishedChippingWatch(mapped=settings.chipping == "map")
        return ChippingWatch(settings.false_alarms_per_hour, mapped=settings.chipping == "map")
