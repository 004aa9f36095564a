"""The store's edges, with their rows and entries."""

import json
import sqlite3
from collections.abc import Iterable
from dataclasses import asdict
from datetime import UTC, datetime

from daemon.core.entries import Entry
from daemon.core.records import EdgeCounts, EdgeRecord, Fault
from daemon.store.json_columns import parse_all
from estimators.wear import Observation

OF_EDGE = "WHERE tool = ? AND number = ?"
EDGE_TABLES = ("edges", "observations", "history", "entries")


def read_edge(db: sqlite3.Connection, tool: str, number: int) -> EdgeRecord | None:
    columns = "tool_type, closed, raised, coalesce(limits, 'null'), broken_at_s, counts, faults, inserted"
    if not (found := db.execute(f"SELECT {columns} FROM edges {OF_EDGE}", (tool, number)).fetchone()):
        return None
    tool_type, closed, raised, limits, broken_at_s, counts, faults_text, inserted = found
    faults = [Fault(*fault) for fault in json.loads(faults_text)]
    entries = read_entries(db, OF_EDGE, (tool, number))
    if broken_at_s is not None and not (faults or any(entry.reason == "broken" for entry in entries)):
        # An earlier format did not keep the alert.
        faults = [Fault(broken_at_s, "breakage", "")]
    query = f"SELECT time_s, conditions, indicators, vb_um FROM observations {OF_EDGE} ORDER BY rowid"
    rows = db.execute(query, (tool, number)).fetchall()
    times_s, conditions, indicators, readings_um = zip(*rows, strict=True) if rows else [()] * 4
    return EdgeRecord(
        tool,
        number,
        tool_type,
        closed=closed is not None,
        raised=set(json.loads(raised)),
        rows=list(map(Observation, times_s, parse_all(conditions), parse_all(indicators), readings_um)),
        limits=json.loads(limits),
        broken_at_s=broken_at_s,
        counts=EdgeCounts(**json.loads(counts)),
        entries=entries,
        faults=faults,
        inserted=inserted,
    )


def save_edge(db: sqlite3.Connection, edge: EdgeRecord) -> None:
    values = {
        "raised": json.dumps(sorted(edge.raised)),
        "limits": json.dumps(edge.limits),
        "broken_at_s": edge.broken_at_s,
        "counts": json.dumps(asdict(edge.counts)),
        "faults": json.dumps(edge.faults),
        "inserted": edge.inserted,
    }
    columns = ", ".join(f"{name} = ?" for name in values)
    db.execute(
        f"UPDATE edges SET {columns}, closed = CASE WHEN ? THEN coalesce(closed, ?) END {OF_EDGE}",
        (*values.values(), edge.closed, datetime.now(UTC).isoformat(), edge.tool, edge.number),
    )


def add_rows(
    db: sqlite3.Connection, tool: str, number: int, rows: Iterable[Observation], *, provisional: bool = False
) -> None:
    db.executemany(
        "INSERT INTO observations VALUES (?, ?, ?, ?, ?, ?, ?)",
        (
            (
                tool,
                number,
                row.time_s,
                json.dumps(row.conditions),
                json.dumps(row.indicators),
                row.vb_um,
                provisional,
            )
            for row in rows
        ),
    )


def read_entries(db: sqlite3.Connection, condition: str, values: tuple[object, ...]) -> list[Entry]:
    found = db.execute(f"SELECT id, tool, number, entry FROM entries {condition} ORDER BY id", values)
    return [Entry(id=key, tool=tool, edge=number, **json.loads(text)) for key, tool, number, text in found]


def save_entries(db: sqlite3.Connection, entries: Iterable[Entry]) -> None:
    for entry in entries:
        rest = entry.model_dump(mode="json", exclude={"id", "tool", "edge"}, exclude_none=True)
        rest |= {"closed_alerts": entry.closed_alerts} if entry.closed_alerts else {}
        db.execute(
            "REPLACE INTO entries VALUES (?, ?, ?, ?)", (entry.id, entry.tool, entry.edge, json.dumps(rest))
        )


def join_edges(db: sqlite3.Connection, tool: str, number: int, at_s: float) -> None:
    """Moves the next edge's messages. Its rows and entries are written again by the records that follow."""
    following = (tool, number + 1)
    db.execute(
        f"UPDATE history SET number = number - 1, cutting_s = cutting_s + ? {OF_EDGE}", (at_s, *following)
    )
    for table in EDGE_TABLES:
        db.execute(f"DELETE FROM {table} {OF_EDGE}", following)
    _renumber(db, tool, number + 1, -1)


def split_edge(db: sqlite3.Connection, tool: str, number: int, at_s: float) -> None:
    db.execute(
        f"UPDATE history SET number = number + 1, cutting_s = cutting_s - ? {OF_EDGE} AND cutting_s > ?",
        (at_s, tool, number, at_s),
    )


def rename_tool(db: sqlite3.Connection, old: str, new: str, shift: int, *, with_type: bool) -> None:
    if shift:
        _renumber(db, new, 0, shift)
    for table in EDGE_TABLES:
        db.execute(f"UPDATE {table} SET tool = ? WHERE tool = ?", (new, old))
    if with_type:
        db.execute("UPDATE edges SET tool_type = ? WHERE tool_type = ?", (new, old))
        db.execute("UPDATE OR REPLACE models SET tool_type = ? WHERE tool_type = ?", (new, old))


def _renumber(db: sqlite3.Connection, tool: str, after: int, shift: int) -> None:
    """It goes by way of negative numbers, because no two edges may share one at any moment."""
    for table in EDGE_TABLES:
        db.execute(
            f"UPDATE {table} SET number = -(number + ?) WHERE tool = ? AND number > ?", (shift, tool, after)
        )
        db.execute(f"UPDATE {table} SET number = -number WHERE tool = ? AND number < 0", (tool,))
