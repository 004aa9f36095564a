"""Finds the tool's place in a signature from the positions that the control reports."""

import math
from typing import Any

import numpy as np

from estimators.kernel import Floats, kernel
from estimators.signature.records import LEAST_MOVE_MM, OFF_PATH, ON_PATH, PAUSED, Records

PATH_TOLERANCE_MM = 0.3  # a corrected tool offset moves the path by less
POSITION_SD_MM = 0.03
FASTEST_PACE = 4.0  # as when the rapids of the first part were turned down
STALLED_PACE = 0.2  # at which the tool is more likely elsewhere, as beside the wide chord of a rapid
STANDING_BINS = 3  # to either side
BACKWARD_COST = 3.0
PACE_MEMORY_S = 0.4

POSITION_STATE = np.dtype(
    [
        ("moved_s", np.float64),
        ("index", np.float64),
        ("position_mm", np.float64, 3),
        ("reach_mm", np.float64),  # how far the tool has lately moved in two reports, or two bins
        ("on_path", np.bool_),
        ("is_reversed", np.bool_),  # against the path, as on an edited ramp that crosses the way back
        ("advanced_s", np.float64),  # of the signature's time, in the recent `elapsed_s`
        ("elapsed_s", np.float64),
    ]
)


@kernel
def _projection(bins: Records, index: int, point: Floats) -> tuple[float, float]:
    """Returns the distance to the chord from a bin to the next, and the place that is nearest on it."""
    start, end = bins[index].position_mm, bins[min(index + 1, len(bins) - 1)].position_mm
    length = along = 0.0
    for axis in range(3):
        length += (end[axis] - start[axis]) ** 2
        along += (end[axis] - start[axis]) * (point[axis] - start[axis])
    share = min(max(along / length, 0.0), 1.0) if length > 0 else 0.0
    distance = 0.0
    for axis in range(3):
        distance += (start[axis] + share * (end[axis] - start[axis]) - point[axis]) ** 2
    return math.sqrt(distance), index + share


@kernel
def _is_beside(bins: Records, index: int, point: Floats) -> bool:
    """A chord cuts no corner in an axis that stands, so a deeper layer is another path however tight its curves."""
    near = bins["position_mm"][max(index - STANDING_BINS, 0) : index + STANDING_BINS + 2]
    for axis in range(3):
        low, high = near[:, axis].min(), near[:, axis].max()
        if high - low < LEAST_MOVE_MM and abs(point[axis] - low) > PATH_TOLERANCE_MM:
            return True
    return False


@kernel
def _search(
    state: Any, bins: Records, point: Floats, expected: float, spread: float, near: range, anywhere: bool
) -> bool:
    """A path may pass one point twice, so a bin is likelier the nearer it is, in space and to the expected place."""
    least, behind = math.inf, state.index - 0.25
    for index in range(0 if anywhere else near.start, len(bins) if anywhere else near.stop):
        if bins[index].cutting == 0 and not near.start <= index < near.stop:
            continue  # rapids are too vague, and too like each other, to tell a new place
        distance_mm, place = _projection(bins, index, point)
        # Only a tool that moves as fast can be on the corner that a rapid's chord cuts off.
        slack_mm = min(bins[index].slack_mm, state.reach_mm)
        if distance_mm <= PATH_TOLERANCE_MM + slack_mm and not _is_beside(bins, index, point):
            sd_mm = POSITION_SD_MM + slack_mm / 2
            cost = math.log(sd_mm**2 + distance_mm**2) / 2 + math.log1p(((place - expected) / spread) ** 2)
            cost += BACKWARD_COST * (place < behind)
            if cost < least:
                least, state.index = cost, place
    return least < math.inf


@kernel
def _is_stalled(state: Any) -> bool:
    return bool(state.elapsed_s > PACE_MEMORY_S / 2 and state.advanced_s < STALLED_PACE * state.elapsed_s)


@kernel
def follow_positions(
    states: Records, bins: Records, step_s: float, interval_s: float, steps: Records, places: Records
) -> None:
    """`interval_s` is the time between two reports. Between them the tool is taken to keep its pace."""
    state = states[0]
    for row in range(len(steps)):
        step, place = steps[row], places[row]
        if step.moved_s != state.moved_s:
            elapsed_s, before = (
                min(step.moved_s - state.moved_s, 2 * (interval_s + step.frame_s)),
                state.index,
            )
            moved_mm = math.sqrt(((step.position_mm - state.position_mm) ** 2).sum())
            kept = math.exp(-elapsed_s / PACE_MEMORY_S)
            state.reach_mm = max(2 * moved_mm * max(step_s / elapsed_s, 1.0), kept * state.reach_mm)
            state.position_mm[:] = step.position_mm
            expected, spread = before + elapsed_s / step_s, 1 + elapsed_s / step_s / 2
            near = range(
                max(int(before) - 2, 0), min(int(before + FASTEST_PACE * elapsed_s / step_s) + 3, len(bins))
            )
            goes_on = state.on_path and _search(state, bins, step.position_mm, expected, spread, near, False)
            state.is_reversed = goes_on and state.index < before - STALLED_PACE * elapsed_s / step_s
            if goes_on:
                state.advanced_s = kept * state.advanced_s + max(state.index - before, 0.0) * step_s
                state.elapsed_s = kept * state.elapsed_s + elapsed_s
            if not goes_on or _is_stalled(state):
                state.on_path = _search(state, bins, step.position_mm, expected, spread, near, True)
            state.moved_s = step.moved_s
        place.pace = state.advanced_s / state.elapsed_s if state.elapsed_s > PACE_MEMORY_S / 2 else 1.0
        age_s = step.time_s - step.frame_s / 2 - step.moved_s
        ahead = min(age_s, interval_s) * place.pace / step_s
        place.index = place.first = place.last = state.index + ahead
        is_moving = age_s <= 2 * interval_s + step.frame_s and not (
            state.on_path and (state.is_reversed or _is_stalled(state))
        )
        place.status = PAUSED if not is_moving else ON_PATH if state.on_path else OFF_PATH
