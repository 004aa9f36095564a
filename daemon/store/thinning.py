"""Old detail gives way, so that the store stays bounded. Inspections and each edge's total time stay."""

import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

from daemon.core.records import REMEMBERED_EDGES
from daemon.core.thinning import kept_indices


class _Stage(NamedTuple):
    after_edges: int  # of the same type, finished later
    rows: int | None
    messages: int


STAGES = (_Stage(10, None, 20), _Stage(30, 40, 10), _Stage(500, 0, 0))
MOST_EDGES = 20_000
_OF_EDGE = "tool = ? AND number = ?"
IS_MEASURED = """EXISTS (SELECT 1 FROM observations AS read WHERE read.tool = edges.tool
    AND read.number = edges.number AND read.vb_um IS NOT NULL AND read.time_s > 0)"""


def thin_observations(db: sqlite3.Connection, tool: str, number: int, most: int) -> None:
    _thin(db, "observations", "time_s, vb_um IS NOT NULL", _OF_EDGE, (tool, number), most)


def thin_history(db: sqlite3.Connection, tool: str, number: int, most: int) -> None:
    """Keeps about `most` messages of each topic."""
    columns = """cutting_s, topic = 'wear' AND instr(payload, '"inspected_vb_um":null') = 0"""
    for (topic,) in db.execute(
        f"SELECT DISTINCT topic FROM history WHERE {_OF_EDGE}", (tool, number)
    ).fetchall():
        _thin(db, "history", columns, f"{_OF_EDGE} AND topic = ?", (tool, number, topic), most)


def thin_finished_edges(db: sqlite3.Connection, tool_type: str) -> None:
    older = """SELECT tool, number FROM (SELECT * FROM edges WHERE tool_type = ? AND closed IS NOT NULL
        ORDER BY rowid DESC LIMIT -1 OFFSET ?) WHERE thinned < ?"""
    remembered = _remembered(db, tool_type)
    for level, stage in enumerate(STAGES, 1):
        for tool, number in db.execute(older, (tool_type, stage.after_edges, level)).fetchall():
            if stage.rows is not None:
                if (tool, number) in remembered:
                    continue
                thin_observations(db, tool, number, stage.rows)
            if stage.messages:
                thin_history(db, tool, number, stage.messages)
            else:
                db.execute(f"DELETE FROM history WHERE {_OF_EDGE}", (tool, number))
            db.execute(f"UPDATE edges SET thinned = ? WHERE {_OF_EDGE}", (level, tool, number))
    forgotten = set(db.execute(older, (tool_type, MOST_EDGES, len(STAGES) + 1))) - remembered
    for table in ("observations", "entries", "edges"):
        db.executemany(f"DELETE FROM {table} WHERE {_OF_EDGE}", forgotten)


def _remembered(db: sqlite3.Connection, tool_type: str) -> set[tuple[str, int]]:
    """The edges from which the type's model is learned. They keep their rows, however old they are."""
    query = f"""SELECT tool, number FROM edges WHERE tool_type = ? AND closed IS NOT NULL AND {IS_MEASURED} = ?
        ORDER BY rowid DESC LIMIT {REMEMBERED_EDGES}"""
    return {edge for measured in (True, False) for edge in db.execute(query, (tool_type, measured))}


def _thin(
    db: sqlite3.Connection, table: str, columns: str, condition: str, values: Sequence[object], most: int
) -> None:
    rows = db.execute(
        f"SELECT rowid, {columns} FROM {table} WHERE {condition} ORDER BY rowid", values
    ).fetchall()
    kept = set(kept_indices([row[1] for row in rows], [row[2] for row in rows], most))
    dropped = [row[:1] for index, row in enumerate(rows) if index not in kept]
    db.executemany(f"DELETE FROM {table} WHERE rowid = ?", dropped)
