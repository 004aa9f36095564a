"""A frame's load above the idle, of which the signature's places in the air are a check."""

import math
from typing import Any

import numpy as np

from estimators.kernel import kernel
from estimators.signature.records import SAME_SPEED_SHARE, Records, value_at

SAME_IDLE_SHARE = 0.3
NO_LOAD_SHARE = 0.04  # of the usual load
AIR_MEMORY_S = 0.2
MOST_LIFTED = 1.3  # of the expected load, so that a doubt about the idle makes no overload

# By how much the load in the air was lately above the signature's idle, and at which speed. That is 0 until it is seen.
AIR_STATE = np.dtype([("excess", np.float64), ("spindle_rpm", np.float64)])


@kernel
def net_load(air: Any, bins: Records, scales: Any, step: Any, index: float, speed: float) -> float:
    """`speed` is the spindle's over the signature's. Returns NaN if the load cannot be compared."""
    usual, median = value_at(bins["idle"], index), value_at(bins["median"], index)
    most_change = SAME_IDLE_SHARE * max(usual * speed, scales.level) + abs(speed - 1) * usual
    is_same_speed = abs(step.spindle_rpm - air.spindle_rpm) < SAME_SPEED_SHARE * air.spindle_rpm
    is_air = abs(median) < NO_LOAD_SHARE * scales.level and value_at(bins["known"], index) == 1
    # A spindle may brake before the control reports it.
    if speed == 1 and is_air and abs(step.load - usual) < SAME_IDLE_SHARE * usual:
        share = min(step.frame_s / AIR_MEMORY_S, 1.0) if is_same_speed else 1.0
        air.excess += share * (step.load - usual - air.excess)
        air.spindle_rpm = step.spindle_rpm
    if math.isnan(step.idle):
        return float(step.load - usual)
    if usual - step.idle > most_change or (speed != 1 and step.idle - usual > most_change):
        return math.nan  # a cut may have been taken for the air
    # An idle that is found as the cut goes on errs upwards, as when a tap backs out under a light load.
    net = step.load - step.idle
    by_air = min(step.load - usual - air.excess, MOST_LIFTED * scales.next_gain * median)
    return float(by_air if speed == 1 and by_air > net + NO_LOAD_SHARE * scales.level else net)
