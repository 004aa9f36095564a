"""The sample rate of a file, from its time column and its header."""

import numpy as np

from drivers.errors import InputError
from drivers.files.log import log
from drivers.files.reader import Reader
from drivers.files.time_stamps import Floats, TimeStep, roundest_rate
from drivers.text.times import DAY_S
from drivers.text.units import conversion

_YEAR_2000_S, _YEAR_2100_S = 946_684_800, 4_102_444_800
# Days at the year 2000 as Excel and as MATLAB count them.
_SERIAL_DAYS = (36_526, 730_486)
_REMEDY = "give the sample rate with --rate-hz"


class NoRateError(InputError):
    """The file has no time column, and states no sample rate."""


def file_rate_hz(reader: Reader, stamps: Floats, time_step: TimeStep | None) -> float:
    """Returns the header's rate if the time column agrees, else the column's, as in a decimated export."""
    stated = reader.stated_rate_hz
    if time_step is None:
        if stated:
            return stated
        if reader.time is None:
            raise NoRateError(f"{reader.path} has no time column and states no sample rate; {_REMEDY}")
        raise InputError(f"{reader.path}: the time in {reader.time.name} does not advance; {_REMEDY}")
    measured = 1 / (time_step.step * _seconds_per_unit(reader, stamps, time_step))
    if stated and abs(stated / measured - 1) <= max(time_step.uncertainty, 1e-6):
        return stated
    return roundest_rate(measured, time_step.uncertainty)


def start_time_s(reader: Reader, stamps: Floats) -> float | None:
    """Returns the first row's time since 1970, from the time column if it has dates, else from the header."""
    for seconds in (1.0, 1e-3, 1e-6, 1e-9) if len(stamps) else ():
        if _YEAR_2000_S < stamps[0] * seconds < _YEAR_2100_S:
            return float(stamps[0] * seconds)
    return reader.time_zero_s + float(stamps[0]) if reader.time_zero_s and len(stamps) else reader.start_s


def _seconds_per_unit(reader: Reader, stamps: Floats, time_step: TimeStep) -> float:
    assert reader.time is not None
    name, unit = reader.time.name, reader.time.any_unit
    if seconds := conversion(unit, "s"):
        return seconds
    if unit:
        raise InputError(f"{reader.path}: {name} is in {unit!r}, which is no unit of time; {_REMEDY}")
    for seconds in (1.0, 1e-3, 1e-6, 1e-9):
        if _YEAR_2000_S < stamps[0] * seconds < _YEAR_2100_S:
            return seconds
        if reader.stated_rate_hz and abs(reader.stated_rate_hz * time_step.step * seconds - 1) < 0.01:
            return seconds
    if any(start < stamps[0] < start + 36_525 for start in _SERIAL_DAYS) and not _is_round(
        time_step.step, time_step
    ):
        if _is_round(time_step.step * DAY_S, time_step):
            return DAY_S
        raise InputError(f"{reader.path}: {name} may count days or seconds; name it time_s, or {_REMEDY}")
    if time_step.step < 0.99 or np.any(stamps != np.round(stamps)):
        return 1.0
    if reader.row_count and reader.row_count * time_step.step > DAY_S and time_step.step <= 100:
        log.warning(
            "%s: %s has no unit and is read as milliseconds, since seconds would make it %.0f hours long; "
            "if that is wrong, %s",
            *(reader.path, name, reader.row_count * time_step.step / 3600, _REMEDY),
        )
        return 1e-3
    raise InputError(
        f"{reader.path}: {name} counts {stamps[0]:.0f}, {stamps[1]:.0f}, … in no stated unit; "
        f"name it time_s or time_ms, or {_REMEDY}"
    )


def _is_round(step_s: float, time_step: TimeStep) -> bool:
    return any(
        abs(float(f"{value:.2g}") / value - 1) <= time_step.uncertainty for value in (step_s, 1 / step_s)
    )
