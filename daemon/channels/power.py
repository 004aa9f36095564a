"""Spindle power or current, to cutting time and the load above idle."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from daemon.analyzers.sensor_faults import SensorFaults
from daemon.assets.alerts import AlertBook
from daemon.channels.channel import Lane, phase_name, plateau_span
from daemon.channels.control import LATEST_REPORT_S, Timeline
from daemon.config import Config
from daemon.config.calibrations import POWER_INDICATOR
from daemon.config.signals import PowerConfig
from daemon.core.cut import SLOWEST_RPM, Cut
from daemon.core.messages import Power
from daemon.core.stream import Feed
from daemon.outputs.bus import Outputs
from drivers.samples import Block
from estimators.detection.signal_check import Fault
from estimators.kernel import Floats, Ints
from estimators.segmentation.frames import summarise_frames
from estimators.segmentation.idle_power import IdlePower
from estimators.segmentation.phases import Phase

FRAME_S = 0.1  # whole periods of 50 and of 60 Hz
AC_FRAME_S = 0.5  # a spindle's supply may alternate as slowly as 10 Hz
REPORT_EVERY_S = 0.5
# A control reports a change of speed after the drive has begun to draw for it, and a meter lags behind both.
SPEED_LEAD_S = 1.0
SPEED_LAG_S = 0.5
STEADY_SPEED_RATIO = 1.03
OVERRIDE_SPEED_RATIO = 1.6
LONGEST_RUN_UP_S = 5.0
LONGEST_STILL_S = 600.0  # a control may hold one value for as long as the spindle idles
LARGEST = {"watts": 1e7, "percent": 1e4, "ac_current": 1e5, "three_phase": 1e5}


class _Frame(NamedTuple):
    start_s: float
    stop_s: float
    power: float
    faults: Ints  # of each signal


class _RunUp:
    """A control that reports the set speed says nothing of how long the spindle takes to reach it."""

    def __init__(self) -> None:
        self._until_s = -math.inf
        self._peak = self._last = 0.0

    def lasts(self, frame: _Frame, speed_ratio: float, idle: float | None) -> bool:
        falling, self._last = frame.power < 0.9 * self._last, frame.power
        if speed_ratio >= OVERRIDE_SPEED_RATIO:
            self._until_s = frame.stop_s + LONGEST_RUN_UP_S
        if frame.stop_s > self._until_s:
            self._peak = 0.0
            return False
        self._peak = max(self._peak, frame.power)
        drawing = idle is not None and frame.power > max(0.8 * self._peak, 1.5 * idle)
        if speed_ratio < OVERRIDE_SPEED_RATIO and not (drawing or falling):
            self._until_s, self._peak = -math.inf, 0.0
        return frame.stop_s <= self._until_s


class PowerLane(Lane):
    signal = "power"

    def __init__(
        self, config: Config, power: PowerConfig, timeline: Timeline, outputs: Outputs, alerts: AlertBook
    ) -> None:
        super().__init__(config, timeline, outputs, alerts)
        self._power = power
        self._idle = IdlePower(power.idle)
        self._waiting: deque[_Frame] = deque()
        self._unframed = np.empty((len(power.signal_names()), 0))
        self._frames_over = 0
        self._cutting_tool = ""
        self._next_report_s = -math.inf
        self._run_up = _RunUp()

    def attach(self, feed: Feed) -> None:
        if rows := feed.rows(self._power.signal_names()):
            self.interrupt()
            self.feed = self._feed = feed
            self._rows = rows
            largest = LARGEST[self._power.kind] / min(self._power.scale, 1.0)
            self._faults = SensorFaults(
                feed, self._power.signal_names(), largest, LONGEST_STILL_S, self._alerts
            )
            frame_s = AC_FRAME_S if self._power.kind == "ac_current" else FRAME_S
            self._frame_samples = max(1, round(frame_s * feed.rate_hz))

    def push(self, block: Block) -> None:
        self._faults.note_saturation(block)
        samples = np.concatenate((self._unframed, block.values[self._rows]), axis=1)
        first_sample = block.end_sample - samples.shape[1]
        edges = np.arange(0, samples.shape[1] + 1, self._frame_samples)
        times_s = [self._feed.time_s(first_sample + edge) for edge in edges.tolist()]
        powers, faults = (
            self._powers(samples, edges).tolist(),
            self._faults.inspect(samples, edges, first_sample),
        )
        self._waiting.extend(map(_Frame, times_s, times_s[1:], powers, faults))
        self._unframed = samples[:, edges[-1] :]
        self._take_frames(until_s=self._feed.time_s(block.end_sample) - SPEED_LEAD_S)

    def interrupt(self) -> None:
        self._take_frames(until_s=math.inf)
        self._unframed = self._unframed[:, :0]
        self._idle.interrupt()
        self._phases.restart()

    def _powers(self, samples: Floats, edges: Ints) -> Floats:
        if self._power.kind == "three_phase":
            with np.errstate(invalid="ignore", over="ignore"):
                samples = (samples[:3] * samples[3:]).sum(axis=0, keepdims=True)
        frames = summarise_frames(samples, edges)
        return self._power.scale * (frames.ripple if self._power.kind == "ac_current" else frames.means[:, 0])

    def _take_frames(self, until_s: float) -> None:
        while self._waiting and self._waiting[0].stop_s <= until_s:
            frame = self._waiting.popleft()
            cut = self._timeline.between(frame.stop_s, frame.stop_s)[0][1]
            if frame.power == 0 and self._may_be_off(frame):
                frame.faults[:] = Fault.NONE
            fault = self._faults.report(frame.faults[np.newaxis], np.array([frame.stop_s]))[0]
            if fault <= Fault.CLIPPED:
                self.sound_until_s = frame.stop_s
                self._take(frame, cut, clipped=fault == Fault.CLIPPED)
            if fault:
                self._loads.spoil()

    def _may_be_off(self, frame: _Frame) -> bool:
        """A drive that stands or brakes may report exactly nothing."""
        if self._timeline.reports("spindle_rpm"):
            return self._speed_ratio(frame) > STEADY_SPEED_RATIO
        return not self._idle.in_cut

    def _take(self, frame: _Frame, cut: Cut, *, clipped: bool) -> None:
        frame_s = self._frame_samples / self._feed.rate_hz
        speed_ratio = self._speed_ratio(frame)
        running_up = self._run_up.lasts(frame, speed_ratio, self._idle.idle)
        # With the control silent, a run-up would be taken for a cut, and a stop for idle.
        if running_up or speed_ratio > STEADY_SPEED_RATIO or cut.stale:
            # Power may now go into the spindle's inertia. An override in mid-cut leaves the tool cutting.
            self._idle.interrupt(frame.power)
            self._phases.restart()
            still_cutting = (
                self._idle.looks_like_the_cut(frame.power) if running_up or cut.stale else self._idle.in_cut
            )
            self._idle.in_cut = still_cutting and not cut.stands and self._cutting_tool == cut.tool.id
            load, idle, phase = 0.0, 0.0, int(Phase.ENTRY if self._idle.in_cut else Phase.AIR)
        else:
            load = self._idle.update(frame.power, frame_s, cut.spindle_rpm or 0.0)
            idle = frame.power - load
            in_cut, self._cutting_tool = np.array([self._idle.in_cut]), cut.tool.id
            phase = int(self._phases.update(in_cut, np.array([load]), plateau_span(cut, frame_s))[0])
        samples = round(self._idle.take_overlooked_s() * self._feed.rate_hz)
        if samples := samples + (self._frame_samples if phase != Phase.AIR else 0):
            stretch = self.tally.stretch(cut, self._feed.rate_hz)
            stretch.cutting_samples += samples
            doubted = clipped or cut.stale or self._alerts.is_open("breakage", cut.tool.id)
            if phase == Phase.STEADY and not (doubted or self._changes_around(frame, cut)):
                stretch.add_indicator(POWER_INDICATOR, [load])
        self._loads.take(
            frame.stop_s, cut, frame_s, None if phase == Phase.AIR else load, self._idle.touch, idle
        )
        self._check_limit(frame, cut, 0.0 if cut.stale else load)
        self._report_phase(frame.stop_s, cut, phase)
        if frame.stop_s >= self._next_report_s:
            self._next_report_s = frame.stop_s + REPORT_EVERY_S - frame_s / 2
            self._outputs.send(
                Power(
                    run_time_s=frame.stop_s,
                    tool=cut.tool.id,
                    phase=phase_name(phase),
                    idle=self._idle.idle,
                    net=load,
                )
            )

    def _check_limit(self, frame: _Frame, cut: Cut, load: float) -> None:
        name, limit = cut.tool.id, cut.tool.max_power
        self._frames_over = self._frames_over + 1 if limit and load > limit else 0
        if self._frames_over >= 2:
            message = (
                f"Stop the feed: the spindle's load with {name} is {load:.4g} above idle, over its limit of "
                f"{limit:g}. Check the depth of cut, the chips and the tool."
            )
            self._alerts.raise_alert(
                frame.stop_s, "overload", "critical", name, message, peak=load, limit=limit
            )

    def _changes_around(self, frame: _Frame, cut: Cut) -> bool:
        nearby = self._timeline.between(frame.start_s, frame.stop_s + LATEST_REPORT_S)
        return not all(cut.wears_like(other) for _, other in nearby)

    def _speed_ratio(self, frame: _Frame) -> float:
        """Highest over lowest spindle speed around the frame; infinite at a standstill."""
        start_s = max(frame.start_s - SPEED_LAG_S, self._feed.start_s)
        nearby = self._timeline.between(start_s, frame.stop_s + SPEED_LEAD_S)
        speeds = [cut.spindle_rpm for _, cut in nearby if cut.spindle_rpm is not None] or [SLOWEST_RPM]
        return max(speeds) / min(speeds) if min(speeds) >= SLOWEST_RPM else math.inf
