"""Parses timestamps, times of day and durations into seconds."""

import re
from contextlib import suppress
from datetime import UTC, datetime

DAY_S = 86400.0

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")
_DATE = r"\d{1,4}[./ -]+(?:\d{1,2}|[^\W\d]{3,9})[./ -]+\d{1,4}|[^\W\d]{3,9} \d{1,2},? \d{4}"
_TIME_OF_DAY = re.compile(
    rf"(?:(?P<date>{_DATE})[,T ]+)?(?P<h>\d{{1,5}}):(?P<min>[0-5]\d):(?P<s>[0-6]\d(?:[.,]\d+)?)"
    r" ?(?P<half>[AP]M)?",
    re.I,
)


def is_iso(cell: str) -> bool:
    return _ISO.match(cell.strip()) is not None


def is_time(cell: str) -> bool:
    return is_iso(cell) or _TIME_OF_DAY.fullmatch(cell.strip()) is not None


def iso_seconds(cell: str) -> float:
    """Seconds since 1970. A stamp without a zone is taken as UTC, so this computer's zone plays no part."""
    moment = datetime.fromisoformat(cell.strip())
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def time_of_day_seconds(cell: str) -> float:
    """Returns seconds since midnight. A date in front is ignored, because 01/02/2024 is ambiguous."""
    match = _TIME_OF_DAY.fullmatch(cell.strip())
    if match is None:
        raise ValueError(cell)
    hours = int(match["h"])
    if match["half"]:
        hours = hours % 12 + (12 if match["half"].upper() == "PM" else 0)
    return hours * 3600 + int(match["min"]) * 60 + float(match["s"].replace(",", "."))


def date_time_seconds(date: str, time_of_day: str) -> float | None:
    """A header's date and time as seconds since 1970; None where they are missing or can be read two ways."""
    date = re.sub(r"^[^\W\d]+(day|tag|woch),? +", "", date.strip())
    for layout in ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%B %d, %Y", "%B %d %Y", "%d %B %Y"):
        with suppress(ValueError):
            return datetime.strptime(date, layout).replace(tzinfo=UTC).timestamp() + time_of_day_seconds(
                time_of_day
            )
    return None


def duration_seconds(cell: str) -> float | None:
    """The length of an h:mm:ss duration; None for anything else."""
    match = _TIME_OF_DAY.fullmatch(cell.strip())
    return time_of_day_seconds(cell) if match and not match["date"] and not match["half"] else None
