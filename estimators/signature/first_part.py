"""Lays out a signature's bins along the steps of the first part that takes a path."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from estimators.kernel import Flags, Floats
from estimators.signature.records import BIN, SAME_SPEED_SHARE, Along, Records
from estimators.signature.warping import AIR_SHARE

MOST_BINS = 2000
FEWEST_BINS = 5
SHORTEST_STEP_S = 0.05  # unless the frames of a channel are meant to resolve less
LONGEST_INTERVAL_S = 2.0  # positions that come more seldom say too little of the path
MOVING_SHARE = 0.8  # of the time under load, for positions to serve
USUAL_INTERVAL_S = 0.1  # between two reports, where nothing shows it
FEWEST_GAPS, LONGEST_GAP_S = 6, 5.0
RAPID_RATIO = 4.0
LONGEST_AIR_S = 1.0  # where no control tells a wait from a move, this much of it is kept


class Layout(NamedTuple):
    """`indices` are the places of the steps, and NaN for those that belong to no bin."""

    along: Along
    step_s: float
    interval_s: float
    bins: Records
    indices: Floats
    loads: Floats  # of the steps, net of idle


def usual_load(loads: Floats) -> float:
    """Returns the median load of the cut, by work, which neither long air nor a short peak can move."""
    ordered = np.sort(loads[loads > 0])
    if not len(ordered):
        return 0.0
    work = np.cumsum(ordered)
    return float(ordered[np.searchsorted(work, work[-1] / 2)])


def filled(values: Floats, otherwise: float = math.nan) -> Floats:
    """Returns the values with each that is NaN interpolated."""
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return np.full(len(values), otherwise)
    return np.interp(np.arange(len(values)), known, values[known])


def lay_out(steps: Records, *, is_fine: bool) -> Layout | None:
    """Returns None if the tool has shown no load. With `is_fine`, a bin is as short as a frame."""
    if not np.isfinite(steps["load"]).any():
        return None
    idle = _lowest_idle(steps)
    loads = steps["load"] - idle
    level = usual_load(np.where(steps["cutting"] == 0, 0.0, loads))
    loaded = (loads > np.maximum(AIR_SHARE * level, 1.5 * steps["noise"])) & (steps["cutting"] != 0)
    if level <= 0 or np.count_nonzero(loaded) < FEWEST_BINS:
        return None
    along, interval_s, kept = _choose(steps, loaded)
    used = steps[kept]
    ends_s = np.cumsum(used["frame_s"])
    step_s = max(float(np.median(used["frame_s"])), SHORTEST_STEP_S * (not is_fine), ends_s[-1] / MOST_BINS)
    if (count := round(ends_s[-1] / step_s)) < FEWEST_BINS:
        return None
    places = (ends_s - used["frame_s"] / 2) / step_s - 0.5
    bins, centres = np.zeros(count, BIN), np.arange(count)
    nearest = np.minimum(np.searchsorted(ends_s, (centres + 0.5) * step_s), len(used) - 1)
    for name in ("line", "feed_mm_min", "spindle_rpm", "cutting"):
        bins[name] = used[name][nearest]
    bins["idle"] = idle[kept][nearest]
    if along is Along.POSITION:
        _lay_path(bins, places, _positions(steps, interval_s)[kept], math.ceil(interval_s / step_s))
    indices = np.full(len(steps), np.nan)
    indices[kept] = places
    return Layout(along, step_s, interval_s, bins, indices, loads)


def _lowest_idle(steps: Records) -> Floats:
    """An idle that is found as the cut goes on errs upwards, so at each speed the lowest holds."""
    idle = steps["idle"].copy()
    speeds = np.round(np.log1p(np.nan_to_num(steps["spindle_rpm"])) / SAME_SPEED_SHARE)
    for speed in np.unique(speeds[np.isfinite(idle)]):
        idle[speeds == speed] = np.nanmin(idle[speeds == speed])
    return filled(idle, float(np.nanmin(steps["load"])))


def _report_interval_s(times_s: Floats) -> float:
    """A control that is read at a fixed rate reports its lines on a grid, which is no coarser than their gaps."""
    gaps_s = np.diff(np.unique(times_s[np.isfinite(times_s)]))
    gaps_s = gaps_s[gaps_s < LONGEST_GAP_S]
    for interval_s in gaps_s.min() / np.arange(1, 30) if len(gaps_s) >= FEWEST_GAPS else ():
        counts = np.round(gaps_s / interval_s)
        errors_s = np.abs(gaps_s - counts * gaps_s.sum() / counts.sum())
        if interval_s < SHORTEST_STEP_S or (
            interval_s <= LONGEST_INTERVAL_S and errors_s.max() < 0.1 * interval_s
        ):
            return float(interval_s)
    return USUAL_INTERVAL_S


def _choose(steps: Records, loaded: Flags) -> tuple[Along, float, Flags]:
    """Returns what the path is followed by, how often that is reported, and the steps that are on the path."""
    intervals_s = np.diff(np.unique(steps["moved_s"][loaded & np.isfinite(steps["moved_s"])]))
    if len(intervals_s) > 2:
        frame_s = float(np.median(steps["frame_s"]))
        interval_s = float(np.quantile(intervals_s, 0.75))
        if interval_s < 1.5 * frame_s:  # there are more reports than frames, which the age of each shows
            interval_s = min(
                interval_s, float(np.quantile((steps["time_s"] - steps["moved_s"])[loaded], 0.9))
            )
        moving = (
            steps["time_s"] - steps["frame_s"] / 2 - steps["moved_s"] <= 2 * interval_s + steps["frame_s"]
        )
        if interval_s <= LONGEST_INTERVAL_S and (
            moving[loaded].mean() >= MOVING_SHARE or _stands_loaded(steps, moving)
        ):
            return Along.POSITION, interval_s, moving
    kept = steps["cutting"] != 0
    lines = steps["line"][kept]
    if len(np.unique(lines[np.isfinite(lines)])) > 1:
        return Along.LINE, _report_interval_s(steps["reported_s"][kept]), kept
    rows, first = np.arange(len(steps)), np.argmax(np.isfinite(steps["load"]))
    air_s = steps["time_s"] - steps["time_s"][np.maximum.accumulate(np.where(loaded, rows, first))]
    return (
        Along.TIME,
        USUAL_INTERVAL_S,
        kept & (np.isfinite(steps["cutting"]) | ((rows >= first) & (air_s <= LONGEST_AIR_S))),
    )


def _stands_loaded(steps: Records, moving: Flags) -> bool:
    """Whether the load at rest is a drive's own, and no cut: with no idle known, all of it counts as load."""
    return bool(
        np.isnan(steps["cutting"]).all() and np.nanmax(steps["load"][moving]) >= np.nanmax(steps["load"])
    )


def _positions(steps: Records, interval_s: float) -> Floats:
    """Returns the position in the middle of each step, between the reports. After a pause, it leaves late."""
    times_s, rows = np.unique(steps["moved_s"], return_index=True)
    times_s, points = times_s[np.isfinite(times_s)], steps["position_mm"][rows[np.isfinite(times_s)]]
    longest_s = 2 * (interval_s + float(steps["frame_s"].max()))
    paused = np.flatnonzero(np.diff(times_s) > longest_s)
    times_s = np.insert(times_s, paused + 1, times_s[paused + 1] - longest_s / 2)
    points = np.insert(points, paused + 1, points[paused], axis=0)
    middles_s = steps["time_s"] - steps["frame_s"] / 2
    return np.column_stack([np.interp(middles_s, times_s, axis) for axis in points.T])


def _lay_path(bins: Records, places: Floats, points: Floats, reach: int) -> None:
    """A path of a given length between two points lies within an ellipse, whose width is the slack."""
    centres = np.arange(len(bins))
    bins["position_mm"] = np.column_stack([np.interp(centres, places, axis) for axis in points.T])
    travelled_mm = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    travelled_mm = np.interp(centres, places, travelled_mm)
    before, after = np.maximum(centres - max(reach, 1), 0), np.minimum(centres + max(reach, 1), len(bins) - 1)
    chords_mm = np.linalg.norm(bins["position_mm"][after] - bins["position_mm"][before], axis=1)
    widths_mm = np.sqrt(np.maximum((travelled_mm[after] - travelled_mm[before]) ** 2 - chords_mm**2, 0.0))
    # The corners of a rapid fall between two frames.
    lengths_mm = travelled_mm[after] - travelled_mm[before]
    widths_mm = np.where(lengths_mm > RAPID_RATIO * np.median(lengths_mm), lengths_mm, widths_mm)
    bins["slack_mm"] = maximum_filter1d(widths_mm / 2, 3)
