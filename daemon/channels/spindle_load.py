"""Splits one spindle's power into idle, acceleration and the load of the cut."""

import math
from typing import NamedTuple

from daemon.channels.frames import AIR, ENTRY
from daemon.channels.geometry import plateau_span
from daemon.channels.spindle_speed import STEADY_SPEED_RATIO, RunUp, Standstill, Surroundings
from daemon.config.signals import PowerConfig
from daemon.core.cut import SLOWEST_RPM, Cut
from estimators.segmentation.idle_power import IdlePower
from estimators.segmentation.inertia import SLOPE_SPAN_S, Inertia
from estimators.segmentation.phases import PhaseTracker

# Within a frame's doubt about its time. In a steeper change no cut can be made out.
MODELLED_SPEED_RATIO = 1.3
CONSTANT_SPEED_RATIO = 1.01
MODELLED_PEAK_SHARE = 0.6  # of what a start draws; beside more, no cut can be made out
# Of the highest power so far: a standing drive's noise, or its torque to hold a position.
STANDING_SHARE = 0.05


class SpindleLoad(NamedTuple):
    phase: int
    net: float
    idle: float  # the level that was subtracted
    least: float  # the load that neither idle nor a change of speed can explain
    is_steady_speed: bool = False
    tells_air: bool = False  # whether a frame without load is surely air
    is_loaded_standing: bool = False


class LoadSplitter:
    def __init__(self, power: PowerConfig, *, always_cutting: bool = False) -> None:
        """Where there is no air to show an idle, none is subtracted unless it is stated."""
        self._stated_idle = 0.0 if always_cutting and power.idle is None else power.idle
        self.idle, self._phases, self._run_up = IdlePower(self._stated_idle), PhaseTracker(), RunUp()
        self._inertia = Inertia(is_power=power.kind in ("watts", "three_phase"))
        self._cutting_tool = ""
        self._highest = self._lowest = 0.0
        self.open()

    def open(self) -> None:
        self._standstill = Standstill(self._stated_idle)
        self._spanned_cut: Cut | None = None

    def interrupt(self) -> None:
        self.idle.interrupt()
        self._inertia.interrupt()
        self._phases.restart()

    def split(self, stop_s: float, frame_s: float, power: float, around: Surroundings) -> SpindleLoad:
        idle, cut, middle_s = self.idle, around.cut, stop_s - frame_s / 2
        if not self._lowest <= power <= self._highest:
            self._highest, self._lowest = max(self._highest, power), min(self._lowest, power)
        is_changing = around.ratio > STEADY_SPEED_RATIO
        if around.highest_rpm < SLOWEST_RPM:
            self._inertia.stand()
        elif is_changing or self._inertia.is_starting:
            self._inertia.follow(middle_s, power, around.speeds, SLOWEST_RPM)
        running_up = self._run_up.lasts(stop_s, power, around.ratio, idle.idle)
        running_up = running_up and (is_changing or not self._inertia.is_measured)
        standing_load = self._standstill.load(stop_s, power, idle.idle, stands=around.stands_throughout)
        if not (is_changing or running_up or cut.stale):
            net = idle.update(power, frame_s, around.rpm or 0.0, in_air=around.in_air)
            tells_air = idle.is_sure and around.ratio < CONSTANT_SPEED_RATIO
            return SpindleLoad(self._phase(net, frame_s, around), net, power - net, net, True, tells_air)
        least = self._least_load(power, around) if is_changing else 0.0
        if is_changing and (rpm := self._modelled_rpm(middle_s, around)):
            accelerating, doubt = self._inertia.load(middle_s, around.speeds, idle.idle or 0.0)
            if abs(accelerating) + doubt < MODELLED_PEAK_SHARE * self._inertia.peak:
                # Many drives report no power below 0 while they brake.
                power -= max(accelerating, self._lowest - (idle.idle or 0.0))
                net = idle.update_changing(power, frame_s, rpm, doubt, in_air=around.in_air)
                return SpindleLoad(self._phase(net, frame_s, around), net, power - net, least)
        # Power may now go into the spindle's inertia, and with the control silent a run-up would be taken for a
        # cut. An override in mid-cut leaves the tool cutting.
        idle.interrupt(power)
        self._phases.restart()
        must_show = running_up or cut.stale or self._inertia.is_measured
        still_cutting = idle.looks_like_the_cut(power) if must_show else idle.in_cut
        idle.in_cut = still_cutting and not around.stands and self._cutting_tool == cut.tool.id
        noise = max(self._standstill.lowest / 2, STANDING_SHARE * self._highest, 3 * idle.resolution)
        phase = ENTRY if idle.in_cut else AIR
        return SpindleLoad(phase, 0.0, 0.0, standing_load or least, is_loaded_standing=standing_load > noise)

    def _modelled_rpm(self, time_s: float, around: Surroundings) -> float | None:
        """Returns the true speed at this time, if it changes slowly enough for a cut to show."""
        if around.cut.stale or around.highest_rpm < SLOWEST_RPM:
            return None
        if not (self._inertia.is_measured or around.is_gradual):
            return None
        low, high = around.range_near(time_s + self._inertia.lag_s, SLOPE_SPAN_S)
        return (low + high) / 2 if low >= SLOWEST_RPM and high < MODELLED_SPEED_RATIO * low else None

    def _least_load(self, power: float, around: Surroundings) -> float:
        if around.cut.stale or around.highest_rpm < SLOWEST_RPM:
            return 0.0
        if (idle := self.idle.highest_idle(around.highest_rpm)) is None:
            return 0.0
        most = self._inertia.most_load(around.speeds, idle, is_gradual=around.is_gradual)
        return 0.0 if math.isinf(most) else max(0.0, power - idle - most)

    def _phase(self, net: float, frame_s: float, around: Surroundings) -> int:
        if around.cut is not self._spanned_cut:
            self._spanned_cut, self._span = around.cut, plateau_span(around.cut, frame_s)
            self._cutting_tool = around.cut.tool.id
        return self._phases.step(bool(self.idle.in_cut), float(net), self._span)
