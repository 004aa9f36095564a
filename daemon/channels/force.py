"""Dynamometer forces, to cutting time and windows of steady cutting."""

import math
from itertools import pairwise

import numpy as np

from daemon.analyzers.chipping import EdgeAlarms
from daemon.analyzers.coefficients import CoefficientStage
from daemon.analyzers.sensor_faults import SensorFaults
from daemon.assets.alerts import AlertBook
from daemon.channels.channel import Lane, plateau_span
from daemon.channels.control import LATEST_REPORT_S, Timeline
from daemon.channels.geometry import expected_force_of
from daemon.channels.revolutions import RevolutionFramer, Revolutions
from daemon.channels.windows import WindowCutter
from daemon.config import Config
from daemon.config.signals import ForceConfig
from daemon.core.cut import SLOWEST_RPM, Cut
from daemon.core.stream import Feed
from daemon.outputs.bus import Outputs
from drivers.samples import Block
from estimators.detection.profiles import profile_revolutions
from estimators.detection.signal_check import Fault
from estimators.kernel import Flags, Floats, Ints
from estimators.segmentation.force_zero import ForceZero
from estimators.segmentation.frames import Frames, summarise_frames
from estimators.segmentation.phases import Phase

FEWEST_SAMPLES_PER_TOOTH = 2.5
SAME_SPEED_SHARE = 0.012  # the clock follows this much by itself
LARGEST_FORCE_N = 1e6
LONGEST_STILL_S = 5.0
# numpy takes several times as long to compare with an enum as with a number.
_AIR, _STEADY, _NO_FAULT, _CLIPPED = map(int, (Phase.AIR, Phase.STEADY, Fault.NONE, Fault.CLIPPED))


class ForceLane(Lane):
    signal = "force"

    def __init__(
        self, config: Config, force: ForceConfig, timeline: Timeline, outputs: Outputs, alerts: AlertBook
    ) -> None:
        super().__init__(config, timeline, outputs, alerts)
        self._force = force
        self._coefficients = CoefficientStage(config, force, outputs)
        self._windows = WindowCutter(force.window_revolutions)
        self._cut: Cut | None = None
        self._last_was_ruined = False
        self._alarms: dict[str, EdgeAlarms] = {}

    def attach(self, feed: Feed) -> None:
        if rows := feed.rows(self._force.signal_names()):
            self.interrupt()
            self.feed = self._feed = feed
            axes = self._force.axes()
            self._axes = [(axis, row, axes[axis][1]) for axis, row in zip(axes, rows, strict=False)]
            self._measured = slice(None) if list(axes) == [0, 1, 2] else list(axes)
            self._pulse_row = rows[-1] if self._force.pulse else None
            self._framer = RevolutionFramer(feed.rate_hz, self._force.window_revolutions)
            names = [name for name, _ in axes.values()]
            self._faults = SensorFaults(feed, names, LARGEST_FORCE_N, LONGEST_STILL_S, self._alerts)
            self._coefficients.forget_levels()  # the tool may have cut on since then
            self._zero = ForceZero()  # the amplifier may have been reset since the last stream

    def push(self, block: Block) -> None:
        feed = self._feed
        if feed.time_s(block.first_sample) < self.ignored_until_s:
            self.interrupt()
            self._zero, self._air_since_s = ForceZero(), None
            return
        self._faults.note_saturation(block)
        changes = self._timeline.between(feed.time_s(block.first_sample), feed.time_s(block.end_sample))
        starts = [feed.sample_at(time_s) for time_s, _ in changes]
        for (start, stop), (_, cut) in zip(pairwise([*starts, block.end_sample]), changes, strict=True):
            if stop > start:
                if cut is not self._cut:
                    self._change_cut(start, cut)
                values = block.values[:, start - block.first_sample : stop - block.first_sample]
                pulse = None if self._pulse_row is None else values[self._pulse_row].copy()
                self._take(self._framer.advance(self._machine_axes(values), pulse))

    def interrupt(self) -> None:
        if self._cut:
            self._take(self._framer.flush())
            self._framer.stop()
        self._cut = None
        self._phases.restart()

    def change_tool(self, tool: str) -> None:
        super().change_tool(tool)
        self._alarms.pop(tool, None)
        self._coefficients.forget_levels(tool)

    def _alarms_of(self, cut: Cut) -> EdgeAlarms:
        if cut.tool.id not in self._alarms:
            self._alarms[cut.tool.id] = EdgeAlarms(
                self._config.alarms, cut.tool, cut.teeth, self._alerts, self._outputs
            )
        return self._alarms[cut.tool.id]

    def _machine_axes(self, values: Floats) -> Floats:
        forces = np.zeros((3, values.shape[1]))
        for axis, row, factor in self._axes:
            np.multiply(values[row], factor, out=forces[axis])
        return forces

    def _change_cut(self, sample: int, cut: Cut) -> None:
        rpm = cut.spindle_rpm or 0.0
        same_tool = self._cut is not None and cut.tool.id == self._cut.tool.id
        keeps_turning = same_tool and math.isclose(rpm, self._framer.nominal_rpm, rel_tol=SAME_SPEED_SHARE)
        if not keeps_turning:
            self._take(self._framer.flush())
        self._cut, self._expected = cut, expected_force_of(cut)
        self._windows.restart(sample)
        if keeps_turning:
            return
        self._alarms_of(cut).lose_angle()
        if rpm >= SLOWEST_RPM and self._sampled_fast_enough(sample, cut, rpm):
            self._take(self._framer.start(sample, rpm, cut.teeth))
        else:
            self._framer.stop()

    def _sampled_fast_enough(self, sample: int, cut: Cut, rpm: float) -> bool:
        needed_hz = FEWEST_SAMPLES_PER_TOOTH * max(cut.teeth, 4) * rpm / 60
        if self._feed.rate_hz < needed_hz:
            message = (
                f"{self._feed.rate_hz:g} samples a second cannot show the teeth of {cut.tool.id} at {rpm:.0f} rpm, "
                f"so its forces are not used; sample at {needed_hz:.0f} or more"
            )
            self._outputs.notice(self._feed.time_s(sample), "rate_too_low", cut.tool.id, message)
        return self._feed.rate_hz >= needed_hz

    def _take(self, revolutions: Revolutions | None) -> None:
        if revolutions is None or (cut := self._cut) is None:
            return
        bounds = revolutions.bounds - revolutions.first_sample
        edges = np.minimum(np.ceil(bounds), revolutions.forces.shape[1]).astype(np.int64)
        frames = summarise_frames(revolutions.forces, edges)
        times_s = self._feed.start_s + revolutions.bounds[1:] / self._feed.rate_hz
        faults = self._faults.inspect(revolutions.forces, edges, revolutions.first_sample, self._measured)
        must_move = (frames.ripple > self._expected.least_n) & (frames.smoothness > 0.4)
        faults = self._faults.report(faults, times_s, must_move)
        # The sample on a border is read by both revolutions.
        ruined = np.concatenate(([self._last_was_ruined], faults > _CLIPPED))
        sound, self._last_was_ruined = ~(ruined[1:] | ruined[:-1]), bool(ruined[-1])
        phases, zeros = self._segment(cut, frames, times_s, sound)
        steady = (phases == _STEADY) & (faults == _NO_FAULT) & (not cut.stale)
        in_cut, alarms = phases > _AIR, self._alarms_of(cut)
        profiles = profile_revolutions(revolutions.forces, bounds, zeros, cut.teeth)
        profiles.peaks_n[~in_cut] = 0.0
        late_s = LATEST_REPORT_S * self._timeline.is_late()
        if cut.stale:
            alarms.lose_angle()
        else:
            alarms.take_revolutions(cut, profiles, in_cut, steady, times_s, late_s)
        if cutting_samples := int((edges[1:] - edges[:-1]) @ in_cut):
            self.tally.stretch(cut, self._feed.rate_hz).cutting_samples += cutting_samples
        windows = self._windows.take(revolutions, steady, phases == _AIR, frames.means, zeros)
        if windows and not self.hurried:
            stretch = self.tally.stretch(cut, self._feed.rate_hz)
            self._coefficients.estimate(self._feed, cut, windows, stretch, alarms, late_s)

    def _segment(self, cut: Cut, frames: Frames, times_s: Floats, sound: Flags) -> tuple[Ints, Floats]:
        """Each revolution's phase and zero. An unusable revolution has the phase -1."""
        count, sound_count = len(times_s), np.count_nonzero(sound)
        phases, zeros, loads = np.full(count, -1), np.zeros((count, 3)), np.zeros(count)
        all_times_s, frame_s = times_s.tolist(), 60 / self._framer.nominal_rpm
        if sound_count:
            rows = slice(None) if sound_count == count else sound
            times_s = times_s[rows]
            contact = self._zero.update(frames.select(rows), times_s, self._expected)
            span = plateau_span(cut, frame_s)
            found = self._phases.update(contact.in_cut, contact.load, span)
            phases[rows], zeros[rows], loads[rows] = found, contact.zeros, contact.load
            self.sound_until_s = float(times_s[-1])
            for index in (0, *((found[1:] != found[:-1]).nonzero()[0] + 1).tolist()):
                self._report_phase(float(times_s[index]), cut, int(found[index]))
        noise_n = self._expected.least_n / 4
        for time_s, phase, load in zip(all_times_s, phases.tolist(), loads.tolist(), strict=True):
            self._loads.take(time_s, cut, frame_s, load if phase > _AIR else None, noise_n)
            if phase < 0:
                self._loads.spoil()
        return phases, zeros
