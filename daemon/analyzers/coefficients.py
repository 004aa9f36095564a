"""Specific force coefficients from windows of force, as wear indicators and for the `coefficients` topic."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from daemon.analyzers.analyzer import Analyzer, Result, Setup
from daemon.analyzers.force_fit.models import Estimates, MillingModel, TurningModel
from daemon.analyzers.force_fit.response import frequency_response
from daemon.analyzers.force_fit.waveform import waveform_of
from daemon.channels.frames import Frames, StreamStart
from daemon.channels.geometry import cutter_of
from daemon.channels.windows import Windows
from daemon.config import Config
from daemon.config.outputs import MqttConfig
from daemon.core.cut import Cut
from daemon.core.delay_line import DelayLine
from daemon.core.messages import Coefficients, Notice, Payload, ThinnedOutCoefficients
from daemon.core.results import Context, Indicator
from daemon.core.same_cut import like_force, same_wear
from estimators.detection.chipping import WindowFeatures
from estimators.detection.level import Change, LevelGate
from estimators.errors import ModelError

# The first windows of an exit do not fit either, so a misfit is reported only once it lasts.
LASTING_MISFIT_WINDOWS = 3
LASTING_MISFIT_S = 2.0
WAVEFORM_EVERY_S = 2.0
SHORT_LIFE_MIN = 5.0  # for a tool whose life is not stated


@dataclass
class FittedWindow(Frames):
    """A window that fits the stated cut, with no larger step in its force than a chipped edge could cause."""

    cut: Cut
    features: WindowFeatures


@dataclass
class _Tool:
    """One tool's force model, and how its windows have fitted."""

    model: MillingModel | TurningModel | None
    gate: LevelGate | None = None
    entry: int = -1
    ever_fitted: bool = False
    misfits: int = 0


class ForceCoefficients(Analyzer[Windows | StreamStart]):
    tier = "slow"
    accepts = (Windows, StreamStart)

    def __init__(self, setup: Setup) -> None:
        assert setup.config.force
        self._force, self._detail = setup.config.force, setup.detail
        self._response, self._measured = frequency_response(self._force), self._force.axes()
        self._tools: dict[tuple[str, float], _Tool] = {}
        self._publish_every_s = 1 / (setup.config.mqtt or MqttConfig()).coefficients_hz
        self._published_s = self._drawn_s = -math.inf
        self._delayed = DelayLine[dict[str, float]](same_wear)

    @classmethod
    def is_wanted(cls, config: Config) -> bool:
        return config.force is not None

    def update(self, frames: Windows | StreamStart, context: Context) -> Iterator[Result]:
        if isinstance(frames, StreamStart):
            if frames.channel == "force":
                self._forget_levels(None)
            return
        cut, tool = frames.cut, self._tool(frames)
        try:
            estimates = tool.model.estimate(frames) if tool.model else None
        except ModelError as error:
            message, time_s = (
                f"the forces of {cut.tool.id} are not used in this cut: {error}",
                frames.times_s[0],
            )
            yield Notice(run_time_s=float(time_s), code="impossible_cut", tool=cut.tool.id, message=message)
            return
        if estimates:
            yield from self._review(tool, frames, estimates, context)

    def forget(self, tool: str) -> None:
        self._forget_levels(tool)

    def _forget_levels(self, only: str | None) -> None:
        self._delayed.clear()
        for (name, _), tool in self._tools.items():
            if only in (None, name):
                tool.gate = None

    def _tool(self, windows: Windows) -> _Tool:
        tool, key = windows.cut.tool, (windows.cut.tool.id, windows.rate_hz)
        if key not in self._tools:
            if cutter := cutter_of(tool):
                self._tools[key] = _Tool(
                    MillingModel(tool, cutter, self._force, windows.rate_hz, self._response)
                )
            else:
                self._tools[key] = _Tool(TurningModel(tool, self._force) if windows.cut.turning else None)
        return self._tools[key]

    def _review(
        self, tool: _Tool, windows: Windows, estimates: Estimates, context: Context
    ) -> Iterator[Result]:
        """Passes each window on as far as it can be trusted. Only those with no step at all indicate wear."""
        cut, broken_at_s = windows.cut, context.broken_at_s(windows.cut.tool.id)
        gate = tool.gate = tool.gate or LevelGate(60 * (cut.tool.expected_life_min or SHORT_LIFE_MIN))
        # A machine is stiffer one way than another.
        stated = (like_force.key(cut), round(cut.feed_direction_deg / 45) % 8)
        entries, trusted = windows.entries.tolist(), estimates.trusted
        columns = [(name, values.tolist()) for name, values in estimates.indicators.items()]
        indicators = defaultdict(list)
        for index, features in enumerate(_features(windows, estimates)):
            time_s, change = features.time_s, Change.LARGE
            if entries[index] != tool.entry:
                tool.entry = entries[index]
                gate.leave_cut()
            if trusted[index]:
                change = gate.change(stated, features.specific_force, features.duration_s)
            trusted[index] = fitted = change is Change.NONE
            if change is not Change.LARGE:
                yield FittedWindow(windows.channel, cut, features)
            yield from self._messages(time_s, windows, estimates, index)
            if time_s >= broken_at_s:
                continue
            tool.ever_fitted, tool.misfits = tool.ever_fitted or fitted, 0 if fitted else tool.misfits + 1
            if not fitted:
                yield from self._report_misfit(tool, time_s, cut)
                continue
            self._delayed.follow(cut)
            self._delayed.add(time_s, {name: column[index] for name, column in columns})
            for values in self._delayed.release(time_s - context.control_delay_s):
                for name, value in values.items():
                    if math.isfinite(value):
                        indicators[name].append(value)
        if indicators:
            yield Indicator(windows.channel, cut, indicators)

    def _messages(self, time_s: float, windows: Windows, estimates: Estimates, index: int) -> list[Payload]:
        due = time_s >= self._published_s + self._publish_every_s
        draws = any(self._detail) and time_s >= self._drawn_s + WAVEFORM_EVERY_S
        if not (due or draws or self._detail.every_window):
            return []
        if due:
            self._published_s = time_s
        means = windows.net_means[index].tolist()
        window = (Coefficients if due else ThinnedOutCoefficients)(
            run_time_s=time_s,
            tool=windows.cut.tool.id,
            mean_force_n=[mean if axis in self._measured else None for axis, mean in enumerate(means)],
            fits_engagement=bool(estimates.trusted[index]),
            **estimates.fields(index),
        )
        if not (draws and math.isfinite(window.spindle_rpm)):
            return [window]
        self._drawn_s = time_s
        return [window, waveform_of(window, windows, estimates, index, self._force)]

    def _report_misfit(self, tool: _Tool, time_s: float, cut: Cut) -> Iterator[Notice]:
        misfit_s = tool.misfits * self._force.window_revolutions * 60 / (cut.spindle_rpm or math.inf)
        if tool.misfits >= LASTING_MISFIT_WINDOWS and (misfit_s >= LASTING_MISFIT_S or not tool.ever_fitted):
            place = f" in section {cut.section}" if cut.section else ""
            message = (
                f"the force of {cut.tool.id}{place} does not fit the stated cut, so it is kept out of the wear "
                "estimate; check the depths, up or down, the feed direction, and the axes in [force]"
            )
            yield Notice(run_time_s=time_s, code="engagement_misfit", tool=cut.tool.id, message=message)


def _features(windows: Windows, estimates: Estimates) -> Iterator[WindowFeatures]:
    cut = windows.cut
    feed_mm, *depths_mm = cut.sizes or (1.0, 1.0, 1.0)
    sizes = (*depths_mm, cut.spindle_rpm or 1.0, 2.0 if cut.direction == "up" else 1.0)
    settings = feed_mm, math.radians(cut.feed_direction_deg), sizes
    shares = None if estimates.tooth_shares is None or cut.teeth < 2 else estimates.tooth_shares.tolist()
    even, root = [1 / cut.teeth] * cut.teeth, math.sqrt(cut.teeth)
    durations_s = (windows.bounds[:, 1] - windows.bounds[:, 0]) / windows.rate_hz
    columns = estimates.specific_forces, estimates.radial_ratios, durations_s, windows.times_s
    for index, (force, ratio, duration_s, time_s) in enumerate(
        zip(*(each.tolist() for each in columns), strict=True)
    ):
        imbalance = math.dist(shares[index], even) * root if shares else math.nan
        yield WindowFeatures(
            estimates.coefficients[index], force or math.nan, ratio, imbalance, *settings, duration_s, time_s
        )
