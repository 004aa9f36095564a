"""Spindle power or current, to frames of the load above idle."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from daemon.channels.channel import Channel
from daemon.channels.frames import AIR, ENTRY, STEADY, Frame, Frames, Gap, Loads
from daemon.channels.geometry import plateau_span
from daemon.channels.signal_faults import FaultFinder, SignalFaults
from daemon.channels.spindle_speed import SPEED_LEAD_S, STEADY_SPEED_RATIO, RunUp, Standstill, speed_ratio
from daemon.config import Config
from daemon.config.signals import PowerConfig
from daemon.core.cut import Cut
from daemon.core.delay_line import DelayLine
from daemon.core.same_cut import same_wear
from daemon.core.stream import TimedStream
from daemon.core.timeline import LONGEST_CONTROL_DELAY_S, CutTimeline
from drivers.samples import Block
from estimators.detection.signal_check import Fault
from estimators.kernel import Floats, Ints
from estimators.segmentation.frames import summarise_frames
from estimators.segmentation.idle_power import IdlePower
from estimators.segmentation.phases import PhaseTracker

FRAME_S = 0.1  # whole periods of 50 and of 60 Hz
AC_FRAME_S = 0.5  # a spindle's supply may alternate as slowly as 10 Hz
LONGEST_STILL_S = 600.0  # a control may hold one value for as long as the spindle idles
LARGEST = {"watts": 1e7, "percent": 1e4, "ac_current": 1e5, "three_phase": 1e5}


class PowerFrame(NamedTuple):
    time_s: float
    phase: int
    net: float
    idle: float | None
    is_typical: bool  # whether it is steady, unclipped, and surely of the stated cut
    checked_load: float  # to be held against the tool's limit; it is also known at a reported standstill


@dataclass
class NetPower(Frames):
    cut: Cut
    frame_s: float
    frames: list[PowerFrame] = field(default_factory=list)


class _RawFrame(NamedTuple):
    start_s: float
    stop_s: float
    power: float
    faults: Ints  # of each signal


class PowerChannel(Channel):
    def __init__(self, power: PowerConfig) -> None:
        super().__init__("power", power.signal_names())
        self._power = power
        self._idle, self._phases, self._run_up = IdlePower(power.idle), PhaseTracker(), RunUp()
        self._delayed = DelayLine[_RawFrame]()
        self._unframed = np.empty((len(self.signals), 0))
        self._cutting_tool = ""

    @classmethod
    def configured(cls, config: Config) -> list[Self]:
        return [cls(config.power)] if config.power else []

    def open(self, stream: TimedStream, rows: list[int]) -> None:
        self._stream, self._rows = stream, rows
        largest = LARGEST[self._power.kind] / min(self._power.scale, 1.0)
        self._faults = FaultFinder(self.name, stream, self.signals, largest, LONGEST_STILL_S)
        frame_s = AC_FRAME_S if self._power.kind == "ac_current" else FRAME_S
        self._frame_samples = max(1, round(frame_s * stream.rate_hz))
        self._frame_s = self._frame_samples / stream.rate_hz
        self._standstill = Standstill(self._power.idle)

    def push(self, block: Block, timeline: CutTimeline) -> list[Frames]:
        self._faults.note_saturation(block)
        samples = np.concatenate((self._unframed, block.values[self._rows]), axis=1)
        first_sample = block.end_sample - samples.shape[1]
        bounds = np.arange(0, samples.shape[1] + 1, self._frame_samples)
        times_s = [self._stream.time_s(first_sample + bound) for bound in bounds.tolist()]
        powers, faults = self._powers(samples, bounds), self._faults.inspect(samples, bounds, first_sample)
        for frame in map(_RawFrame, times_s, times_s[1:], powers.tolist(), faults):
            self._delayed.add(frame.stop_s, frame)
        self._unframed = samples[:, bounds[-1] :]
        return self._release(timeline, until_s=self._stream.time_s(block.end_sample) - SPEED_LEAD_S)

    def interrupt(self, timeline: CutTimeline) -> list[Frames]:
        released = self._release(timeline, until_s=math.inf)
        self._unframed = self._unframed[:, :0]
        self._idle.interrupt()
        self._phases.restart()
        return released

    def close(self) -> Iterator[Frames]:
        return self._faults.close()

    def _powers(self, samples: Floats, bounds: Ints) -> Floats:
        if self._power.kind == "three_phase":
            with np.errstate(invalid="ignore", over="ignore"):
                samples = (samples[:3] * samples[3:]).sum(axis=0, keepdims=True)
        frames = summarise_frames(samples, bounds)
        return self._power.scale * (frames.ripple if self._power.kind == "ac_current" else frames.means[:, 0])

    def _release(self, timeline: CutTimeline, until_s: float) -> list[Frames]:
        """Judges the frames of which the control has had time to report, in batches of one cut each."""
        released: list[Frames] = []
        batch: tuple[Loads, NetPower] | None = None
        times_s, faults = [], []
        for raw in self._delayed.release(until_s):
            times_s.append(raw.stop_s)
            faults.append(self._faults_of(raw, timeline))
            if (fault := faults[-1].max()) > Fault.CLIPPED:
                batch = None
                released.append(Gap(self.name))
                continue
            cut = timeline.at(raw.stop_s)
            if batch is None or batch[0].cut is not cut:
                loads = Loads(self.name, cut, self._frame_s, self._stream.rate_hz)
                released += (batch := (loads, NetPower(self.name, cut, self._frame_s)))
            self._add(raw, *batch, timeline, clipped=fault == Fault.CLIPPED)
        if times_s:
            released.insert(0, SignalFaults(self.name, self.signals, np.array(times_s), np.array(faults)))
        return released

    def _faults_of(self, raw: _RawFrame, timeline: CutTimeline) -> Ints:
        if raw.power == 0:
            # A drive that stands or brakes may report exactly nothing.
            has_speed = "spindle_rpm" in timeline.reported
            if self._speed_ratio(raw, timeline) > STEADY_SPEED_RATIO if has_speed else not self._idle.in_cut:
                raw.faults[:] = Fault.NONE
        faults: Ints = self._faults.add_flat_lines(raw.faults[np.newaxis], np.array([raw.stop_s])).faults[0]
        return faults

    def _add(
        self, raw: _RawFrame, loads: Loads, net: NetPower, timeline: CutTimeline, *, clipped: bool
    ) -> None:
        cut = loads.cut
        phase, load, idle = self._segment(raw, cut, timeline)
        loads.frames.append(Frame(raw.stop_s, phase, load, not clipped, self._idle.touch, idle))
        loads.cutting_samples += round(self._idle.take_overlooked_s() * self._stream.rate_hz)
        loads.cutting_samples += self._frame_samples if phase != AIR else 0
        is_typical = (
            phase == STEADY
            and not (clipped or cut.stale)
            and all(
                same_wear(cut, other)
                for _, other in timeline.between(raw.start_s, raw.stop_s + LONGEST_CONTROL_DELAY_S)
            )
        )
        standing_load = self._standstill.load(raw.stop_s, raw.power, self._idle.idle, timeline)
        net.frames.append(
            PowerFrame(raw.stop_s, phase, load, self._idle.idle, is_typical, load or standing_load)
        )

    def _segment(self, raw: _RawFrame, cut: Cut, timeline: CutTimeline) -> tuple[int, float, float]:
        """Returns the frame's phase, its load, and the idle level that was subtracted."""
        ratio = self._speed_ratio(raw, timeline)
        running_up = self._run_up.lasts(raw.stop_s, raw.power, ratio, self._idle.idle)
        # With the control silent, a run-up would be taken for a cut, and a stop for idle.
        if running_up or ratio > STEADY_SPEED_RATIO or cut.stale:
            # Power may now go into the spindle's inertia. An override in mid-cut leaves the tool cutting.
            self._idle.interrupt(raw.power)
            self._phases.restart()
            still_cutting = (
                self._idle.looks_like_the_cut(raw.power) if running_up or cut.stale else self._idle.in_cut
            )
            self._idle.in_cut = still_cutting and not cut.stands and self._cutting_tool == cut.tool.id
            return ENTRY if self._idle.in_cut else AIR, 0.0, 0.0
        load = self._idle.update(raw.power, self._frame_s, cut.spindle_rpm or 0.0)
        in_cut, self._cutting_tool = np.array([self._idle.in_cut]), cut.tool.id
        phases = self._phases.update(in_cut, np.array([load]), plateau_span(cut, self._frame_s))
        return int(phases[0]), load, raw.power - load

    def _speed_ratio(self, raw: _RawFrame, timeline: CutTimeline) -> float:
        return speed_ratio(timeline, raw.start_s, raw.stop_s, earliest_s=self._stream.start_s)
