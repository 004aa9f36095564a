"""Windows of force, to the coefficients topic and the wear indicators."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from daemon.analyzers.chipping import EdgeAlarms
from daemon.analyzers.force_fit.models import Estimates, MillingModel, TurningModel
from daemon.analyzers.force_fit.response import frequency_response
from daemon.analyzers.force_fit.waveform import waveform_of
from daemon.channels.geometry import cutter_of
from daemon.channels.windows import Windows
from daemon.config import Config
from daemon.config.outputs import MqttConfig
from daemon.config.signals import ForceConfig
from daemon.core.cut import Cut
from daemon.core.messages import Coefficients
from daemon.core.stream import Feed
from daemon.outputs.bus import Outputs
from daemon.runtime.tally import Stretch
from estimators.detection.chipping import WindowFeatures
from estimators.detection.level import Change, LevelGate
from estimators.errors import ModelError
from estimators.kernel import Floats

# The first windows of an exit do not fit either, so a misfit is reported only once it lasts.
LASTING_MISFIT_WINDOWS = 3
LASTING_MISFIT_S = 2.0
WAVEFORM_EVERY_S = 2.0
SHORT_LIFE_MIN = 5.0  # for a tool whose life is not stated


@dataclass
class _Watch:
    """One tool's model, and how its windows have fitted."""

    model: MillingModel | TurningModel | None
    gate: LevelGate | None = None
    entry: int = -1
    ever_fitted: bool = False
    misfits: int = 0


class _Reading(NamedTuple):
    time_s: float
    cut: Cut
    indicators: dict[str, float]


class CoefficientStage:
    def __init__(self, config: Config, force: ForceConfig, outputs: Outputs) -> None:
        self._force, self._outputs = force, outputs
        self._response = frequency_response(force)
        self._watches: dict[tuple[str, float], _Watch] = {}
        self._publish_every_s = 1 / (config.mqtt or MqttConfig()).coefficients_hz
        self._measured = force.axes()
        self._published_s = self._drawn_s = -math.inf
        self._waiting: deque[_Reading] = deque()

    def forget_levels(self, tool: str | None = None) -> None:
        self._waiting.clear()
        for (name, _), watch in self._watches.items():
            if tool in (None, name):
                watch.gate = None

    def estimate(
        self, feed: Feed, cut: Cut, windows: Windows, stretch: Stretch, alarms: EdgeAlarms, late_s: float
    ) -> None:
        watch = self._watch(cut, feed.rate_hz)
        times_s = feed.start_s + windows.bounds[:, 1] / feed.rate_hz
        try:
            estimates = watch.model.estimate(cut, windows) if watch.model else None
        except ModelError as error:
            message = f"the forces of {cut.tool.id} are not used in this cut: {error}"
            self._outputs.notice(float(times_s[0]), "impossible_cut", cut.tool.id, message)
            return
        if estimates is None:
            return
        gate = watch.gate = watch.gate or LevelGate(60 * (cut.tool.expected_life_min or SHORT_LIFE_MIN))
        # A machine is stiffer one way than another.
        stated = (cut.stated, round(cut.feed_direction_deg / 45) % 8)
        entries, trusted, shares = windows.entries.tolist(), estimates.trusted, estimates.tooth_shares
        indicators = [(name, values.tolist()) for name, values in estimates.indicators.items()]
        durations_s = (windows.bounds[:, 1] - windows.bounds[:, 0]) / feed.rate_hz
        for index, features in enumerate(_features(cut, estimates, durations_s, times_s)):
            time_s, change = features.time_s, Change.LARGE
            if entries[index] != watch.entry:
                watch.entry = entries[index]
                gate.leave_cut()
            if trusted[index]:
                change = gate.change(stated, features.specific_force, features.duration_s)
            trusted[index] = fitted = change is Change.NONE
            if change is not Change.LARGE:
                alarms.take_window(cut, features, None if shares is None else shares[index])
            self._send(time_s, cut, windows, estimates, index)
            if time_s < alarms.broken_at_s:
                self._follow_fit(watch, time_s, cut, fitted)
                if fitted:
                    values = {name: column[index] for name, column in indicators}
                    self._book(_Reading(time_s, cut, values), stretch, late_s)

    def _book(self, reading: _Reading, stretch: Stretch, late_s: float) -> None:
        """A reading waits until a late control could have reported that the cut was no longer the stated one."""
        if self._waiting and not (reading.cut.wears_like(self._waiting[-1].cut)):
            self._waiting.clear()
        self._waiting.append(reading)
        while self._waiting and self._waiting[0].time_s <= reading.time_s - late_s:
            for name, value in self._waiting.popleft().indicators.items():
                stretch.add_indicator(name, [value] if math.isfinite(value) else [])

    def _watch(self, cut: Cut, rate_hz: float) -> _Watch:
        tool, key = cut.tool, (cut.tool.id, rate_hz)
        if key not in self._watches:
            model: MillingModel | TurningModel | None = (
                TurningModel(tool, self._force) if cut.turning else None
            )
            if cutter := cutter_of(tool):
                model = MillingModel(tool, cutter, self._force, rate_hz, self._response)
            self._watches[key] = _Watch(model)
        return self._watches[key]

    def _send(self, time_s: float, cut: Cut, windows: Windows, estimates: Estimates, index: int) -> None:
        due = time_s >= self._published_s + self._publish_every_s
        if due:
            self._published_s = time_s
        is_looked_at = self._outputs.with_outlooks or self._outputs.recorders
        draws = is_looked_at and time_s >= self._drawn_s + WAVEFORM_EVERY_S
        if ((due or draws) and self._outputs.publishers) or self._outputs.recorders:
            means = windows.net_means[index].tolist()
            measured = [mean if axis in self._measured else None for axis, mean in enumerate(means)]
            payload = Coefficients(
                run_time_s=time_s,
                tool=cut.tool.id,
                mean_force_n=measured,
                fits_engagement=bool(estimates.trusted[index]),
                **estimates.fields(index),
            )
            self._outputs.send(payload, thinned_out=not due)
            if draws and math.isfinite(payload.spindle_rpm):
                self._drawn_s = time_s
                self._outputs.send(waveform_of(payload, windows, estimates, index, self._force))

    def _follow_fit(self, watch: _Watch, time_s: float, cut: Cut, fitted: bool) -> None:
        watch.ever_fitted |= fitted
        watch.misfits = 0 if fitted else watch.misfits + 1
        if watch.misfits < LASTING_MISFIT_WINDOWS:
            return
        misfit_s = watch.misfits * self._force.window_revolutions * 60 / (cut.spindle_rpm or math.inf)
        if misfit_s >= LASTING_MISFIT_S or not watch.ever_fitted:
            place = f" in section {cut.section}" if cut.section else ""
            message = (
                f"the force of {cut.tool.id}{place} does not fit the stated cut, so it is kept out of the wear "
                "estimate; check the depths, up or down, the feed direction, and the axes in [force]"
            )
            self._outputs.notice(time_s, "engagement_misfit", cut.tool.id, message)


def _features(
    cut: Cut, estimates: Estimates, durations_s: Floats, times_s: Floats
) -> Iterator[WindowFeatures]:
    feed_mm, *depths_mm = cut.sizes or (1.0, 1.0, 1.0)
    sizes = (*depths_mm, cut.spindle_rpm or 1.0, 2.0 if cut.direction == "up" else 1.0)
    settings = feed_mm, math.radians(cut.feed_direction_deg), sizes
    shares = None if estimates.tooth_shares is None or cut.teeth < 2 else estimates.tooth_shares.tolist()
    even, root = [1 / cut.teeth] * cut.teeth, math.sqrt(cut.teeth)
    columns = estimates.specific_forces, estimates.radial_ratios, durations_s, times_s
    for index, (force, ratio, duration_s, time_s) in enumerate(
        zip(*(each.tolist() for each in columns), strict=True)
    ):
        imbalance = math.dist(shares[index], even) * root if shares else math.nan
        yield WindowFeatures(
            estimates.coefficients[index], force or math.nan, ratio, imbalance, *settings, duration_s, time_s
        )
