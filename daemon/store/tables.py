"""What the store holds: each edge's history, the learned models, the alerts and the applied commands.

A filter is a seeded function of its model and its edge's rows, so the rows are all that is needed to resume it.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from daemon.core.messages import Alert, Payload, Reply
from daemon.store.file import MEMORY, StoreFile
from daemon.store.thinning import thin_finished_edges, thin_history, thin_observations
from drivers.errors import InputError
from estimators.wear import Observation

KEPT_MESSAGES = 10_000  # replies, and closed alerts
_RECENT_EDGES = """SELECT tool, number FROM (SELECT *, row_number() OVER (
    PARTITION BY tool_type, closed IS NULL ORDER BY rowid DESC) AS recency FROM edges)
    WHERE closed IS NULL OR :most IS NULL OR recency <= :most"""
# What a pipeline reads when it starts.
_STATE = {
    "edges": f"(tool, number) IN ({_RECENT_EDGES})",
    "observations": f"(tool, number) IN ({_RECENT_EDGES})",
    "models": "TRUE",
    "alerts": "open",
    "replies": "rowid > (SELECT max(rowid) - 1000 FROM replies)",
    "facts": "name NOT IN ('identity', 'broker')",
}


@dataclass
class EdgeRecord:
    """The life of one physical edge: the `number`-th that has served as `tool`."""

    tool: str
    number: int
    tool_type: str
    closed: bool = False
    raised: set[str] = field(default_factory=set)
    rows: list[Observation] = field(default_factory=list)

    @property
    def name(self) -> str:
        return f"{self.tool}-{self.number}"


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

    def snapshot(self, most_closed_per_type: int) -> dict[str, Any]:
        """Each table as its column names, then its rows."""
        tables = {}
        for table, condition in _STATE.items():
            query = f"SELECT * FROM {table} WHERE {condition} ORDER BY rowid"
            found = self._db.execute(query, {"most": most_closed_per_type})
            tables[table] = [[column[0] for column in found.description], *found]
        return tables

    def edges(self, most_closed_per_type: int | None = None) -> Iterator[EdgeRecord]:
        """Oldest first."""
        found = self._db.execute(
            f"""SELECT tool, number, tool_type, closed IS NOT NULL, raised FROM edges
            WHERE (tool, number) IN ({_RECENT_EDGES}) ORDER BY rowid""",
            {"most": most_closed_per_type},
        ).fetchall()
        for tool, number, kind, closed, raised in found:
            yield EdgeRecord(
                tool, number, kind, bool(closed), set(json.loads(raised)), self._rows(tool, number)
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
        """Closes the tool's edge before it."""
        now = datetime.now(UTC).isoformat()
        self._db.execute("UPDATE edges SET closed = ? WHERE tool = ? AND closed IS NULL", (now, tool))
        self._db.execute(
            "INSERT INTO edges (tool, number, tool_type, opened) VALUES (?, ?, ?, ?)",
            (tool, number, tool_type, now),
        )
        if self.path is not MEMORY:
            thin_finished_edges(self._db, tool_type)

    def set_tool_type(self, tool: str, number: int, tool_type: str) -> None:
        self._db.execute(
            "UPDATE edges SET tool_type = ? WHERE tool = ? AND number = ?", (tool_type, tool, number)
        )

    def add_row(self, tool: str, number: int, row: Observation, *, provisional: bool = False) -> None:
        """A provisional row says how far the cut has come, and gives way to the next."""
        self._db.execute(
            "DELETE FROM observations WHERE tool = ? AND number = ? AND provisional", (tool, number)
        )
        texts = json.dumps(row.conditions), json.dumps(row.indicators)
        self._db.execute(
            "INSERT INTO observations VALUES (?, ?, ?, ?, ?, ?, ?)",
            (tool, number, row.time_s, *texts, row.vb_um, provisional),
        )

    def keep_progress(self) -> None:
        """The provisional rows that a kill has left become history."""
        self._db.execute("UPDATE observations SET provisional = 0 WHERE provisional")

    def thin_edge(self, tool: str, number: int, most_rows: int) -> None:
        thin_observations(self._db, tool, number, most_rows)
        thin_history(self._db, tool, number, most_rows)

    def set_raised(self, tool: str, number: int, kinds: list[str]) -> None:
        self._db.execute(
            "UPDATE edges SET raised = ? WHERE tool = ? AND number = ?", (json.dumps(kinds), tool, number)
        )

    def model(self, tool_type: str) -> tuple[str, dict[str, Any]] | None:
        """A digest of what the model was learned from, and the model."""
        found = self._db.execute(
            "SELECT evidence, model FROM models WHERE tool_type = ?", (tool_type,)
        ).fetchone()
        return (found[0], json.loads(found[1])) if found else None

    def set_model(self, tool_type: str, evidence: str, model: dict[str, Any]) -> None:
        self._db.execute("REPLACE INTO models VALUES (?, ?, ?)", (tool_type, evidence, json.dumps(model)))

    def open_alerts(self) -> list[Alert]:
        found = self._db.execute("SELECT payload FROM alerts WHERE open ORDER BY rowid")
        return [Alert.model_validate_json(payload) for (payload,) in found]

    def alerts(self, most: int = -1) -> list[tuple[Alert, bool]]:
        """All or the latest, oldest first, and whether each is open."""
        found = self._db.execute("SELECT payload, open FROM alerts ORDER BY rowid DESC LIMIT ?", (most,))
        return [(Alert.model_validate_json(payload), bool(is_open)) for payload, is_open in found][::-1]

    def add_history(self, tool: str, number: int, items: Sequence[tuple[float, Payload]]) -> None:
        """Messages about an edge, by cutting time. Of its waveforms, the first and the latest stay."""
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

    def add_alert(self, alert: Alert, *, to_send: bool) -> None:
        row = alert.id, alert.model_dump_json()
        self._db.execute("REPLACE INTO alerts VALUES (?, 1, ?)", row)
        if to_send:
            self._db.execute("REPLACE INTO outbox VALUES (?, ?)", row)
        self._drop_oldest("alerts", "NOT open")

    def outbox(self) -> list[Alert]:
        """The alerts that no broker has acknowledged, oldest first."""
        found = self._db.execute("SELECT payload FROM outbox ORDER BY rowid")
        return [Alert.model_validate_json(payload) for (payload,) in found]

    def mark_delivered(self, alert_id: str) -> None:
        self._db.execute("DELETE FROM outbox WHERE id = ?", (alert_id,))

    def close_alerts(self, ids: list[str]) -> None:
        self._db.executemany("UPDATE alerts SET open = 0 WHERE id = ?", [(alert_id,) for alert_id in ids])

    def replies(self, most: int) -> list[Reply]:
        """The latest, oldest first."""
        found = self._db.execute(
            "SELECT payload FROM replies ORDER BY rowid DESC LIMIT ?", (most,)
        ).fetchall()
        return [Reply.model_validate_json(payload) for (payload,) in reversed(found)]

    def add_reply(self, reply: Reply) -> None:
        self._db.execute("REPLACE INTO replies VALUES (?, ?)", (reply.id, reply.model_dump_json()))
        self._drop_oldest("replies", "TRUE")

    def _drop_oldest(self, table: str, condition: str) -> None:
        last_dropped = f"(SELECT max(rowid) - {KEPT_MESSAGES} FROM {table})"
        self._db.execute(f"DELETE FROM {table} WHERE rowid <= {last_dropped} AND {condition}")

    def fact(self, name: str) -> Any:
        found = self._db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return json.loads(found[0]) if found else None

    def facts(self, prefix: str) -> dict[str, Any]:
        """Those whose name starts so, by the rest of their name, in the order in which they were set."""
        query = "SELECT name, value FROM facts WHERE instr(name, ?) = 1 ORDER BY rowid"
        return {name[len(prefix) :]: json.loads(value) for name, value in self._db.execute(query, (prefix,))}

    def set_facts(self, prefix: str, values: dict[str, Any]) -> None:
        """None removes one."""
        for name, value in values.items():
            if value is None:
                self._db.execute("DELETE FROM facts WHERE name = ?", (prefix + name,))
            else:
                self.set_fact(prefix + name, value)

    def set_fact(self, name: str, value: Any) -> None:
        self._db.execute("REPLACE INTO facts VALUES (?, ?)", (name, json.dumps(value)))
