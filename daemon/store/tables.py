"""What the store holds: each edge's history, the learned models, the alerts and the applied commands.

A filter is a seeded function of its model and its edge's rows, so the rows are all that is needed to resume it.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from daemon.core import records
from daemon.core.messages import Alert, Payload, Reply
from daemon.core.records import REMEMBERED_COMMANDS, REMEMBERED_EDGES, EdgeRecord, Record, StoredState
from daemon.store.file import MEMORY, StoreFile
from daemon.store.thinning import IS_MEASURED, thin_finished_edges, thin_history, thin_observations
from drivers.errors import InputError
from estimators.wear import Observation

KEPT_MESSAGES = 10_000  # replies, and closed alerts
_OF_EDGE = "WHERE tool = ? AND number = ?"
_RECENT_EDGES = f"""SELECT tool, number FROM (SELECT *, row_number() OVER (
    PARTITION BY tool_type, closed IS NULL, :measured_apart AND {IS_MEASURED} ORDER BY rowid DESC) AS recency
    FROM edges) WHERE closed IS NULL OR :most IS NULL OR recency <= :most"""
# What a pipeline reads when it starts.
_STATE = {
    "edges": f"(tool, number) IN ({_RECENT_EDGES})",
    "observations": f"(tool, number) IN ({_RECENT_EDGES})",
    "models": "TRUE",
    "alerts": "open",
    "replies": "rowid > (SELECT max(rowid) - 1000 FROM replies)",
    "facts": "name NOT IN ('identity', 'broker')",
}


class Store(StoreFile):
    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        super().__init__(path, read_only=read_only)
        self.identity = str(self.fact("identity"))

    @classmethod
    def in_memory(cls, snapshot: dict[str, Any] | None = None) -> Self:
        store = cls(MEMORY)
        try:
            for table in _STATE if snapshot else ():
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
        facts = self._db.execute("SELECT name, value FROM facts ORDER BY rowid")
        return StoredState(
            edges=self.edges(REMEMBERED_EDGES, measured_apart=True),
            models={tool_type: (digest, json.loads(model)) for tool_type, digest, model in models},
            open_alerts=self.open_alerts(),
            replies=self.replies(REMEMBERED_COMMANDS),
            facts={name: json.loads(value) for name, value in facts},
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
                self._db.execute(f"UPDATE edges SET tool_type = ? {_OF_EDGE}", (tool_type, tool, number))
            case records.WearAlertsSet(tool, number, kinds, limits):
                texts = json.dumps(kinds), json.dumps(limits)
                self._db.execute(
                    f"UPDATE edges SET raised = ?, limits = ? {_OF_EDGE}", (*texts, tool, number)
                )
            case records.EdgeBroke(tool, number, time_s):
                self._db.execute(f"UPDATE edges SET broken_at_s = ? {_OF_EDGE}", (time_s, tool, number))
            case records.EdgeThinned(tool, number, most_rows):
                thin_observations(self._db, tool, number, most_rows)
                thin_history(self._db, tool, number, most_rows)
            case records.ProvisionalRowsKept():
                self._db.execute("UPDATE observations SET provisional = 0 WHERE provisional")
            case records.ModelLearned(tool_type, digest, model):
                self._db.execute(
                    "REPLACE INTO models VALUES (?, ?, ?)", (tool_type, digest, json.dumps(model))
                )
            case records.AlertRaised(alert):
                self._add_alert(alert, to_send=has_outbox)
            case records.AlertsClosed(ids):
                self._db.executemany("UPDATE alerts SET open = 0 WHERE id = ?", [(each,) for each in ids])
            case records.AlertDelivered(alert_id):
                self._db.execute("DELETE FROM outbox WHERE id = ?", (alert_id,))
            case records.CommandApplied(reply):
                self._db.execute("REPLACE INTO replies VALUES (?, ?)", (reply.id, reply.model_dump_json()))
                self._drop_oldest("replies", "TRUE")
            case records.FactsSet(values):
                for name, value in values.items():
                    self._set_fact(name, value)
            case _:
                raise TypeError(f"the store has no table for {type(record).__name__}")

    def snapshot(self) -> dict[str, Any]:
        """Returns what a pipeline starts from: each table as its column names, then its rows."""
        tables = {}
        for table, condition in _STATE.items():
            query = f"SELECT * FROM {table} WHERE {condition} ORDER BY rowid"
            found = self._db.execute(query, {"most": REMEMBERED_EDGES, "measured_apart": True})
            tables[table] = [[column[0] for column in found.description], *found]
        return tables

    def edges(
        self, most_closed_per_type: int | None = None, *, measured_apart: bool = False
    ) -> Iterator[EdgeRecord]:
        """Yields the open edges and the latest finished ones of each type, oldest first.

        With `measured_apart`, the bound holds for those with a reading and for those without, each.
        """
        found = self._db.execute(
            f"""SELECT tool, number, tool_type, closed IS NOT NULL, raised, coalesce(limits, 'null'), broken_at_s
            FROM edges WHERE (tool, number) IN ({_RECENT_EDGES}) ORDER BY rowid""",
            {"most": most_closed_per_type, "measured_apart": measured_apart},
        ).fetchall()
        for tool, number, kind, closed, raised, limits, broken_at_s in found:
            yield EdgeRecord(
                tool,
                number,
                kind,
                closed=bool(closed),
                raised=set(json.loads(raised)),
                rows=self._rows(tool, number),
                limits=json.loads(limits),
                broken_at_s=broken_at_s,
            )

    def _rows(self, tool: str, number: int) -> list[Observation]:
        query = "SELECT time_s, conditions, indicators, vb_um FROM observations WHERE tool = ? AND number = ?"
        return [
            Observation(time_s, json.loads(conditions), json.loads(indicators), vb_um)
            for time_s, conditions, indicators, vb_um in self._db.execute(
                f"{query} ORDER BY rowid", (tool, number)
            )
        ]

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

    def add_row(self, tool: str, number: int, row: Observation, *, provisional: bool = False) -> None:
        self._db.execute(
            "DELETE FROM observations WHERE tool = ? AND number = ? AND provisional", (tool, number)
        )
        texts = json.dumps(row.conditions), json.dumps(row.indicators)
        self._db.execute(
            "INSERT INTO observations VALUES (?, ?, ?, ?, ?, ?, ?)",
            (tool, number, row.time_s, *texts, row.vb_um, provisional),
        )

    def open_alerts(self) -> list[Alert]:
        found = self._db.execute("SELECT payload FROM alerts WHERE open ORDER BY rowid")
        return [Alert.model_validate_json(payload) for (payload,) in found]

    def alerts(self, most: int = -1) -> list[tuple[Alert, bool]]:
        """Returns all alerts or the latest, oldest first, each with whether it is open."""
        found = self._db.execute("SELECT payload, open FROM alerts ORDER BY rowid DESC LIMIT ?", (most,))
        return [(Alert.model_validate_json(payload), bool(is_open)) for payload, is_open in found][::-1]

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
        query = "SELECT cutting_s, payload FROM history WHERE tool = ? AND number = ? AND topic = ? ORDER BY rowid"
        return [
            (time_s, json.loads(payload))
            for time_s, payload in self._db.execute(query, (tool, number, topic))
        ]

    def _add_alert(self, alert: Alert, *, to_send: bool) -> None:
        row = alert.id, alert.model_dump_json()
        self._db.execute("REPLACE INTO alerts VALUES (?, 1, ?)", row)
        if to_send:
            self._db.execute("REPLACE INTO outbox VALUES (?, ?)", row)
        self._drop_oldest("alerts", "NOT open")

    def outbox(self) -> list[Alert]:
        """The alerts that no broker has acknowledged, oldest first."""
        found = self._db.execute("SELECT payload FROM outbox ORDER BY rowid")
        return [Alert.model_validate_json(payload) for (payload,) in found]

    def replies(self, most: int) -> list[Reply]:
        """Returns the latest replies, oldest first."""
        found = self._db.execute(
            "SELECT payload FROM replies ORDER BY rowid DESC LIMIT ?", (most,)
        ).fetchall()
        return [Reply.model_validate_json(payload) for (payload,) in reversed(found)]

    def _drop_oldest(self, table: str, condition: str) -> None:
        last_dropped = f"(SELECT max(rowid) - {KEPT_MESSAGES} FROM {table})"
        self._db.execute(f"DELETE FROM {table} WHERE rowid <= {last_dropped} AND {condition}")

    def fact(self, name: str) -> Any:
        found = self._db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return json.loads(found[0]) if found else None

    def _set_fact(self, name: str, value: Any) -> None:
        if value is None:
            self._db.execute("DELETE FROM facts WHERE name = ?", (name,))
        else:
            self._db.execute("REPLACE INTO facts VALUES (?, ?)", (name, json.dumps(value)))
