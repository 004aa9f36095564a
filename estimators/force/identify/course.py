"""The direction and slope of the path from a control's positions, and how late the control reports them."""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernel import Flags, Floats, kernel

_SHORTEST_CHORD_S = 0.04
_SLOWEST_REPORT_S = 0.3  # reports further apart say little of the direction between them
_DELAY_MEMORY_S = 60.0
# A delay stays possible while its scatter is within a factor of the least. The factor falls with the evidence.
_DELAY_MARGIN, _DELAY_PROOF_S = 1.05, 3.0
_DELAY_SLACK_S = 0.002


class Course(NamedTuple):
    """Each array is (windows, delays), and NaN where the control does not say."""

    headings_rad: Floats  # anticlockwise from x
    heading_sds: Floats
    slopes: Floats
    positions_mm: Floats  # (windows, delays, 3)


def course_of_positions(
    report_times_s: Floats, reports_mm: Floats, times_s: Floats, window_s: float
) -> Course:
    """Each report (x, y, z) is a change. The direction is that of the chord over a window about each time."""
    headings, sds, slopes = np.full((3, *times_s.shape), np.nan)
    course = Course(headings, sds, slopes, np.full((*times_s.shape, 3), np.nan))
    if len(report_times_s) > 1 or np.isfinite(reports_mm).any():
        reports = np.maximum(report_times_s, times_s[0, 0] - 1e3), np.ascontiguousarray(reports_mm)
        _follow_chords(*reports, times_s, max(window_s, _SHORTEST_CHORD_S) / 2, *course)
    return course


@kernel
def _follow_chords(
    report_times_s: Floats,
    reports_mm: Floats,
    times_s: Floats,
    half_s: float,
    headings: Floats,
    sds: Floats,
    slopes: Floats,
    positions_mm: Floats,
) -> None:
    points, last, row = np.empty((5, 3)), len(report_times_s) - 1, 0
    for window in range(times_s.shape[0]):
        for delay in range(times_s.shape[1]):
            is_known = True
            for point in range(5):
                time_s = times_s[window, delay] + (point - 2) * half_s
                while row > 0 and report_times_s[row] > time_s:
                    row -= 1
                while row < last and report_times_s[row + 1] <= time_s:
                    row += 1
                after = min(row + 1, last)
                span_s = report_times_s[after] - report_times_s[row]
                share = (time_s - report_times_s[row]) / span_s if 0 < span_s < _SLOWEST_REPORT_S else 0.0
                is_known &= point != 2 or 0 < span_s < _SLOWEST_REPORT_S
                for axis in range(3):
                    points[point, axis] = (1 - share) * reports_mm[row, axis] + share * reports_mm[
                        after, axis
                    ]
            for axis in range(3):
                positions_mm[window, delay, axis] = points[2, axis]
            x, y = points[3, 0] - points[1, 0], points[3, 1] - points[1, 1]
            wide_x, wide_y, rise = (
                points[4, 0] - points[0, 0],
                points[4, 1] - points[0, 1],
                points[4, 2] - points[0, 2],
            )
            if is_known:
                run = math.hypot(wide_x, wide_y)
                slopes[window, delay] = rise / run if run > 0 else math.nan if rise == 0 else rise * math.inf
            if is_known and math.hypot(x, y) > 0:
                headings[window, delay] = math.atan2(y, x)
                # On a line or an arc a longer chord has the same direction. At a corner or with noise it has not.
                sds[window, delay] = abs(math.atan2(x * wide_y - y * wide_x, x * wide_x + y * wide_y))


class ControlDelay:
    """The direction of the force turns with that of the path, and so tells by how much the path is late.

    Until the path has turned at an uneven rate, every delay is possible.
    """

    def __init__(self, delays: int) -> None:
        self._sums, self._time_s = np.zeros(delays, complex), 0.0
        self.possible: Flags = np.ones(delays, bool)
        self.likeliest = delays // 2

    def update(self, headings_rad: Floats, force_angles_rad: Floats, window_s: float) -> None:
        """`force_angles_rad` are each window's feed direction plus the angle of its edge's force."""
        turns = np.exp(1j * (force_angles_rad[:, np.newaxis] - headings_rad))
        turns = turns[np.isfinite(turns).all(axis=1)]
        kept = math.exp(-len(turns) * window_s / _DELAY_MEMORY_S)
        self._sums = kept * self._sums + window_s * turns.sum(axis=0)
        self._time_s = kept * self._time_s + window_s * len(turns)
        scatter = self._time_s - np.abs(self._sums)
        margin = _DELAY_MARGIN + _DELAY_PROOF_S / max(self._time_s, window_s)
        self.possible = scatter <= margin * max(scatter.min(), 0.0) + _DELAY_SLACK_S
        self.likeliest = int(
            scatter.argmin() if self._time_s > _DELAY_PROOF_S else np.flatnonzero(self.possible).mean()
        )
