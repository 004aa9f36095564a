"""What the store holds: each edge's history and entries, the learned models, the alerts and the applied commands.

A filter is a seeded function of its model and its edge's rows, so the rows are all that is needed to resume it.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from daemon.core import records
from daemon.core.entries import Entry
from daemon.core.messages import Payload
from daemon.core.records import (
    REMEMBERED_ALERTS,
    REMEMBERED_COMMANDS,
    REMEMBERED_EDGES,
    EdgeRecord,
    Record,
    StoredState,
)
from daemon.store import edge_tables
from daemon.store.edge_tables import OF_EDGE
from daemon.store.estimates import revise_estimates, times_of_day
from daemon.store.file import MEMORY
from daemon.store.migrations import ENTRIES_FROM_EDGES
from daemon.store.output_tables import OutputTables
from daemon.store.thinning import IS_MEASURED, thin_finished_edges, thin_history, thin_observations
from drivers.errors import InputError
from estimators.wear import Observation

REPLAYED_FACT = "replayed files"
_ROWS_AT_ONCE = 100
_COMPACT = (",", ":")
_RECENT_EDGES = f"""SELECT tool, number FROM (SELECT *, row_number() OVER (
    PARTITION BY tool_type, closed IS NULL, :measured_apart AND {IS_MEASURED} ORDER BY rowid DESC) AS recency
    FROM edges) WHERE closed IS NULL OR :most IS NULL OR recency <= :most"""
# What a pipeline reads when it starts.
_STATE = {
    "edges": f"(tool, number) IN ({_RECENT_EDGES})",
    "observations": f"(tool, number) IN ({_RECENT_EDGES})",
    "entries": f"(tool, number) IN ({_RECENT_EDGES}) OR id = (SELECT max(id) FROM entries)",
    "models": "TRUE",
    "alerts": f"open OR rowid > (SELECT max(rowid) - {REMEMBERED_ALERTS} FROM alerts)",
    "replies": "rowid > (SELECT max(rowid) - 1000 FROM replies)",
    "facts": f"name NOT IN ('identity', 'broker', 'notices', 'pace', '{REPLAYED_FACT}')",
}


class Store(OutputTables):
    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        super().__init__(path, read_only=read_only)
        self.identity = str(self.fact("identity"))

    @classmethod
    def in_memory(cls, snapshot: dict[str, Any] | None = None) -> Self:
        store = cls(MEMORY)
        try:
            for table in _STATE if snapshot else ():
                if table == "entries" and table not in (snapshot or {}):
                    store._db.execute(ENTRIES_FROM_EDGES)
                    continue
                known = {column[1] for column in store._db.execute(f"PRAGMA table_info({table})")}
                columns, *rows = (snapshot or {})[table]
                if not known.issuperset(columns):
                    raise ValueError(f"{table} has unknown columns")
                marks = ", ".join("?" * len(columns))
                store._db.executemany(f"REPLACE INTO {table} ({', '.join(columns)}) VALUES ({marks})", rows)
            store._db.commit()
        except (sqlite3.Error, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"the recording's tool history cannot be read ({error}); upgrade flankwatch"
            ) from None
        return store

    @classmethod
    def identity_of(cls, path: Path) -> str | None:
        if not path.is_file():
            return None
        with cls(path, read_only=True) as store:
            return store.identity

    def load(self) -> StoredState:
        models = self._db.execute("SELECT tool_type, evidence, model FROM models")
        return StoredState(
            edges=self.edges(REMEMBERED_EDGES, measured_apart=True),
            open_tools=[tool for (tool,) in self._db.execute("SELECT tool FROM edges WHERE closed IS NULL")],
            models={tool_type: (digest, json.loads(model)) for tool_type, digest, model in models},
            open_alerts=self.open_alerts(),
            replies=self.replies(REMEMBERED_COMMANDS),
            facts=self.facts(),
            closed_alerts=[
                alert.without_trace() for alert, is_open in self.alerts(REMEMBERED_ALERTS) if not is_open
            ],
            command_digests=dict(self._db.execute("SELECT id, digest FROM replies WHERE digest IS NOT NULL")),
            last_entry=self._db.execute("SELECT coalesce(max(id), 0) FROM entries").fetchone()[0],
            archive=self,
        )

    def apply(self, record: Record, *, has_outbox: bool = False) -> None:
        """With `has_outbox`, a new alert also waits in the outbox until a broker has acknowledged it."""
        match record:
            case records.RowAdded(tool, number, row, provisional):
                self.add_row(tool, number, row, provisional=provisional)
            case records.HistoryAdded(tool, number, items):
                self.add_history(tool, number, items)
            case records.EdgeOpened(tool, number, tool_type):
                self.open_edge(tool, number, tool_type)
            case records.EdgeRetyped(tool, number, tool_type):
                self._db.execute(f"UPDATE edges SET tool_type = ? {OF_EDGE}", (tool_type, tool, number))
            case records.WearAlertsSet(tool, number, kinds, limits):
                texts = json.dumps(kinds), json.dumps(limits)
                self._db.execute(f"UPDATE edges SET raised = ?, limits = ? {OF_EDGE}", (*texts, tool, number))
            case records.EdgeSaved(edge):
                edge_tables.save_edge(self._db, edge)
            case records.RowsReplaced(tool, number, rows):
                self._db.execute(f"DELETE FROM observations {OF_EDGE}", (tool, number))
                edge_tables.add_rows(self._db, tool, number, rows)
            case records.EntriesSaved(entries):
                edge_tables.save_entries(self._db, entries)
            case records.EdgesJoined(tool, number, at_s):
                edge_tables.join_edges(self._db, tool, number, at_s)
            case records.EdgeSplit(tool, number, at_s):
                edge_tables.split_edge(self._db, tool, number, at_s)
            case records.EstimatesRevised(tool, number, from_s, estimates):
                revise_estimates(self._db, tool, number, from_s, estimates)
            case records.EdgeCounted(tool, number, counts):
                text = json.dumps(asdict(counts))
                self._db.execute(f"UPDATE edges SET counts = ? {OF_EDGE}", (text, tool, number))
            case records.ToolRenamed(old, new, shift, with_type):
                edge_tables.rename_tool(self._db, old, new, shift, with_type=with_type)
            case records.EdgeThinned(tool, number, most_rows):
                thin_observations(self._db, tool, number, most_rows)
                thin_history(self._db, tool, number, most_rows)
            case records.ProvisionalRowsKept():
                self._db.execute("UPDATE observations SET provisional = 0 WHERE provisional")
            case records.ModelLearned(tool_type, digest, model):
                self._db.execute(
                    "REPLACE INTO models VALUES (?, ?, ?)", (tool_type, digest, json.dumps(model))
                )
            case records.ModelDropped(tool_type):
                self._db.execute("DELETE FROM models WHERE tool_type = ?", (tool_type,))
            case records.AlertRaised(alert):
                self._add_alert(alert, to_send=has_outbox)
            case records.AlertsClosed(closures):
                self._db.executemany(
                    "UPDATE alerts SET open = 0, closed_by = ?, closed_at = coalesce(closed_at, ?) WHERE id = ?",
                    [(each.closed_by, each.time.isoformat(), each.id) for each in closures],
                )
            case records.AlertDelivered(alert_id):
                self._db.execute("DELETE FROM outbox WHERE id = ?", (alert_id,))
            case records.NotificationQueued(notification, recipients):
                self._queue_notification(notification, recipients)
            case records.NotificationsFinished(recipient, ids):
                self._finish_notifications(recipient, ids)
            case records.ActionRecorded(action):
                self._add_action(action)
            case records.CommandApplied(reply, digest):
                self._db.execute(
                    "REPLACE INTO replies VALUES (?, ?, ?)", (reply.id, reply.model_dump_json(), digest)
                )
                self._drop_oldest("replies", "TRUE")
            case records.FactsSet(values):
                for name, value in values.items():
                    self._set_fact(name, value)
            case _:
                raise TypeError(f"the store has no table for {type(record).__name__}")

    def snapshot(self) -> dict[str, Any]:
        """Returns what a pipeline starts from: each table as its column names, then its rows."""
        return dict(json.loads(self.snapshot_json()))

    def snapshot_json(self) -> str:
        """Reads a few rows at a time, as the objects of all would leave the service larger for good."""
        pieces: list[str] = []
        for table, condition in _STATE.items():
            query = f"SELECT * FROM {table} WHERE {condition} ORDER BY rowid"
            found = self._db.execute(query, {"most": REMEMBERED_EDGES, "measured_apart": True})
            columns = [column[0] for column in found.description]
            pieces.append(f'{"," if pieces else "{"}"{table}":[{json.dumps(columns, separators=_COMPACT)}')
            while rows := found.fetchmany(_ROWS_AT_ONCE):
                pieces.append("," + json.dumps(rows, separators=_COMPACT)[1:-1])
            pieces.append("]")
        return "".join([*pieces, "}"])

    def edges(
        self, most_closed_per_type: int | None = None, *, measured_apart: bool = False
    ) -> Iterator[EdgeRecord]:
        """Yields the open edges and the latest finished ones of each type, oldest first.

        With `measured_apart`, the bound holds for those with a reading and for those without, each.
        """
        found = self._db.execute(
            f"SELECT tool, number FROM edges WHERE (tool, number) IN ({_RECENT_EDGES}) ORDER BY rowid",
            {"most": most_closed_per_type, "measured_apart": measured_apart},
        ).fetchall()
        yield from filter(None, (self.edge(tool, number) for tool, number in found))

    def edge(self, tool: str, number: int) -> EdgeRecord | None:
        with self._turn:
            return edge_tables.read_edge(self._db, tool, number)

    def edge_numbers(self, *, closed: bool) -> list[tuple[str, int]]:
        query = "SELECT tool, number FROM edges WHERE (closed IS NOT NULL) = ? ORDER BY rowid"
        return self._db.execute(query, (closed,)).fetchall()

    def entries(self, tool: str | None = None) -> list[Entry]:
        """Returns those of a tool or of all, oldest first."""
        with self._turn:
            return edge_tables.read_entries(self._db, "WHERE ? IS NULL OR tool = ?", (tool, tool))

    def cutting_time_at(self, tool: str, number: int, time: datetime) -> float | None:
        """Returns how long the edge had cut by this time of day, or None if it went in later."""
        (opened,) = self._db.execute(f"SELECT opened FROM edges {OF_EDGE}", (tool, number)).fetchone()
        reached_s = [cutting_s for cutting_s, at in times_of_day(self._db, tool, number) if at <= time]
        return max(reached_s, default=0.0 if datetime.fromisoformat(opened) <= time else None)

    def open_edge(self, tool: str, number: int, tool_type: str) -> None:
        """Opens an edge, and closes the tool's edge before it."""
        now = datetime.now(UTC).isoformat()
        self._db.execute("UPDATE edges SET closed = ? WHERE tool = ? AND closed IS NULL", (now, tool))
        self._db.execute(
            "INSERT INTO edges (tool, number, tool_type, opened) VALUES (?, ?, ?, ?)",
            (tool, number, tool_type, now),
        )
        if self.path is not MEMORY:
            thin_finished_edges(self._db, tool_type)

    def restart_open_edges(self) -> None:
        """Takes each tool back to when its edge went in. It is for a copy in memory."""
        for edge in list(self.edges(0)):
            for table in edge_tables.EDGE_TABLES:
                self._db.execute(f"DELETE FROM {table} {OF_EDGE}", (edge.tool, edge.number))
            self.open_edge(edge.tool, edge.number, edge.tool_type)
        self._db.execute("DELETE FROM alerts")

    def add_row(self, tool: str, number: int, row: Observation, *, provisional: bool = False) -> None:
        self._db.execute(
            "DELETE FROM observations WHERE tool = ? AND number = ? AND provisional", (tool, number)
        )
        edge_tables.add_rows(self._db, tool, number, [row], provisional=provisional)

    def add_history(self, tool: str, number: int, items: Sequence[tuple[float, Payload]]) -> None:
        """Adds messages about an edge, by cutting time. Only its first and latest waveforms are kept."""
        rows = [
            (tool, number, payload.SUBTOPIC, cutting_s, payload.model_dump_json())
            for cutting_s, payload in items
        ]
        if any(row[2] == "waveform" for row in rows):
            waveforms = "SELECT rowid FROM history WHERE tool = ? AND number = ? AND topic = 'waveform'"
            self._db.execute(
                f"DELETE FROM history WHERE rowid IN ({waveforms} ORDER BY rowid LIMIT -1 OFFSET 1)",
                (tool, number),
            )
        self._db.executemany("INSERT INTO history VALUES (?, ?, ?, ?, ?)", rows)

    def history(self, tool: str, number: int, topic: str) -> list[tuple[float, dict[str, Any]]]:
        query = f"SELECT cutting_s, payload FROM history {OF_EDGE} AND topic = ? ORDER BY cutting_s, rowid"
        return [
            (time_s, json.loads(payload))
            for time_s, payload in self._db.execute(query, (tool, number, topic))
        ]

    def facts(self) -> dict[str, Any]:
        found = self._db.execute("SELECT name, value FROM facts ORDER BY rowid")
        return {name: json.loads(value) for name, value in found}

    def fact(self, name: str) -> Any:
        found = self._db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return json.loads(found[0]) if found else None

    def _set_fact(self, name: str, value: Any) -> None:
        if value is None:
            self._db.execute("DELETE FROM facts WHERE name = ?", (name,))
        else:
            self._db.execute("REPLACE INTO facts VALUES (?, ?)", (name, json.dumps(value)))
