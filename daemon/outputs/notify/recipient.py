"""One [[notify]] table at work. Each has its own thread and queue, so a dead service delays no other."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime

from daemon.config.notify import NotifyConfig
from daemon.core.errors import RunError
from daemon.core.notification import Notification
from daemon.core.records import NotificationsFinished
from daemon.outputs.notify.schedule import IsOpen, Schedule
from daemon.outputs.notify.sender import Sender
from daemon.outputs.notify.wording import compose
from daemon.outputs.store_writer import StoreWriter
from drivers.errors import InputError

log = logging.getLogger(__name__)

RETRY_S = (1.0, 2.0, 5.0, 10.0, 20.0, 30.0)
REVIEW_S = 0.5


class Recipient:
    """`report` gets the cause when sending begins to fail, and None when it works again."""

    def __init__(
        self,
        name: str,
        settings: NotifyConfig,
        is_open: IsOpen,
        writer: StoreWriter | None,
        report: Callable[[str, str | None], None],
    ) -> None:
        self.settings, self._name, self._writer, self._report = settings, name, writer, report
        try:
            self._sender, self._schedule = Sender(settings), Schedule(settings, is_open)
        except InputError as error:
            raise InputError(f"notify {name}: {error}") from None
        self._turn, self._wake, self._stop = threading.Lock(), threading.Event(), threading.Event()
        self._failures, self._page_url = 0, ""
        self._thread = threading.Thread(target=self._run, name=f"notify {name}", daemon=True)

    def add(self, notification: Notification) -> None:
        age_s = (datetime.now(UTC) - notification.time).total_seconds()
        with self._turn:
            dropped = self._schedule.add(notification, time.monotonic(), age_s)
        self._finish(dropped)
        self._wake.set()

    def start(self, page_url: str | None) -> None:
        self._page_url = page_url or ""
        self._thread.start()

    def ask_to_stop(self) -> None:
        self._stop.set()
        self._wake.set()

    def join(self, timeout_s: float) -> None:
        self._thread.join(timeout_s)
        if waiting := len(self._schedule):
            fate = "wait in the store for the next start" if self._writer else "are lost; add [store]"
            log.warning("%d notifications for %s are not sent, and %s", waiting, self._name, fate)

    def _run(self) -> None:
        while True:
            self._wake.clear()
            is_last = self._stop.is_set()
            self._send_due()
            if is_last:
                return
            if not self._failures:
                self._wake.wait(REVIEW_S if len(self._schedule) else None)
            elif self._stop.wait(RETRY_S[min(self._failures, len(RETRY_S)) - 1]):
                return

    def _send_due(self) -> None:
        with self._turn:
            due, needless = self._schedule.due(time.monotonic())
            self._schedule.remove(needless)
        self._finish(needless)
        if not due:
            return
        try:
            self._sender.send(compose(due, self._page_url))
        except RunError as error:
            if not self._failures:
                self._report(self._name, str(error))
            self._failures += 1
            return
        sent = [notification for notification, _ in due]
        with self._turn:
            self._schedule.remove(sent, time.monotonic())
        self._finish(sent)
        if self._failures:
            self._failures = 0
            self._report(self._name, None)

    def _finish(self, notifications: list[Notification]) -> None:
        if self._writer and notifications:
            ids = [each.id for each in notifications]
            self._writer.submit([NotificationsFinished(self._name, ids)], durable=True)
