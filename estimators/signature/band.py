"""The band in which a load is expected at its place, given this part's feed, speed and level."""

import math
from typing import Any, NamedTuple

import numpy as np

from estimators.kernel import Floats, kernel
from estimators.signature.net_load import net_load
from estimators.signature.records import Records, extremes, value_at

FEED_EXPONENT = 0.7  # of a load, over the feed per tooth
EXPONENT_DOUBT = 0.3
SAME_SETTING = 1.04
CONSTANT_SPEED = 1.002
SAME_FACTOR, OVERRIDE_S = 0.1, 0.25
SLOW_SHARE = 0.5
SAME_PACE = 1.15
SETTING_MEMORY_S = 0.7  # a drive's load, and a late report, follow an override within this
BRIEF_MEMORY_S = 0.1  # and a dip of the feed in a corner, within this
STOCK_MM = 0.5  # by which an edge of the stock differs from part to part
LONGEST_REACH_S = 3.0

# What a signature and its channel are like. Loads are on the scale of the sharp tool's.
SCALES = np.dtype(
    [
        ("along", np.int64),
        ("step_s", np.float64),
        ("interval_s", np.float64),  # between two reports of the place
        ("level", np.float64),  # the usual load in the cut
        ("scatter", np.float64),  # of a frame about the median
        ("loaded_s", np.float64),
        ("lowest_gain", np.float64),  # of a part's loads over the sharp tool's
        ("next_gain", np.float64),  # that which is expected of this part
        ("speed_exponent", np.float64),  # of the load, at a constant feed per minute
        ("margin", np.float64),
        ("wait_s", np.float64),  # for the control to report what has changed
        ("shows_pauses", np.bool_),  # whether the control would report a feed hold
        ("loaded_share", np.float64),  # of the usual load; the loss of a lighter one is not judged
        ("change_share", np.float64),  # the least departure, and how long it must last
        ("change_s", np.float64),
        ("level_share", np.float64),  # by which a part's own level may vary, as three standard deviations
        ("light_share", np.float64),  # of the usual load; a lighter cut's tolerance is that of this one
    ]
)

# The logarithm of what the feed and the speed do to the load.
SETTINGS_STATE = np.dtype(
    [
        ("lasting", np.float64, 2),  # its recent range, by overrides alone
        ("brief", np.float64, 2),  # and by any report
        ("settled", np.float64),  # its value since the last override
        ("other_s", np.float64),  # for how long it has been another
        ("changed_s", np.float64),
    ]
)


class Band(NamedTuple):
    """On the sharp tool's scale, at the present feed and speed. `factor` is what those have done to the load."""

    net: float  # as measured; NaN if it cannot be compared
    median: float
    lowest: float
    highest: float
    surely: float  # the lowest, and the highest, that other stock could give
    at_most: float
    factor: float
    is_known: bool
    is_slowing: bool  # as at the start of a feed hold
    is_slow: bool  # so much slower than the signature that the place is in doubt


@kernel
def _beyond(value: float, low: float, high: float, tolerance: float) -> float:
    """Returns the ratio of a setting to the nearest that the signature has here."""
    if value > 0 and low > 0 and not low / tolerance <= value <= high * tolerance:
        return value / (low if value < low else high)
    return 1.0


@kernel
def _widen(bounds: Floats, value: float, doubt: float, share: float) -> None:
    """The bounds take in the value at once, and close in on it by this share of the way."""
    bounds[0] = min(value - doubt, bounds[0] + min(share, 1.0) * (value - doubt - bounds[0]))
    bounds[1] = max(value + doubt, bounds[1] + min(share, 1.0) * (value + doubt - bounds[1]))


@kernel
def reach_bins(bins: Records, scales: Any, index: float, length_mm: float, otherwise_s: float) -> float:
    """Returns the number of bins in which the tool feeds this far."""
    feed_mm_min = value_at(bins["feed_mm_min"], index)
    seconds = 60 * length_mm / feed_mm_min if feed_mm_min > 0 else otherwise_s
    return float(min(seconds, LONGEST_REACH_S) / scales.step_s)


@kernel
def band_at(settings: Any, air: Any, bins: Records, scales: Any, step: Any, place: Any) -> Band:
    # A late control's error of place is learned with the signature, until the pace is another.
    blur_s = scales.interval_s / 2 + step.frame_s / 4 + scales.wait_s * min(abs(place.pace - 1), 1.0)
    first, last = place.first - blur_s / scales.step_s, place.last + blur_s / scales.step_s
    held = 1 + scales.interval_s / scales.step_s
    low, high = extremes(bins["feed_mm_min"], first - held, last + held)
    feed = _beyond(step.feed_mm_min, low, high, SAME_SETTING) if step.cutting != 0 else 1.0
    if math.isnan(step.feed_mm_min):
        feed = _beyond(max(place.pace, 0.01), 1.0, 1.0, SAME_PACE)
    low, high = extremes(bins["spindle_rpm"], first - held, last + held)
    speed = _beyond(step.spindle_rpm, low, high, SAME_SETTING)
    log_factor = FEED_EXPONENT * math.log(feed) + scales.speed_exponent * math.log(speed)
    doubt = EXPONENT_DOUBT * (abs(math.log(feed)) + abs(math.log(speed)))
    # A feed that slows for a corner is caught by one part's reports and missed by another's, and is no override.
    settings.other_s = (
        settings.other_s + step.frame_s if abs(log_factor - settings.settled) > SAME_FACTOR else 0.0
    )
    if settings.other_s > OVERRIDE_S + scales.interval_s:
        settings.settled, settings.other_s, settings.changed_s = log_factor, 0.0, step.time_s
    if feed != 1 and high > CONSTANT_SPEED * low:
        # At constant surface speed, another feed changes the acceleration too.
        settings.changed_s = step.time_s
    if settings.other_s == 0:
        _widen(settings.lasting, log_factor, doubt, step.frame_s / SETTING_MEMORY_S)
    _widen(settings.brief, log_factor, doubt, step.frame_s / (BRIEF_MEMORY_S + scales.interval_s))
    down = math.exp(min(settings.lasting[0], settings.brief[0]))
    up = math.exp(max(settings.lasting[1], settings.brief[1]))
    factor = math.exp(settings.settled if settings.other_s > 0 else log_factor)

    stock = reach_bins(bins, scales, place.index, STOCK_MM, 0.0)
    wide = max(4 * stock, scales.wait_s / scales.step_s)
    if last >= len(bins) - 1.5:
        down = 0.0  # the visit may go on in the air, where the first one was cut short by the next
    return Band(
        net_load(air, bins, scales, step, place.index, speed),
        factor * value_at(bins["median"], place.index),
        down * extremes(bins["lowest"], first - stock / 2, last + stock / 2)[0],
        up * extremes(bins["highest"], first - stock / 2, last + stock / 2)[1],
        down * extremes(bins["lowest"], first - stock, last + stock)[0],
        up * extremes(bins["highest"], first - wide, last + wide)[1],
        factor,
        extremes(bins["known"], first - stock, last + stock)[0] == 1,
        settings.other_s > 0 and log_factor < settings.settled,
        feed < SLOW_SHARE,
    )
