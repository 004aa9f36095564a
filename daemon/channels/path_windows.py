"""Windows of a cut whose engagement is not stated, each with what the control has said of its path.

A control reports late, so the windows wait for it. They leave once a second, whatever the size of the blocks.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from daemon.channels.frames import Frames
from daemon.channels.windows import Windows
from daemon.core.cut import Cut
from daemon.core.timeline import USUAL_CONTROL_DELAY_S, CutTimeline
from estimators.force.identify.course import Course, course_of_positions
from estimators.kernel import Floats

DELAYS = 16  # that are tried, from none to the longest by which the control may be late
_LOOK_BACK_S = 0.5
_ROUNDING_S = 1e-6


@dataclass
class PathWindows(Frames):
    SHEDDABLE = True

    windows: Windows  # its cut holds for all of them, except for the feed and its direction
    course: Course  # at each window, for each of the delays
    feeds_mm_min: Floats  # likewise
    travels_mm: Floats  # (windows,) in the work, since the tool began this part or section
    present: Cut  # the tool's latest

    def part(self, rows: slice) -> "PathWindows":
        course = Course(*(each[rows] for each in self.course))
        columns = self.windows.part(rows), course, self.feeds_mm_min[rows], self.travels_mm[rows]
        return PathWindows(self.channel, *columns, self.present)


class _Waiting(NamedTuple):
    due_s: int
    windows: Windows
    rows: slice
    travels_mm: Floats


def _longest_delay_s(control_delay_s: float) -> float:
    """It grows by doubling, because each change spoils what has been learned of the delays."""
    return USUAL_CONTROL_DELAY_S * 2.0 ** math.ceil(
        math.log2(max(control_delay_s / USUAL_CONTROL_DELAY_S, 1.0))
    )


def wait_for_control_s(control_delay_s: float) -> float:
    return _longest_delay_s(control_delay_s) + 0.1


def setup_of(cut: Cut) -> Hashable:
    """What a window and a fit need to be constant. The feed and its direction may change."""
    return (
        _place_of(cut),
        cut.spindle_rpm,
        cut.axial_depth_mm,
        cut.radial_depth_mm,
        cut.direction,
        cut.stepover,
        cut.stock_top_mm,
        cut.material,
    )


def _place_of(cut: Cut) -> Hashable:
    return (cut.tool.id, cut.program, cut.section, cut.part, cut.cycle)


class PathWindowQueue:
    def __init__(self) -> None:
        self._waiting: list[_Waiting] = []
        self._place: Hashable = None
        self._travel_um = 0  # whole numbers add up alike in any batches

    def add(self, windows: Windows, timeline: CutTimeline) -> None:
        cut = windows.cut
        if self._place != (place := _place_of(cut)):
            self._place, self._travel_um = place, 0
        um_per_sample = (cut.feed_mm_min or 0.0) / (0.06 * windows.rate_hz)
        has_control = timeline.reported or timeline.path.is_reported
        wait_s = wait_for_control_s(timeline.control_delay_s) if has_control else 0.0
        travels_um = []
        for start, stop in windows.bounds.tolist():
            self._travel_um += round((stop - start) * um_per_sample)
            travels_um.append(self._travel_um)
        first = 0
        for due_s, run in groupby(math.ceil(time_s + wait_s) for time_s in windows.times_s.tolist()):
            rows = slice(first, first := first + len(list(run)))
            # The wait may have shrunk.
            due_s = max(due_s, self._waiting[-1].due_s) if self._waiting else due_s
            self._waiting.append(_Waiting(due_s, windows, rows, np.array(travels_um[rows]) / 1000))

    def release(self, now_s: float, timeline: CutTimeline, *, flushes: bool = False) -> Iterator[PathWindows]:
        if not self._waiting or (self._waiting[0].due_s > now_s + _ROUNDING_S and not flushes):
            return
        due = [each for each in self._waiting if flushes or each.due_s <= now_s + _ROUNDING_S]
        self._waiting = self._waiting[len(due) :]
        for (due_s, _), run in groupby(due, lambda each: (each.due_s, setup_of(each.windows.cut))):
            yield _with_path(list(run), min(due_s, now_s) - _ROUNDING_S, timeline)


def _with_path(run: list[_Waiting], known_until_s: float, timeline: CutTimeline) -> PathWindows:
    windows = _joined(run)
    cut, durations_s = windows.cut, windows.durations_s
    delays_s = np.linspace(0.0, _longest_delay_s(timeline.control_delay_s), DELAYS)
    times_s = (windows.times_s - durations_s / 2)[:, np.newaxis] + delays_s
    first_s = float(windows.times_s[0] - durations_s[0])
    changes = timeline.between(first_s, max(known_until_s, first_s))
    cuts = np.searchsorted([time_s for time_s, _ in changes], times_s, "right") - 1
    feeds_mm_min = np.array([each.feed_mm_min or 0.0 for _, each in changes])[cuts]
    path = timeline.path.between(first_s - _LOOK_BACK_S, known_until_s)
    course = course_of_positions(path.times_s, path.positions_mm, times_s, float(durations_s[0]))
    if cut.states_feed_direction and np.isnan(path.positions_mm[-1, :2]).any():
        course.headings_rad[:] = np.radians([each.feed_direction_deg for _, each in changes])[cuts]
        course.heading_sds[:] = 0.0
    present = next((each for _, each in reversed(changes) if each.tool.id == cut.tool.id), cut)
    travels_mm = np.concatenate([each.travels_mm for each in run])
    return PathWindows(windows.channel, windows, course, feeds_mm_min, travels_mm, present)


def _joined(run: list[_Waiting]) -> Windows:
    """Returns the windows as one batch, whose samples are theirs alone, end to end."""
    forces, bounds, samples = [], [], 0
    for _, windows, rows, _ in run:
        first, end = math.floor(windows.bounds[rows.start, 0]), math.ceil(windows.bounds[rows.stop - 1, 1])
        forces.append(windows.forces[:, first - windows.first_sample : end - windows.first_sample])
        bounds.append(windows.bounds[rows] - (first - samples))
        samples += forces[-1].shape[1]
    times_s, zeros, net_means, entries = (
        np.concatenate([getattr(each.windows, name)[each.rows] for each in run])
        for name in ("times_s", "zeros", "net_means", "entries")
    )
    last = run[-1].windows
    joined = np.concatenate(forces, axis=1), 0, np.concatenate(bounds)
    return Windows(last.channel, last.cut, last.rate_hz, times_s, *joined, zeros, net_means, entries)
