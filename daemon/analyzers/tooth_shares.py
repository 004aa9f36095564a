"""A tooth that broke in an entry, an exit or between passes, from the teeth's shares of the load.

A tooth is lost when it takes no part in a steady cut, though it did in one that was no heavier. Lighter cuts
are not judged, because run-out alone can lift a tooth out of a thinner chip.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.analyzers.breakage import broken_tooth
from daemon.analyzers.force_fit.models import WindowFitter
from daemon.analyzers.force_fit.response import frequency_response
from daemon.channels.geometry import cutter_of
from daemon.channels.windows import Windows
from daemon.config import Config
from daemon.core.cut import Cut
from daemon.core.delay_line import DelayLine
from daemon.core.results import Context, Finding
from daemon.core.same_cut import like_force, no_lighter
from estimators.errors import ModelError

CUTTING_SHARE, LOST_SHARE = 0.6, 0.15  # of an even share
JUDGED_WINDOWS = 3
# A fit is the fast tier's costliest step. In mid-cut the breakage check watches, so few windows need one.
FIRST_WINDOWS = 6
FIT_EVERY_S = 1.0
KEPT_BASELINES = 200


class _Shares(NamedTuple):
    cut: Cut
    weakest: float  # the smallest share of a tooth; the shares sum to 1
    torque_n_m: float


@dataclass
class _Edge:
    delayed: DelayLine[_Shares] = field(default_factory=DelayLine)
    recent: deque[_Shares] = field(default_factory=lambda: deque(maxlen=JUDGED_WINDOWS))
    baselines: deque[_Shares] = field(default_factory=lambda: deque(maxlen=KEPT_BASELINES))  # all teeth cut
    is_reported: bool = False  # so that an acknowledged alert does not come straight back
    next_sample: float = math.nan
    windows_to_fit: int = 0
    fitted_at_s: float = -math.inf


class ToothShares(Analyzer[Windows]):
    tier = "fast"
    accepts = (Windows,)
    raises = ("breakage",)

    def __init__(self, setup: Setup) -> None:
        assert setup.config.force
        self._force = setup.config.force.model_copy(update={"method": "harmonic"})
        self._response = frequency_response(self._force)
        self._fitters: dict[tuple[str, float], WindowFitter] = {}
        self._edges: dict[str, _Edge] = {}

    @classmethod
    def is_wanted(cls, config: Config) -> bool:
        return config.force is not None and config.alarms.breakage

    def update(self, frames: Windows, context: Context) -> Iterator[Finding]:
        cut, tool = frames.cut, frames.cut.tool.id
        if (key := (tool, frames.rate_hz)) not in self._fitters:
            if cut.teeth < 2 or (cutter := cutter_of(cut.tool)) is None:
                return
            # Without a calibrated prior: the shares need none, and this tier must not wait for a file.
            self._fitters[key] = WindowFitter(cut.tool, cutter, self._force, frames.rate_hz, self._response)
        edge = self._edges.get(tool) or self._edges.setdefault(tool, _Edge())
        edge.delayed.follow(cut)
        for index, (time_s, bounds) in enumerate(
            zip(frames.times_s.tolist(), frames.bounds.tolist(), strict=True)
        ):
            if bounds[0] != edge.next_sample:
                edge.windows_to_fit = FIRST_WINDOWS
            edge.next_sample = bounds[1]
            if edge.windows_to_fit or time_s >= edge.fitted_at_s + FIT_EVERY_S:
                edge.windows_to_fit, edge.fitted_at_s = max(0, edge.windows_to_fit - 1), time_s
                if shares := _fit(self._fitters[key], frames, index):
                    edge.delayed.add(time_s, shares)
                    if not edge.is_reported and _lacks_a_tooth(edge, shares):
                        edge.windows_to_fit = max(edge.windows_to_fit, JUDGED_WINDOWS)
            for shares in edge.delayed.release(time_s - context.control_delay_s):
                if _judge(edge, shares, is_broken=time_s >= context.broken_at_s(tool)):
                    yield broken_tooth(time_s, tool, weakest_share=shares.weakest)

    def forget(self, tool: str) -> None:
        self._edges.pop(tool, None)


def _fit(fitter: WindowFitter, windows: Windows, index: int) -> _Shares | None:
    """Returns None for a window that does not fit the stated cut."""
    try:
        fits = fitter.fit(windows, slice(index, index + 1))
    except ModelError:  # the coefficients' analyzer tells the user
        return None
    if fits is None or not (
        fits.fits_engagement[0] and math.isfinite(weakest := float(fits.tooth_shares.min()))
    ):
        return None
    return _Shares(windows.cut, weakest, float(fits.torque_n_m[0]))


def _lacks_a_tooth(edge: _Edge, shares: _Shares) -> bool:
    cut = shares.cut
    # The other teeth take over the chip. If much more load is gone, the cut is lighter than is stated.
    least_torque_share = min(1 - 1 / cut.teeth, 0.75)
    return shares.weakest * cut.teeth < LOST_SHARE and any(
        no_lighter(cut, baseline.cut) and shares.torque_n_m >= least_torque_share * baseline.torque_n_m
        for baseline in edge.baselines
    )


def _judge(edge: _Edge, shares: _Shares, *, is_broken: bool) -> bool:
    """Takes one window, and returns whether a lost tooth is to be reported. Only whole tools give baselines."""
    cut, recent = shares.cut, edge.recent
    if recent and not like_force(cut, recent[-1].cut):
        recent.clear()
    recent.append(shares)
    edge.is_reported |= is_broken
    if len(recent) < JUDGED_WINDOWS or is_broken:
        return False
    weakest, torque_n_m = median(each.weakest for each in recent), median(each.torque_n_m for each in recent)
    if weakest * cut.teeth > CUTTING_SHARE:
        earlier = next((each for each in reversed(edge.baselines) if like_force(cut, each.cut)), None)
        if earlier:
            edge.baselines.remove(earlier)
        # The first cut stays the measure of likeness, so that small steps cannot carry the baseline away.
        edge.baselines.append(_Shares(earlier.cut if earlier else cut, weakest, torque_n_m))
        edge.is_reported = False
    elif not edge.is_reported and all(_lacks_a_tooth(edge, each) for each in recent):
        edge.is_reported = True
        return True
    return False
