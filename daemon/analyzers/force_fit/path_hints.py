"""What the control and the configuration say of each window of a path, before its force is looked at."""

import math
import zlib
from typing import Any

import numpy as np

from daemon.channels.path_windows import PathWindows
from estimators.force.identify.course import ControlDelay
from estimators.force.identify.identifier import KNOWN_FEED_LOG_SD, KNOWN_HEADING_SD_RAD, bare_hints
from estimators.force.identify.places import Place

_VAGUEST_HEADING_SD_RAD = 0.5
# The sizes of a place, as shares of the diameter. Distance along the path is less certain than a position.
_POSITION_CELL, _TRAVEL_CELL = 1 / 16, 1 / 4
_HEADING_SECTORS = 8
_JOBS = 100_000  # a program's section is told by so short a number, to keep the stored places small


def hints_of(frames: PathWindows, delay: ControlDelay) -> Any:
    """Each hint is as wide as the control's possible delays make it."""
    course, cut, possible = frames.course, frames.windows.cut, delay.possible
    hints = bare_hints(len(frames.travels_mm), 0.0)
    hints["entry"] = frames.windows.entries
    hints["up_share"] = cut.direction == "up" if cut.states_direction else math.nan
    feeds_mm = frames.feeds_mm_min[:, possible] / ((cut.spindle_rpm or math.inf) * cut.teeth)
    highest_mm = feeds_mm.max(axis=1)
    lowest_mm = np.maximum(feeds_mm.min(axis=1), highest_mm / 4) + 1e-12
    hints["feed_mm_tooth"] = np.sqrt(lowest_mm * highest_mm)
    hints["feed_log_sd"] = KNOWN_FEED_LOG_SD + np.log(np.maximum(highest_mm / lowest_mm, 1.0)) / 2
    middle_rad = course.headings_rad[:, delay.likeliest]
    apart_rad = np.abs(
        (course.headings_rad[:, possible] - middle_rad[:, np.newaxis] + math.pi) % math.tau - math.pi
    )
    sds = KNOWN_HEADING_SD_RAD + (apart_rad + course.heading_sds[:, possible]).max(axis=1)
    # The true delay lies between two of those that are tried.
    beside_rad = course.headings_rad[:, delay.likeliest + 1 if delay.likeliest == 0 else delay.likeliest - 1]
    sds += np.abs(np.sin((beside_rad - middle_rad) / 2))
    known = sds < _VAGUEST_HEADING_SD_RAD
    hints["heading_rad"], hints["heading_sd"] = (
        np.where(known, middle_rad, 0.0),
        np.where(known, sds, math.inf),
    )
    hints["slope"] = np.abs(course.slopes[:, delay.likeliest])
    return hints


def places_of(frames: PathWindows, diameter_mm: float) -> list[Place]:
    """A place is as the control reports it at the time, so it does not move when the delay is learned."""
    cut = frames.windows.cut
    sectors = frames.course.headings_rad[:, :1] * (_HEADING_SECTORS / math.tau) % _HEADING_SECTORS
    cells = np.hstack((frames.course.positions_mm[:, 0] / (_POSITION_CELL * diameter_mm), sectors))
    if np.isnan(cells[:, :2]).any():
        cells = frames.travels_mm[:, np.newaxis] / (_TRAVEL_CELL * diameter_mm)
    job = zlib.crc32(repr((cut.program, cut.section)).encode()) % _JOBS
    return [(job, *cell) for cell in np.nan_to_num(cells).round().astype(int).tolist()]
