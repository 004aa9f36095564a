"""The store's notifications, and its log of actions."""

from collections.abc import Sequence

from daemon.core.messages import ActionTaken
from daemon.core.notification import Notification
from daemon.store.message_tables import MessageTables


class OutputTables(MessageTables):
    def waiting_notifications(self) -> list[tuple[str, Notification]]:
        """Returns each with the name of its recipient, oldest first."""
        query = "SELECT recipient, payload FROM notifications WHERE payload IS NOT NULL ORDER BY rowid"
        return [
            (name, Notification.model_validate_json(payload)) for name, payload in self._db.execute(query)
        ]

    def notified_ids(self) -> list[str]:
        """Returns the alerts that have been queued lately, whatever became of them, oldest first."""
        return [each for (each,) in self._db.execute("SELECT id FROM notifications ORDER BY rowid")]

    def actions(self) -> list[ActionTaken]:
        """Returns the log, oldest first."""
        found = self._db.execute("SELECT payload FROM actions ORDER BY rowid")
        return [ActionTaken.model_validate_json(payload) for (payload,) in found]

    def _queue_notification(self, notification: Notification, recipients: Sequence[str]) -> None:
        """One without a recipient leaves only its id."""
        rows = [(name, notification.id, notification.model_dump_json()) for name in recipients]
        self._db.executemany(
            "INSERT OR IGNORE INTO notifications VALUES (?, ?, ?)", rows or [("", notification.id, None)]
        )
        self._drop_oldest("notifications", "payload IS NULL")

    def _finish_notifications(self, recipient: str, ids: Sequence[str]) -> None:
        self._db.executemany(
            "UPDATE notifications SET payload = NULL WHERE recipient = ? AND id = ?",
            [(recipient, each) for each in ids],
        )

    def _add_action(self, action: ActionTaken) -> None:
        self._db.execute("INSERT INTO actions VALUES (?)", (action.model_dump_json(),))
        self._drop_oldest("actions", "TRUE")
