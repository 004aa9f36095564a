"""The signals of a [channels.NAME] table, to frames of one load: their level, or the amplitude of their oscillation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from daemon.channels.channel import Channel
from daemon.channels.cut_spectra import CutSpectra, CutSpectrum
from daemon.channels.frames import AIR, STEADY, Frame, Frames, Gap, Loads
from daemon.channels.load_trace import DriveTrace, Point
from daemon.channels.power import FRAME_S, LONGEST_STILL_S
from daemon.channels.signal_faults import FaultFinder, SignalFaults
from daemon.channels.spindle_load import LoadSplitter
from daemon.channels.spindle_speed import SPEED_LEAD_S, Surroundings
from daemon.config import Config
from daemon.config.channels import PREFIX, ChannelConfig
from daemon.config.signals import PowerConfig
from daemon.core.cut import Cut
from daemon.core.delay_line import DelayLine
from daemon.core.stream import TimedStream
from daemon.core.timeline import CutTimeline
from drivers.samples import Block
from estimators.detection.signal_check import Fault
from estimators.kernel import Floats

LARGEST = 1e12  # in any unit
FEWEST_AMPLITUDE_SAMPLES = 12
# Without a spindle, as in a broach's stroke, a level is also followed in this many parts of a frame.
FINE_PARTS, FEWEST_FINE_SAMPLES = 5, 4
CLIPPED_FRAMES = 4
_CLIPPED, _FLAT = int(Fault.CLIPPED), int(Fault.FLAT)


class SensorFrame(NamedTuple):
    time_s: float
    load: float
    in_cut: bool
    is_steady: bool


@dataclass
class SensorLoads(Frames):
    cut: Cut
    frames: list[SensorFrame] = field(default_factory=list)


class _RawFrame(NamedTuple):
    start_s: float
    stop_s: float
    load: float
    faults: list[int]
    samples: Floats


class SensorChannel(Channel):
    """It times the cut only with `times_cuts`, and only where the control says nothing of that."""

    GIVES_LOADS = False

    def __init__(self, name: str, settings: ChannelConfig, *, always_cutting: bool, times_cuts: bool) -> None:
        super().__init__(PREFIX + name, settings.signal_names())
        self._settings, self._times_cuts = settings, times_cuts
        self._factors = np.array(settings.factors())[:, np.newaxis]
        has_air = not always_cutting and (times_cuts or settings.shows_air)
        self._splitter = LoadSplitter(PowerConfig(signal=name, kind="percent"), always_cutting=not has_air)
        self._is_net = settings.is_one_level and not always_cutting
        self._delayed, self._trace = DelayLine[_RawFrame](), DriveTrace(self.name)
        self._around = Surroundings(None)
        self._unframed, self._fine = np.empty((len(self.signals), 0)), np.empty(0)

    @classmethod
    def configured(cls, config: Config) -> list[Self]:
        by_preference = sorted(config.channels, key=lambda name: not config.channels[name].shows_air)
        timing = by_preference[:1] * (not (config.force or config.powers))
        return [
            cls(name, settings, always_cutting=config.cut.always_cutting, times_cuts=name in timing)
            for name, settings in config.channels.items()
        ]

    def open(self, stream: TimedStream, rows: list[int]) -> None:
        self._stream, self._rows = stream, rows
        self._faults = FaultFinder(self.name, stream, self.signals, LARGEST, LONGEST_STILL_S)
        is_level, samples = self._settings.kind == "level", round(FRAME_S * stream.rate_hz)
        self._has_fine = is_level and samples >= FINE_PARTS * FEWEST_FINE_SAMPLES
        samples -= samples % FINE_PARTS * self._has_fine
        self._frame_samples = max(samples, 1 if is_level else FEWEST_AMPLITUDE_SAMPLES)
        self._frame_s = self._frame_samples / stream.rate_hz
        self._piled = [0] * len(self.signals)
        self._spectra = CutSpectra(self.name, stream.rate_hz)
        self._splitter.open()

    def push(self, block: Block, timeline: CutTimeline) -> list[Frames]:
        self._faults.note_saturation(block)
        samples = np.concatenate((self._unframed, block.values[self._rows]), axis=1)
        first_sample = block.end_sample - samples.shape[1]
        bounds = np.arange(0, samples.shape[1] + 1, self._frame_samples)
        self._unframed = samples[:, bounds[-1] :]
        if len(bounds) < 2:
            return []
        faults = self._faults.inspect(samples, bounds, first_sample).tolist()
        self._excuse_short_piles(faults)
        framed = (samples[:, : bounds[-1]] * self._factors).reshape(len(samples), -1, self._frame_samples)
        times_s = [self._stream.time_s(first_sample + bound) for bound in bounds.tolist()]
        with np.errstate(invalid="ignore", over="ignore"):
            loads = self._loads(framed).tolist()
        raws = list(map(_RawFrame, times_s, times_s[1:], loads, faults, framed.swapaxes(0, 1)))
        for raw in raws:
            self._delayed.add(raw.stop_s, raw)
        released = self._release(timeline, until_s=times_s[-1] - SPEED_LEAD_S)
        return [*released, *self._traces(raws, timeline)]

    def interrupt(self, timeline: CutTimeline) -> list[Frames]:
        released = self._release(timeline, until_s=math.inf)
        self._unframed, self._fine = self._unframed[:, :0], np.empty(0)
        self._splitter.interrupt()
        return released

    def close(self) -> Iterator[Frames]:
        return self._faults.close()

    def _excuse_short_piles(self, faults: list[list[int]]) -> None:
        """The coarse steps of a drive at rest pile up by chance now and then, and look clipped for a moment."""
        piled = self._piled
        for row in faults if any(piled) or any(map(any, faults)) else ():
            for signal, fault in enumerate(row):
                piled[signal] = min(
                    max(piled[signal] + (1 if fault == _CLIPPED else -1), 0), 2 * CLIPPED_FRAMES
                )
                if fault == _CLIPPED and piled[signal] < CLIPPED_FRAMES:
                    row[signal] = 0

    def _loads(self, framed: Floats) -> Floats:
        """`framed` is (signals, frames, samples). A drive that reverses is a trend in a frame, and no oscillation."""
        if self._settings.kind == "level":
            return np.asarray(np.linalg.norm(framed.mean(axis=2), axis=0))
        ramp = np.linspace(-1.0, 1.0, framed.shape[2])
        trends = (framed @ ramp) ** 2 / (ramp @ ramp) / len(ramp)
        return np.asarray(np.sqrt(np.maximum(framed.var(axis=2) - trends, 0.0).sum(axis=0)))

    def _traces(self, raws: list[_RawFrame], timeline: CutTimeline) -> Iterator[Frames]:
        whole: list[tuple[Cut, Point]] = []
        for raw in raws:
            cut = timeline.at(raw.stop_s)
            load = math.nan if any(raw.faults) else raw.load
            point = self._trace.point(raw.stop_s, self._frame_s, load, cut.spindle_rpm)
            point = point if self._is_net else Point(point.time_s, point.load, 0.0, 0.0)
            if self._has_fine and (cut.tool.shape == "broach" or cut.spindle_rpm is None):
                yield from self._trace.traces(whole, self._frame_s, timeline)
                fine, whole = [(cut, each) for each in self._fine_points(raw, point)], []
                yield from self._trace.traces(fine, self._frame_s / FINE_PARTS, timeline, is_fine=True)
            else:
                whole.append((cut, point))
        yield from self._trace.traces(whole, self._frame_s, timeline)

    def _fine_points(self, raw: _RawFrame, point: Point) -> Iterator[Point]:
        """Each is smoothed with the two before it, or a tooth's pitch would beat with the frames."""
        loads = self._loads(raw.samples.reshape(len(raw.samples), FINE_PARTS, -1)) + 0 * point.load
        loads = np.concatenate((self._fine if len(self._fine) else loads[[0, 0]], loads))
        self._fine = loads[-2:]
        for part, load in enumerate(np.convolve(loads, (0.25, 0.5, 0.25), "valid").tolist(), 1):
            yield point._replace(time_s=raw.start_s + part * self._frame_s / FINE_PARTS, load=load)

    def _release(self, timeline: CutTimeline, until_s: float) -> list[Frames]:
        released: list[Frames] = []
        batch: tuple[Loads, SensorLoads] | None = None
        times_s, faults = [], []
        around = self._around
        for raw in self._delayed.release(until_s):
            around.move(timeline, raw.start_s, raw.stop_s, self._stream.start_s)
            times_s.append(raw.stop_s)
            faults.append(self._faults_of(raw, around.cut))
            if (fault := max(faults[-1])) > _CLIPPED:
                batch = None
                released.append(Gap(self.name))
                continue
            if batch is None or batch[0].cut is not around.cut:
                loads = Loads(self.name, around.cut, self._frame_s, self._stream.rate_hz)
                batch = loads, SensorLoads(self.name, around.cut)
                released += batch if self._times_cuts and around.cut.motion is None else batch[1:]
            if spectrum := self._add(raw, around, *batch, clipped=fault == _CLIPPED):
                batch = None  # the frames that follow come after it
                released.append(spectrum)
        if times_s:
            released.insert(0, SignalFaults(self.name, self.signals, np.array(times_s), np.array(faults)))
        return released

    def _faults_of(self, raw: _RawFrame, cut: Cut) -> list[int]:
        # An axis that rests, or a drive that stands, may report one value for as long as it does.
        may_rest, faults = cut.stands or cut.is_cutting is False, raw.faults
        if _FLAT in faults and self._settings.kind == "level":
            is_moving = faults.count(_FLAT) < len(faults)
            if may_rest or is_moving or not self._splitter.idle.in_cut:
                faults = [0 if fault == _FLAT else fault for fault in faults]
        return self._faults.with_flat_lines(faults, raw.stop_s, may_rest=may_rest)

    def _add(
        self, raw: _RawFrame, around: Surroundings, loads: Loads, told: SensorLoads, *, clipped: bool
    ) -> CutSpectrum | None:
        cut, idle = around.cut, self._splitter.idle
        load = self._splitter.split(raw.stop_s, self._frame_s, raw.load, around)
        self._trace.note_idle(
            raw.stop_s, idle.idle if load.is_steady_speed or load.idle else None, idle.touch, around.rpm
        )
        loads.frames.append(Frame(raw.stop_s, load.phase, load.net, not clipped, idle.touch, load.idle))
        overlooked = max(0, round(idle.take_overlooked_s() * self._stream.rate_hz))
        loads.cutting_samples += (load.phase != AIR) * self._frame_samples + overlooked
        loads.clear_samples = loads.cutting_samples
        in_cut = load.phase != AIR and cut.is_cutting is not False
        is_usable = in_cut and load.is_steady_speed and not clipped
        value = load.net if self._is_net else raw.load
        told.frames.append(SensorFrame(raw.stop_s, value, in_cut, is_usable and load.phase == STEADY))
        return self._spectra.take(cut, raw.stop_s, raw.samples if is_usable else None)
