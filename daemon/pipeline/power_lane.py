"""Spindle power or current, to cutting time and the load above idle."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from daemon.alerts import AlertBook
from daemon.config import Config
from daemon.config.signals import PowerConfig
from daemon.messages import Power
from daemon.outputs import Outputs
from daemon.pipeline.controls import Timeline
from daemon.pipeline.cut import Cut
from daemon.pipeline.feed import Feed
from daemon.pipeline.lane import Lane, phase_name, plateau_span
from drivers.samples import Block
from estimators.kernel import Floats
from estimators.segmentation import IdlePower, Phase, summarise_frames

INDICATOR = "net_power"

FRAME_S = 0.1  # whole periods of 50 and of 60 Hz
AC_FRAME_S = 0.5  # a spindle's supply may alternate as slowly as 10 Hz
REPORT_EVERY_S = 0.5
# A control reports a change of speed after the drive has begun to draw for it, and a meter lags behind both.
SPEED_LEAD_S = 0.7
SPEED_LAG_S = 0.5
STEADY_SPEED_RATIO = 1.03
OVERRIDE_SPEED_RATIO = 1.6
LONGEST_RUN_UP_S = 5.0


class _Frame(NamedTuple):
    start_s: float
    stop_s: float
    power: float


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
        self._unframed = np.empty((1, 0))
        self._next_report_s = -math.inf
        self._run_up = _RunUp()

    def attach(self, feed: Feed) -> None:
        if rows := feed.rows(self._power.signal_names()):
            self.interrupt()
            self.feed = self._feed = feed
            self._rows = rows
            frame_s = AC_FRAME_S if self._power.kind == "ac_current" else FRAME_S
            self._frame_samples = max(1, round(frame_s * feed.rate_hz))

    def push(self, block: Block) -> None:
        signals = block.values[self._rows]
        if self._power.kind == "three_phase":
            signals = (signals[:3] * signals[3:]).sum(axis=0, keepdims=True)
        samples = np.concatenate((self._unframed, signals), axis=1)
        first_sample = block.end_sample - samples.shape[1]
        edges = np.arange(0, samples.shape[1] + 1, self._frame_samples)
        times_s = [self._feed.time_s(first_sample + edge) for edge in edges.tolist()]
        self._waiting.extend(map(_Frame, times_s, times_s[1:], self._powers(samples, edges).tolist()))
        self._unframed = samples[:, edges[-1] :]
        self._take_frames(until_s=self._feed.time_s(block.end_sample) - SPEED_LEAD_S)

    def interrupt(self) -> None:
        self._take_frames(until_s=math.inf)
        self._unframed = np.empty((1, 0))
        self._idle.interrupt()
        self._phases.restart()

    def _powers(self, samples: Floats, edges: np.ndarray) -> Floats:
        frames = summarise_frames(samples, edges)
        return self._power.scale * (frames.ripple if self._power.kind == "ac_current" else frames.means[:, 0])

    def _take_frames(self, until_s: float) -> None:
        while self._waiting and self._waiting[0].stop_s <= until_s:
            frame = self._waiting.popleft()
            if math.isfinite(frame.power):
                self.sound_until_s = frame.stop_s
                self._take(frame, self._timeline.between(frame.stop_s, frame.stop_s)[0][1])

    def _take(self, frame: _Frame, cut: Cut) -> None:
        frame_s = self._frame_samples / self._feed.rate_hz
        speed_ratio = self._speed_ratio(frame)
        running_up = self._run_up.lasts(frame, speed_ratio, self._idle.idle)
        if running_up or speed_ratio > STEADY_SPEED_RATIO:
            # Power may now go into the spindle's inertia. An override in mid-cut leaves the tool cutting.
            self._idle.interrupt()
            self._phases.restart()
            self._idle.in_cut = (
                self._idle.looks_like_the_cut(frame.power) if running_up else self._idle.in_cut
            )
            load, phase = 0.0, int(Phase.ENTRY if self._idle.in_cut else Phase.AIR)
        else:
            load = self._idle.update(frame.power, frame_s, cut.spindle_rpm or 0.0)
            in_cut = np.array([self._idle.in_cut])
            phase = int(self._phases.update(in_cut, np.array([load]), plateau_span(cut, frame_s))[0])
        samples = round(self._idle.take_overlooked_s() * self._feed.rate_hz)
        if samples := samples + (self._frame_samples if phase != Phase.AIR else 0):
            stretch = self.tally.stretch(cut, self._feed.rate_hz)
            stretch.cutting_samples += samples
            if phase == Phase.STEADY:
                stretch.add_indicator(INDICATOR, [load])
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

    def _speed_ratio(self, frame: _Frame) -> float:
        """Highest over lowest spindle speed around the frame; infinite at a standstill."""
        start_s = max(frame.start_s - SPEED_LAG_S, self._feed.start_s)
        nearby = self._timeline.between(start_s, frame.stop_s + SPEED_LEAD_S)
        speeds = [cut.spindle_rpm for _, cut in nearby if cut.spindle_rpm is not None] or [1.0]
        return max(speeds) / min(speeds) if min(speeds) > 0 else math.inf
