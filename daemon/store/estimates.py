"""The stored estimates of an edge. They are also the only link between its cutting time and the time of day."""

import json
import sqlite3
from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime

from daemon.core.messages import Wear

_OF_EDGE = "WHERE tool = ? AND number = ? AND topic = 'wear'"


def times_of_day(db: sqlite3.Connection, tool: str, number: int) -> list[tuple[float, datetime]]:
    """Returns pairs of a cutting time and the time at which the edge had reached it, in order."""
    found = db.execute(f"SELECT cutting_s, payload FROM history {_OF_EDGE}", (tool, number))
    return sorted((cutting_s, datetime.fromisoformat(json.loads(text)["time"])) for cutting_s, text in found)


def revise_estimates(
    db: sqlite3.Connection, tool: str, number: int, from_s: float, estimates: Sequence[Wear]
) -> None:
    """Each new estimate keeps the time of day of the old one at its cutting time."""
    times = times_of_day(db, tool, number)
    db.execute(f"DELETE FROM history {_OF_EDGE} AND cutting_s >= ?", (tool, number, from_s))
    for wear in estimates:
        if (cutting_s := wear.cutting_time_s) >= from_s:
            place = bisect_right(times, cutting_s - 1e-3, key=lambda pair: pair[0])
            dated = wear.model_copy(update={"time": times[place][1]}) if place < len(times) else wear
            db.execute(
                "INSERT INTO history VALUES (?, ?, 'wear', ?, ?)",
                (tool, number, cutting_s, dated.model_dump_json()),
            )
