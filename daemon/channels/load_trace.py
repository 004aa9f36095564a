"""A channel's load with the place in the program, as soon as it is measured, for the signature."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from daemon.channels.frames import Frames, Loads
from daemon.channels.spindle_speed import (
    GRADUAL_STEP_RATIO,
    OVERRIDE_SPEED_RATIO,
    SPEED_LEAD_S,
    STEADY_SPEED_RATIO,
)
from daemon.core.cut import SLOWEST_RPM, Cut
from daemon.core.delay_line import DelayLine
from daemon.core.timeline import CutTimeline
from estimators.signature.records import STEP, Records

# After the last step of a measured speed, and after one large step, which is that of a set speed.
SETTLING_S, RUN_UP_S = 0.3, 3.0
# A run-up has ended sooner if the load has stayed so long under this share of its peak, which fades as given.
RAN_UP_S, RAN_UP_SHARE, PEAK_MEMORY_S = 0.25, 0.35, 2.0
# Of idle, in a second. What follows the idle takes a slow ramp into the stock for it, and that is faster.
IDLE_RISE_SHARE = 0.001


@dataclass
class LoadTrace(Frames):
    cut: Cut
    steps: Records  # each a `STEP`
    is_fine: bool = False  # whether its frames are short so as to resolve a fast stroke


class Point(NamedTuple):
    """One frame. A load of NaN cannot be used."""

    time_s: float
    load: float
    idle: float
    noise: float


def trace_of(
    channel: str, cut: Cut, frame_s: float, points: ArrayLike, timeline: CutTimeline, *, is_fine: bool = False
) -> LoadTrace:
    """`points` has a row like a `Point` for each frame."""
    columns = np.asarray(points, np.float64).T
    steps = np.empty(columns.shape[1], STEP)
    steps["time_s"], steps["load"], steps["idle"], steps["noise"] = columns
    if cut.stale:
        steps["load"] = math.nan
    is_fed = not timeline.reported.isdisjoint(("feed_mm_min", "feed_mm_rev", "feed_override_percent"))
    feed_mm_min = cut.feed_mm_min if is_fed else None
    for name, value in (
        ("feed_mm_min", feed_mm_min),
        ("spindle_rpm", cut.spindle_rpm),
        ("cutting", cut.is_cutting),
    ):
        steps[name] = math.nan if value is None else value
    path = timeline.path.at(columns[0])
    steps["frame_s"], steps["line"], steps["reported_s"] = frame_s, path.lines, path.times_s
    steps["position_mm"] = np.where(np.isnan(path.positions_mm), 0.0, path.positions_mm)
    return LoadTrace(channel, cut, steps, is_fine)


def trace_of_loads(loads: Loads, timeline: CutTimeline) -> LoadTrace:
    """For a channel whose loads come at once, and net of the air."""
    points = [(each.time_s, each.load if each.valid else math.nan, 0.0, each.noise) for each in loads.frames]
    return trace_of(loads.channel, loads.cut, loads.frame_s, points, timeline)


class DriveTrace:
    """A drive's idle is known a second late, once its speed is sure, so its load goes ahead with the idle before."""

    def __init__(self, channel: str) -> None:
        self._channel = channel
        self._idles = DelayLine[tuple[float, float, float | None]]()
        self._idle: tuple[float, float, float | None] = math.nan, 0.0, None
        self._noted: tuple[float, float, float | None] = 0.0, math.nan, None
        self._rpm: float | None = None
        self._settled_s = -math.inf
        self._peak, self._high_s, self._has_risen, self._ran_up = 0.0, -math.inf, False, False

    def note_idle(self, time_s: float, idle: float | None, noise: float, rpm: float | None) -> None:
        last_s, last_idle, last_rpm = self._noted
        if idle is not None and rpm and _ratio(rpm, last_rpm) < STEADY_SPEED_RATIO and last_idle > 0:
            idle, rpm = min(idle, last_idle * (1 + IDLE_RISE_SHARE * (time_s - last_s))), last_rpm
        self._noted = time_s, math.nan if idle is None else idle, rpm
        self._idles.add(time_s, (self._noted[1], noise, rpm))

    def point(self, time_s: float, frame_s: float, load: float, rpm: float | None) -> Point:
        for self._idle in self._idles.release(time_s - SPEED_LEAD_S - frame_s / 2):  # noqa: B020
            pass
        if (step := _ratio(rpm, self._rpm)) >= GRADUAL_STEP_RATIO and self._rpm is not None:
            is_set_speed = step >= OVERRIDE_SPEED_RATIO
            self._settled_s = time_s + (RUN_UP_S if is_set_speed else SETTLING_S)
            self._high_s, self._has_risen, self._ran_up = time_s, (rpm or 0.0) > self._rpm, False
        self._rpm, self._peak = rpm, max(self._peak * math.exp(-frame_s / PEAK_MEMORY_S), load)
        if not 0 <= load < RAN_UP_SHARE * self._peak:
            self._high_s = time_s
        self._ran_up |= self._has_risen and time_s >= self._high_s + RAN_UP_S
        idle, noise, idle_rpm = self._idle
        is_settled = self._ran_up or time_s >= self._settled_s
        knows_idle = time_s >= self._settled_s + SPEED_LEAD_S and _ratio(rpm, idle_rpm) < GRADUAL_STEP_RATIO
        return Point(time_s, load if is_settled else math.nan, idle if knows_idle else math.nan, noise)

    def traces(
        self,
        frames: Sequence[tuple[Cut, Point]],
        frame_s: float,
        timeline: CutTimeline,
        *,
        is_fine: bool = False,
    ) -> Iterator[LoadTrace]:
        for _, group in groupby(frames, key=lambda frame: frame[0].revision):
            cuts, points = zip(*group, strict=True)
            yield trace_of(self._channel, cuts[0], frame_s, points, timeline, is_fine=is_fine)


def _ratio(one: float | None, other: float | None) -> float:
    if one == other:
        return 1.0
    one, other = max(one or 0.0, SLOWEST_RPM), max(other or 0.0, SLOWEST_RPM)
    return max(one, other) / min(one, other)
