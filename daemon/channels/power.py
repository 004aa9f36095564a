"""Spindle power or current, to frames of the load above idle."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from daemon.channels.channel import Channel
from daemon.channels.frames import AIR, STEADY, Frame, Frames, Gap, Loads, OtherSpindle
from daemon.channels.load_trace import DriveTrace
from daemon.channels.signal_faults import FaultFinder, SignalFaults
from daemon.channels.spindle_load import LoadSplitter
from daemon.channels.spindle_speed import SPEED_LEAD_S, STEADY_SPEED_RATIO, Surroundings
from daemon.config import Config
from daemon.config.signals import PowerConfig
from daemon.core.cut import Cut, Motion
from daemon.core.delay_line import DelayLine
from daemon.core.same_cut import same_wear
from daemon.core.stream import TimedStream
from daemon.core.timeline import USUAL_CONTROL_DELAY_S, CutTimeline
from drivers.samples import Block
from estimators.detection.signal_check import Fault
from estimators.kernel import Floats, Ints
from estimators.segmentation.frames import summarise_frames

FRAME_S = 0.1  # whole periods of 50 and of 60 Hz
AC_FRAME_S = 0.5  # a spindle's supply may alternate as slowly as 10 Hz
LONGEST_STILL_S = 600.0  # a control may hold one value for as long as the spindle idles
CLEAR_TOUCHES = 2.0  # a load that is so many times the least that counts is surely a cut
LARGEST = {"watts": 1e7, "percent": 1e4, "ac_current": 1e5, "three_phase": 1e5}
_CLIPPED, _FLAT = int(Fault.CLIPPED), int(Fault.FLAT)


class PowerFrame(NamedTuple):
    time_s: float
    phase: int
    net: float
    idle: float | None
    is_typical: bool  # whether it is steady, unclipped, and surely of the stated cut
    checked_load: float  # to be held against the tool's limit; known at a standstill and in a run-up too


@dataclass
class NetPower(Frames):
    cut: Cut
    frame_s: float
    frames: list[PowerFrame] = field(default_factory=list)
    spindle: str | None = None


@dataclass
class UnexpectedLoad(Frames):
    """A frame with load on a spindle, while the spindle on which the tool should cut is reported to stand."""

    cut: Cut
    time_s: float
    frame_s: float
    spindle: str | None


class _RawFrame(NamedTuple):
    start_s: float
    stop_s: float
    power: float
    faults: list[int]  # of each signal
    is_whole: bool  # whether all its samples are whole numbers
    has_zero: bool


class PowerChannel(Channel):
    """One spindle's load. Of several, `spindle` is its id and `place` its place."""

    def __init__(
        self,
        power: PowerConfig,
        spindle: str | None = None,
        place: int | None = None,
        *,
        always_cutting: bool = False,
    ) -> None:
        super().__init__("power" if spindle is None else f"power {spindle}", power.signal_names())
        self._power, self._spindle, self._place = power, spindle, place
        self._splitter = LoadSplitter(power, always_cutting=always_cutting)
        self._trace, self._around = DriveTrace(self.name), Surroundings(place)
        self._delayed = DelayLine[_RawFrame]()
        self._unframed = np.empty((len(self.signals), 0))
        self._is_coarse = power.kind in ("watts", "percent")  # until a sample has a fraction
        self._owed_samples, self._owing_tool = 0, ""  # air that was counted as cutting

    @classmethod
    def configured(cls, config: Config) -> list[Self]:
        always_cutting = config.cut.always_cutting
        if config.power:
            return [cls(config.power, always_cutting=always_cutting)]
        return [
            cls(each.power, each.id, place, always_cutting=always_cutting)
            for place, each in enumerate(config.spindles)
            if each.power
        ]

    def open(self, stream: TimedStream, rows: list[int]) -> None:
        self._stream, self._rows = stream, rows
        largest = LARGEST[self._power.kind] / min(self._power.scale, 1.0)
        self._faults = FaultFinder(self.name, stream, self.signals, largest, LONGEST_STILL_S)
        frame_s = AC_FRAME_S if self._power.kind == "ac_current" else FRAME_S
        self._frame_samples = max(1, round(frame_s * stream.rate_hz))
        self._frame_s = self._frame_samples / stream.rate_hz
        self._splitter.open()

    def push(self, block: Block, timeline: CutTimeline) -> list[Frames]:
        self._faults.note_saturation(block)
        samples = np.concatenate((self._unframed, block.values[self._rows]), axis=1)
        first_sample = block.end_sample - samples.shape[1]
        bounds = np.arange(0, samples.shape[1] + 1, self._frame_samples)
        times_s = [self._stream.time_s(first_sample + bound) for bound in bounds.tolist()]
        powers, faults = self._powers(samples, bounds), self._faults.inspect(samples, bounds, first_sample)
        framed = samples[0, : bounds[-1]].reshape(-1, self._frame_samples)
        whole = np.asarray((framed == framed.round()).all(axis=1) | ~np.isfinite(powers)).tolist()
        has_zero = np.asarray((framed == 0).any(axis=1)).tolist()
        raws = list(map(_RawFrame, times_s, times_s[1:], powers.tolist(), faults.tolist(), whole, has_zero))
        for frame in raws:
            self._delayed.add(frame.stop_s, frame)
        self._unframed = samples[:, bounds[-1] :]
        released = self._release(timeline, until_s=self._stream.time_s(block.end_sample) - SPEED_LEAD_S)
        return [*self._traces(raws, timeline), *released]

    def interrupt(self, timeline: CutTimeline) -> list[Frames]:
        released = self._release(timeline, until_s=math.inf)
        self._unframed = self._unframed[:, :0]
        self._splitter.interrupt()
        return released

    def close(self) -> Iterator[Frames]:
        return self._faults.close()

    def _powers(self, samples: Floats, bounds: Ints) -> Floats:
        if self._power.kind == "three_phase":
            with np.errstate(invalid="ignore", over="ignore"):
                samples = (samples[:3] * samples[3:]).sum(axis=0, keepdims=True)
        frames = summarise_frames(samples, bounds)
        return self._power.scale * (frames.ripple if self._power.kind == "ac_current" else frames.means[:, 0])

    def _traces(self, raws: list[_RawFrame], timeline: CutTimeline) -> Iterator[Frames]:
        frames = []
        for raw in raws:
            cut = timeline.at(raw.stop_s)
            rpm = (
                cut.speeds_rpm[self._place] if self._place is not None and cut.speeds_rpm else cut.spindle_rpm
            )
            is_usable = cut.spindle == self._spindle and not (cut.stands or any(raw.faults))
            point = self._trace.point(raw.stop_s, self._frame_s, raw.power if is_usable else math.nan, rpm)
            frames.append((cut, point))
        return self._trace.traces(frames, self._frame_s, timeline)

    def _release(self, timeline: CutTimeline, until_s: float) -> list[Frames]:
        """Judges the frames of which the control has had time to report, in batches of one cut each."""
        released: list[Frames] = []
        batch: tuple[Loads, NetPower] | None = None
        times_s, faults = [], []
        around = self._around
        for raw in self._delayed.release(until_s):
            around.move(timeline, raw.start_s, raw.stop_s, self._stream.start_s)
            times_s.append(raw.stop_s)
            faults.append(self._faults_of(raw, around, timeline))
            if (fault := max(faults[-1])) > _CLIPPED:
                batch = None
                released.append(Gap(self.name))
                continue
            cut = around.cut
            if batch is None or batch[0].cut is not cut:
                loads = Loads(self.name, cut, self._frame_s, self._stream.rate_hz)
                batch = loads, NetPower(self.name, cut, self._frame_s, spindle=self._spindle)
                is_its_own = cut.spindle == self._spindle or (cut.spindle is None and not around.stands)
                released += batch if is_its_own else [OtherSpindle(self.name)]
            if self._add(raw, around, *batch, timeline, clipped=fault == _CLIPPED) and cut.stands:
                released.append(UnexpectedLoad(self.name, cut, raw.stop_s, self._frame_s, self._spindle))
        if times_s:
            released.insert(0, SignalFaults(self.name, self.signals, np.array(times_s), np.array(faults)))
        return released

    def _faults_of(self, raw: _RawFrame, around: Surroundings, timeline: CutTimeline) -> list[int]:
        # A drive that stands or brakes may report exactly nothing.
        has_speed = "spindle_rpm" in timeline.reported
        may_be_zero = around.ratio > STEADY_SPEED_RATIO if has_speed else not self._splitter.idle.in_cut
        is_off = may_be_zero and (raw.power == 0 or (raw.has_zero and raw.faults[0] == _FLAT))
        faults = [0] * len(raw.faults) if is_off else raw.faults
        return self._faults.with_flat_lines(faults, raw.stop_s, may_rest=around.stands)

    def _add(
        self,
        raw: _RawFrame,
        around: Surroundings,
        loads: Loads,
        net: NetPower,
        timeline: CutTimeline,
        *,
        clipped: bool,
    ) -> bool:
        """Returns whether the frame has a load beyond doubt."""
        cut, idle = loads.cut, self._splitter.idle
        self._is_coarse &= raw.is_whole
        idle.resolution = self._power.scale * self._is_coarse
        load = self._splitter.split(raw.stop_s, self._frame_s, raw.power, around)
        self._trace.note_idle(
            raw.stop_s, idle.idle if load.is_steady_speed or load.idle else None, idle.touch, around.rpm
        )
        loads.frames.append(Frame(raw.stop_s, load.phase, load.net, not clipped, idle.touch, load.idle))
        is_clear = load.phase != AIR and load.net > CLEAR_TOUCHES * idle.touch
        is_fed_standing = load.is_loaded_standing and bool(cut.feed_mm_min) and cut.all_stand
        self._count(loads, in_cut=load.phase != AIR or is_fed_standing, is_clear=is_clear or is_fed_standing)
        if load.phase == AIR and cut.motion is Motion.FEEDING and not load.tells_air:
            loads.unsure_samples += self._frame_samples
        # Frames wait no longer than the lead.
        late_s = min(max(USUAL_CONTROL_DELAY_S, timeline.control_delay_s), SPEED_LEAD_S)
        is_typical = (
            load.phase == STEADY
            and load.is_steady_speed
            and not clipped
            and all(same_wear(cut, other) for _, other in timeline.between(raw.start_s, raw.stop_s + late_s))
        )
        net.frames.append(PowerFrame(raw.stop_s, load.phase, load.net, idle.idle, is_typical, load.least))
        return is_clear or load.is_loaded_standing

    def _count(self, loads: Loads, *, in_cut: bool, is_clear: bool) -> None:
        """Time that has been counted cannot be taken back, so air that was is set against the tool's next cut."""
        if self._owing_tool != loads.cut.tool.id:
            self._owed_samples, self._owing_tool = 0, loads.cut.tool.id
        overlooked = round(self._splitter.idle.take_overlooked_s() * self._stream.rate_hz)
        samples = overlooked + in_cut * self._frame_samples - self._owed_samples
        self._owed_samples = max(0, -samples)
        loads.cutting_samples += max(0, samples)
        loads.overlooked_samples += max(0, min(overlooked, samples))
        loads.clear_samples += is_clear * self._frame_samples + max(0, overlooked)
