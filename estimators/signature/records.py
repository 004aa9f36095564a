"""The records that the signature's kernels share."""

import math
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimators.kernel import Floats, kernel

Records = NDArray[Any]

LEAST_MOVE_MM = 0.02  # a standing axis dithers by less
SAME_SPEED_SHARE = 0.04  # within which a spindle has one idle

# One frame of a channel, with what the control had reported by its end. What is unknown is NaN.
STEP = np.dtype(
    [
        ("time_s", np.float64),  # of its end
        ("frame_s", np.float64),
        ("load", np.float64),  # idle is a part of it
        ("idle", np.float64),
        ("noise", np.float64),  # the load that cannot be told from the air
        ("feed_mm_min", np.float64),
        ("spindle_rpm", np.float64),
        ("cutting", np.float64),  # 1 or 0
        ("position_mm", np.float64, 3),  # 0 for an axis that is not reported
        ("line", np.float64),
        ("moved_s", np.float64),  # when the position last changed
        ("reported_s", np.float64),  # when the position or the line last changed
    ]
)

# One short stretch of a signature. Loads are net of idle, and on the scale of the sharp tool's.
BIN = np.dtype(
    [
        ("position_mm", np.float64, 3),
        ("slack_mm", np.float64),  # how far the true path may lie from the chord to the next bin
        ("line", np.float64),
        ("feed_mm_min", np.float64),
        ("spindle_rpm", np.float64),
        ("cutting", np.float64),
        ("idle", np.float64),
        ("known", np.float64),  # 1 once a part has had a usable load here, and else 0
        ("sharp", np.float64),
        ("median", np.float64),
        ("lowest", np.float64),  # of single frames
        ("highest", np.float64),
    ]
)

# What has been found of one step. Places are fractional indices of bins.
PLACE = np.dtype(
    [
        ("status", np.int64),
        ("index", np.float64),
        ("first", np.float64),  # the range in which the tool may be
        ("last", np.float64),
        ("pace", np.float64),  # of the signature's own
        ("net", np.float64),  # as measured
        ("learned", np.float64),  # at the signature's feed and speed; NaN if it must not be learned
        ("low", np.float64),  # the band, as it stands for this part
        ("high", np.float64),
        ("ratio", np.float64),  # to the sharp tool's load, over the last seconds
        ("verdict", np.int64),
        ("since_s", np.float64),  # when what the verdict says began
    ]
)

PAUSED, OFF_PATH, ON_PATH = 0, 1, 2


class Along(IntEnum):
    POSITION = 0
    LINE = 1
    TIME = 2


class Verdict(IntEnum):
    NONE = 0
    LOST = 1  # the load has ended in the cut
    MISSING = 2  # it has never begun
    FAR_ABOVE = 3
    ABOVE = 4
    BELOW = 5
    LEFT = 6  # the part is cut along another path, and is judged no further
    RECUT = 7  # the tool passes where it has cut before


@kernel
def note_moves(steps: Records, last: Floats) -> None:
    """Holds each position until the tool has really moved. `last` is the latest such position, then its time."""
    for step in steps:
        distance_mm = 0.0
        for axis in range(3):
            distance_mm += (step.position_mm[axis] - last[axis]) ** 2
        if not math.sqrt(distance_mm) < LEAST_MOVE_MM:
            last[:3], last[3] = step.position_mm, step.reported_s
        step.position_mm[:] = last[:3]
        step.moved_s = last[3]


@kernel
def value_at(values: Floats, index: float) -> float:
    index = min(max(index, 0.0), len(values) - 1.0)
    before = int(index)
    after = min(before + 1, len(values) - 1)
    return float(values[before] + (index - before) * (values[after] - values[before]))


@kernel
def extremes(values: Floats, first: float, last: float) -> tuple[float, float]:
    """Returns the lowest and the highest value between two places."""
    at_first, at_last = value_at(values, first), value_at(values, last)
    low, high = min(at_first, at_last), max(at_first, at_last)
    for index in range(max(0, math.ceil(first)), min(len(values), math.floor(last) + 1)):
        low, high = min(low, values[index]), max(high, values[index])
    return low, high
