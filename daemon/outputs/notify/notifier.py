"""All recipients, for one machine's service or for a plant."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from daemon.config.alert_filter import by_name
from daemon.config.notify import NotifyConfig
from daemon.core.notification import Notification
from daemon.core.records import NotificationQueued, NotificationsFinished
from daemon.outputs.notify.recipient import Recipient
from daemon.outputs.notify.schedule import IsOpen
from daemon.outputs.store_writer import StoreWriter

log = logging.getLogger(__name__)

LONGEST_STOP_S = 5.0


def outage_in_words(name: str, error: str | None) -> str:
    if error:
        return f"notifications do not reach {name}: {error}. They are kept, and tried again"
    return f"notifications reach {name} again"


class Notifier:
    """It begins with what the store has left from earlier runs."""

    def __init__(
        self,
        tables: Sequence[NotifyConfig],
        is_open: IsOpen,
        writer: StoreWriter | None,
        report: Callable[[str, str | None], None],
    ) -> None:
        self._recipients = {
            name: Recipient(name, settings, is_open, writer, report)
            for name, settings in by_name(tables).items()
        }
        for name, notification in writer.store.waiting_notifications() if writer else ():
            if name in self._recipients:
                self._recipients[name].add(notification)
            elif writer:
                log.warning("a notification for %s is dropped, as no [[notify]] has that name any more", name)
                writer.submit([NotificationsFinished(name, [notification.id])])

    def record_for(self, notification: Notification) -> NotificationQueued:
        """Returns the record that puts it into the outbox of each recipient that wants it."""
        judged = notification
        if notification.kind == "online":  # It goes to whoever is told of the opposite.
            judged = notification.model_copy(update={"kind": "offline"})
        names = [name for name, each in self._recipients.items() if each.settings.takes(judged)]
        return NotificationQueued(notification, names)

    def send(self, queued: NotificationQueued) -> None:
        for name in queued.recipients:
            self._recipients[name].add(queued.notification)

    @contextmanager
    def running(self, page_url: str | None) -> Iterator[None]:
        for recipient in self._recipients.values():
            recipient.start(page_url)
        try:
            yield
        finally:
            deadline_s = time.monotonic() + LONGEST_STOP_S
            for recipient in self._recipients.values():
                recipient.ask_to_stop()
            for recipient in self._recipients.values():
                recipient.join(max(0.0, deadline_s - time.monotonic()))
