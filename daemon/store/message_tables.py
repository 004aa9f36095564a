"""The store's alerts and replies."""

import json

from daemon.core.messages import Alert, LoggedAlert, Reply
from daemon.store.file import StoreFile

KEPT_MESSAGES = 10_000  # replies, and closed alerts


class MessageTables(StoreFile):
    def open_alerts(self) -> list[Alert]:
        found = self._db.execute("SELECT payload FROM alerts WHERE open ORDER BY rowid")
        return [Alert.model_validate_json(payload) for (payload,) in found]

    def alerts(self, most: int = -1) -> list[tuple[Alert, bool]]:
        """Returns all alerts or the latest, oldest first, each with whether it is open."""
        found = self._db.execute("SELECT payload, open FROM alerts ORDER BY rowid DESC LIMIT ?", (most,))
        return [(Alert.model_validate_json(payload), bool(is_open)) for payload, is_open in found][::-1]

    def alert(self, alert_id: str) -> Alert | None:
        with self._turn:
            found = self._db.execute("SELECT payload FROM alerts WHERE id = ?", (alert_id,)).fetchone()
        return Alert.model_validate_json(found[0]) if found else None

    def alert_log(self, most: int = -1) -> list[tuple[LoggedAlert, bool]]:
        """Returns the same, with how and when each closed."""
        query = "SELECT payload, open, closed_by, closed_at FROM alerts ORDER BY rowid DESC LIMIT ?"
        return [
            (
                LoggedAlert(**json.loads(payload), open=is_open, closed_by=closed_by, closed_at=closed_at),
                bool(is_open),
            )
            for payload, is_open, closed_by, closed_at in self._db.execute(query, (most,))
        ][::-1]

    def _add_alert(self, alert: Alert, *, to_send: bool) -> None:
        row = alert.id, alert.model_dump_json()
        self._db.execute("REPLACE INTO alerts (id, open, payload) VALUES (?, 1, ?)", row)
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
