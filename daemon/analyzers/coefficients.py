"""Specific force coefficients from windows of force, as wear indicators and for the `coefficients` topic."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daemon.analyzers.analyzer import Analyzer, Result, Setup
from daemon.analyzers.force_fit.depth_check import DepthCheck
from daemon.analyzers.force_fit.models import Estimates, MillingModel, TurningModel, life_s_of
from daemon.analyzers.force_fit.publisher import WindowPublisher
from daemon.analyzers.force_fit.response import frequency_response
from daemon.channels.frames import Frames, StreamStart
from daemon.channels.geometry import cutter_of
from daemon.channels.windows import Windows
from daemon.config import Config
from daemon.core.cut import Cut
from daemon.core.delay_line import DelayLine
from daemon.core.messages import Notice
from daemon.core.results import Context, Indicator
from daemon.core.same_cut import like_force, same_wear
from estimators.detection.chipping import WindowFeatures
from estimators.detection.level import Change, LevelGate
from estimators.errors import ModelError
from estimators.kernel import Floats

# The first windows of an exit do not fit either, so a misfit is reported only once it lasts.
LASTING_MISFIT_WINDOWS = 3
LASTING_MISFIT_S = 2.0


@dataclass
class FittedWindow(Frames):
    """A window that fits the stated cut, with no larger step in its force than a chipped edge could cause."""

    cut: Cut
    features: WindowFeatures
    is_late: bool = False  # whether it has waited for a late control already
    tooth_shares: Floats | None = None


def shares_of(estimates: Estimates, index: int) -> Floats | None:
    return None if estimates.tooth_shares is None else estimates.tooth_shares[index]


@dataclass
class _Tool:
    """One tool's force model, and how its windows have fitted."""

    model: MillingModel | TurningModel | None
    depth_check: DepthCheck | None = None
    gate: LevelGate | None = None
    entry: int = -1
    ever_fitted: bool = False
    misfits: int = 0


class ForceCoefficients(Analyzer[Windows | StreamStart]):
    tier = "slow"
    accepts = (Windows, StreamStart)

    def __init__(self, setup: Setup) -> None:
        assert setup.config.force
        self._force, self._publisher = setup.config.force, WindowPublisher(setup)
        self._response = frequency_response(self._force)
        self._tools: dict[tuple[str, float], _Tool] = {}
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
                sensor = self._force, windows.rate_hz, self._response
                check = DepthCheck(cutter, *sensor) if self._force.x and self._force.y else None
                self._tools[key] = _Tool(MillingModel(tool, cutter, *sensor), check)
            else:
                self._tools[key] = _Tool(TurningModel(tool, self._force) if windows.cut.turning else None)
        return self._tools[key]

    def _review(
        self, tool: _Tool, windows: Windows, estimates: Estimates, context: Context
    ) -> Iterator[Result]:
        """Passes each window on as far as it can be trusted. Only those with no step at all indicate wear."""
        cut, broken_at_s = windows.cut, context.broken_at_s(windows.cut.tool.id)
        gate = tool.gate = tool.gate or LevelGate(life_s_of(cut.tool))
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
                yield FittedWindow(windows.channel, cut, features, tooth_shares=shares_of(estimates, index))
            yield from self._publisher.messages(time_s, windows, estimates, index)
            if time_s >= broken_at_s:
                continue
            tool.ever_fitted, tool.misfits = tool.ever_fitted or fitted, 0 if fitted else tool.misfits + 1
            if check := tool.depth_check:
                check.update(windows, index, tool.misfits)
            if self._misfit_lasts(tool, cut) if tool.misfits else check and check.lastingly_disagrees:
                yield _misfit_notice(time_s, cut, check.found_mm if check else None, is_kept_out=not fitted)
            if not fitted:
                continue
            self._delayed.follow(cut)
            self._delayed.add(time_s, {name: column[index] for name, column in columns})
            for values in self._delayed.release(time_s - context.control_delay_s):
                for name, value in values.items():
                    if math.isfinite(value):
                        indicators[name].append(value)
        if indicators:
            yield Indicator(windows.channel, cut, indicators)

    def _misfit_lasts(self, tool: _Tool, cut: Cut) -> bool:
        misfit_s = tool.misfits * self._force.window_revolutions * 60 / (cut.spindle_rpm or math.inf)
        return tool.misfits >= LASTING_MISFIT_WINDOWS and (
            misfit_s >= LASTING_MISFIT_S or not tool.ever_fitted
        )


def _misfit_notice(time_s: float, cut: Cut, found_mm: float | None, *, is_kept_out: bool) -> Notice:
    place = f" in section {cut.section}" if cut.section else ""
    fault, remedy = (
        "does not fit the stated cut",
        "check the depths, up or down, the feed direction, and the axes in [force]",
    )
    if found_mm:
        fault = f"shows a radial depth of {found_mm:.3g} mm, not the stated {cut.radial_depth_mm:g}"
        remedy = "correct it"
    if cut.tool.is_mill:
        remedy += ", or leave radial_depth_mm out: the engagement is then found from the force"
    effect = "it is kept out of the wear estimate" if is_kept_out else "its coefficients are off"
    message = f"the force of {cut.tool.id}{place} {fault}, so {effect}; {remedy}"
    return Notice(run_time_s=time_s, code="engagement_misfit", tool=cut.tool.id, message=message)


def _features(windows: Windows, estimates: Estimates) -> Iterator[WindowFeatures]:
    cut = windows.cut
    feed_mm, *depths_mm = cut.sizes or (1.0, 1.0, 1.0)
    sizes = (*depths_mm, cut.spindle_rpm or 1.0, 2.0 if cut.direction == "up" else 1.0)
    settings = feed_mm, math.radians(cut.feed_direction_deg), sizes
    shares = None if estimates.tooth_shares is None or cut.teeth < 2 else estimates.tooth_shares.tolist()
    even, root = [1 / cut.teeth] * cut.teeth, math.sqrt(cut.teeth)
    durations_s = windows.durations_s
    along_x, along_y, _ = windows.net_means.T
    is_planar = (along_x != 0) & (along_y != 0) & (not cut.turning)
    angles_rad = np.where(is_planar, np.arctan2(along_y, along_x) - settings[1], np.nan)
    columns = estimates.specific_forces, estimates.radial_ratios, durations_s, windows.times_s, angles_rad
    for index, (force, ratio, *rest) in enumerate(zip(*(each.tolist() for each in columns), strict=True)):
        imbalance = math.dist(shares[index], even) * root if shares else math.nan
        yield WindowFeatures(
            estimates.coefficients[index], force or math.nan, ratio, imbalance, *settings, *rest
        )
