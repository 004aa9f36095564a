"""A SINUMERIK gives its feed in the unit of the running block, which the variable feedRateIpoUnit names."""

import math

# By the unit's code: millimetres in its length, and whether it is for each revolution. No manual confirms the codes.
_UNITS = {0: (1.0, False), 1: (1.0, True), 2: (25.4, False), 3: (25.4, True)}
_SLOWEST_FEED_MM_MIN, _SLOWEST_RPM = 3.0, 100.0
UNIT_UNKNOWN = (
    "the feed looks like one for each revolution (G95), and the control does not give feedRateIpoUnit; "
    "if it is, read it as feed_mm_rev"
)


def feed_mm_min(feed: float, unit_code: float, rpm: float) -> float:
    """Returns NaN for a unit that is not known."""
    size_mm, is_per_revolution = _UNITS.get(unit_code, (math.nan, False))  # type: ignore[call-overload]
    return float(feed * size_mm * (abs(rpm) if is_per_revolution else 1.0))


def looks_per_revolution(feed: float, rpm: float) -> bool:
    return 0 < abs(feed) < _SLOWEST_FEED_MM_MIN and abs(rpm) > _SLOWEST_RPM
