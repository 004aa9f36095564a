"""Dynamometer forces, to revolutions and to windows of steady cutting."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, repeat
from typing import Self

import numpy as np

from daemon.channels.channel import Channel
from daemon.channels.force_peaks import LARGEST_FORCE_N, ForcePeaks, PeakFramer
from daemon.channels.frames import AIR, STEADY, UNKNOWN, Frame, Frames, Loads
from daemon.channels.geometry import expected_force_of, plateau_span
from daemon.channels.path_windows import PathWindowQueue, setup_of
from daemon.channels.revolutions import RevolutionFramer, Revolutions
from daemon.channels.signal_faults import FaultFinder
from daemon.channels.windows import WindowFramer
from daemon.config import Config
from daemon.config.signals import ForceConfig
from daemon.core.cut import SLOWEST_RPM, Cut
from daemon.core.messages import Notice
from daemon.core.stream import TimedStream
from daemon.core.timeline import CutTimeline
from drivers.samples import Block
from estimators.detection.profiles import Profiles, profile_revolutions
from estimators.detection.signal_check import Fault
from estimators.kernel import Flags, Floats, Ints
from estimators.segmentation.force_zero import ForceZero
from estimators.segmentation.frames import FrameStatistics, summarise_frames
from estimators.segmentation.phases import PhaseTracker

FEWEST_SAMPLES_PER_TOOTH = 2.5
SAME_SPEED_SHARE = 0.012  # the revolution tracker follows this much by itself
LONGEST_STILL_S = 5.0
_NO_FAULT, _CLIPPED = int(Fault.NONE), int(Fault.CLIPPED)


@dataclass
class RevolutionProfiles(Frames):
    """The force of each revolution by spindle order, while the control's settings can be trusted."""

    cut: Cut
    times_s: Floats
    profiles: Profiles
    in_cut: Flags
    steady: Flags
    in_phase: bool  # whether the first starts at the spindle angle at which the one before it did


class ForceChannel(Channel):
    def __init__(self, force: ForceConfig, *, always_cutting: bool = False) -> None:
        super().__init__("force", force.signal_names())
        self._force, self._always_cutting = force, always_cutting
        self._phases, self._windows = PhaseTracker(), WindowFramer(force.window_revolutions)
        self._queue = PathWindowQueue()
        self._cut: Cut | None = None
        self._peaks: PeakFramer | None = None
        self._last_was_unusable = self._in_phase = False
        self.muted_until_s = -math.inf

    @classmethod
    def configured(cls, config: Config) -> list[Self]:
        return [cls(config.force, always_cutting=config.cut.always_cutting)] if config.force else []

    def open(self, stream: TimedStream, rows: list[int]) -> None:
        self._stream, axes = stream, self._force.axes()
        self._axes = [(axis, row, axes[axis][1]) for axis, row in zip(axes, rows, strict=False)]
        self._measured = slice(None) if list(axes) == [0, 1, 2] else list(axes)
        self._pulse_row = rows[-1] if self._force.pulse else None
        self._framer = RevolutionFramer(stream.rate_hz, self._force.window_revolutions)
        signals = [name for name, _ in axes.values()]
        self._faults = FaultFinder(self.name, stream, signals, LARGEST_FORCE_N, LONGEST_STILL_S)
        self._forget_zero()  # the amplifier may have been reset since the last stream

    def push(self, block: Block, timeline: CutTimeline) -> Iterator[Frames | Notice]:
        stream, self._timeline = self._stream, timeline
        if stream.time_s(block.first_sample) < self.muted_until_s:
            yield from self.interrupt(timeline)
            self._forget_zero()
            return
        self._faults.note_saturation(block)
        changes = timeline.between(stream.time_s(block.first_sample), stream.time_s(block.end_sample))
        starts = [stream.sample_at(time_s) for time_s, _ in changes]
        for (start, stop), (_, cut) in zip(pairwise([*starts, block.end_sample]), changes, strict=True):
            if stop > start:
                if cut is not self._cut:
                    yield from self._change_cut(start, cut)
                values = block.values[:, start - block.first_sample : stop - block.first_sample]
                if self._peaks:
                    yield from self._peaks.advance(cut, self._machine_axes(values), start)
                else:
                    pulse = None if self._pulse_row is None else values[self._pulse_row].copy()
                    yield from self._describe(self._framer.advance(self._machine_axes(values), pulse))
        self._now_s = stream.time_s(block.end_sample)
        yield from self._queue.release(self._now_s, timeline)

    def interrupt(self, timeline: CutTimeline) -> Iterator[Frames]:
        if self._cut:
            yield from self._describe(self._framer.flush())
            self._framer.stop()
            yield from self._queue.release(self._now_s, timeline, flushes=True)
        self._cut = self._peaks = None
        self._phases.restart()

    def close(self) -> Iterator[Frames]:
        return self._faults.close()

    def _forget_zero(self) -> None:
        self._zero = ForceZero(always_cutting=self._always_cutting)

    def _machine_axes(self, values: Floats) -> Floats:
        forces = np.zeros((3, values.shape[1]))
        for axis, row, factor in self._axes:
            np.multiply(values[row], factor, out=forces[axis])
        return forces

    def _change_cut(self, sample: int, cut: Cut) -> Iterator[Frames | Notice]:
        rpm, rate_hz = cut.spindle_rpm or 0.0, self._stream.rate_hz
        same_tool = self._cut is not None and cut.tool.id == self._cut.tool.id
        keeps_turning = same_tool and math.isclose(rpm, self._framer.nominal_rpm, rel_tol=SAME_SPEED_SHARE)
        if not keeps_turning:
            yield from self._describe(self._framer.flush())
        if not (
            self._cut and keeps_turning and cut.has_open_engagement and setup_of(cut) == setup_of(self._cut)
        ):
            self._windows.restart(sample)
        self._cut, self._expected = cut, expected_force_of(cut)
        if keeps_turning:
            return
        self._in_phase = False
        needed_hz = FEWEST_SAMPLES_PER_TOOTH * max(cut.teeth, 4) * rpm / 60
        if rpm >= SLOWEST_RPM and rate_hz >= needed_hz:
            self._peaks = None
            yield from self._describe(self._framer.start(sample, rpm, cut.teeth))
            return
        self._framer.stop()
        self._peaks = self._peaks or PeakFramer(self.name, self._stream, self._zero)
        if rpm >= SLOWEST_RPM:
            message = (
                f"{rate_hz:g} samples a second cannot show the teeth of {cut.tool.id} at {rpm:.0f} rpm, so its "
                f"forces are only held against max_force_n; sample at {needed_hz:.0f} or more"
            )
            time_s = self._stream.time_s(sample)
            yield Notice(run_time_s=time_s, code="rate_too_low", tool=cut.tool.id, message=message)

    def _describe(self, revolutions: Revolutions | None) -> Iterator[Frames]:
        if revolutions is None or (cut := self._cut) is None:
            return
        stream, forces = self._stream, revolutions.forces
        exact_bounds = revolutions.bounds - revolutions.first_sample
        bounds = np.minimum(np.ceil(exact_bounds), forces.shape[1]).astype(np.int64)
        statistics = summarise_frames(forces, bounds)
        times_s = stream.start_s + revolutions.bounds[1:] / stream.rate_hz
        found = self._faults.add_flat_lines(
            self._faults.inspect(forces, bounds, revolutions.first_sample, self._measured),
            times_s,
            must_move=(statistics.ripple > self._expected.least_n) & (statistics.smoothness > 0.4),
        )
        yield found
        faults = found.faults.max(axis=1)
        # The sample on a border is read by both revolutions.
        unusable = np.concatenate(([self._last_was_unusable], faults > _CLIPPED))
        usable, self._last_was_unusable = ~(unusable[1:] | unusable[:-1]), bool(unusable[-1])
        phases, zeros, loads = self._segment(cut, statistics, times_s, usable)
        in_cut, steady = phases > AIR, (phases == STEADY) & (faults == _NO_FAULT) & (not cut.stale)

        columns = (each.tolist() for each in (times_s, phases, loads, usable))
        frames = list(map(Frame, *columns, repeat(self._expected.least_n / 4)))
        cutting_samples = int((bounds[1:] - bounds[:-1]) @ in_cut)
        frame_s = 60 / self._framer.nominal_rpm
        yield Loads(self.name, cut, frame_s, stream.rate_hz, frames, cutting_samples, cutting_samples)

        profiles = profile_revolutions(forces, exact_bounds, zeros, cut.teeth)
        profiles.peaks_n[~in_cut] = 0.0
        if cut.stale:
            yield ForcePeaks(self.name, cut, times_s, profiles.peaks_n)
        else:
            yield RevolutionProfiles(self.name, cut, times_s, profiles, in_cut, steady, self._in_phase)
        self._in_phase = not cut.stale
        if cut.has_open_engagement:  # its load is seldom level, so each window is judged on its own
            steady = in_cut & (faults == _NO_FAULT) & (not cut.stale)
        if grouped := self._windows.take(revolutions, steady, phases == AIR, statistics.means, zeros):
            windows = grouped.placed(self.name, cut, stream)
            if cut.has_open_engagement:
                self._queue.add(windows, self._timeline)
            else:
                yield windows

    def _segment(
        self, cut: Cut, statistics: FrameStatistics, times_s: Floats, usable: Flags
    ) -> tuple[Ints, Floats, Floats]:
        """Returns the phase, the zero and the load of each revolution."""
        count, usable_count = len(times_s), np.count_nonzero(usable)
        phases, zeros, loads = np.full(count, UNKNOWN), np.zeros((count, 3)), np.zeros(count)
        if usable_count:
            rows = slice(None) if usable_count == count else usable
            contact = self._zero.update(statistics.select(rows), times_s[rows], self._expected)
            span = plateau_span(cut, 60 / self._framer.nominal_rpm)
            phases[rows] = self._phases.update(contact.in_cut, contact.load, span)
            zeros[rows], loads[rows] = contact.zeros, contact.load
        return phases, zeros, loads
