"""Notifications as an output of one machine's service."""

from collections.abc import Sequence
from typing import Self

from daemon.assets.alerts import is_same_fault
from daemon.core.messages import Alert, AlertClosed, Notice, Payload
from daemon.core.notification import Notification, notification_of
from daemon.core.records import Changes, NotificationQueued
from daemon.outputs.notify.notifier import Notifier, outage_in_words
from daemon.outputs.output import Output, OutputSetup


class NotifyOutput(Output):
    def __init__(self, setup: OutputSetup) -> None:
        self._setup = setup
        self._open_ids = frozenset(
            each.id for each in (setup.writer.store.open_alerts() if setup.writer else ())
        )
        self._notifier = Notifier(setup.config.notify, self._is_open, setup.writer, self._report)
        self._running = self._notifier.running(setup.service.page_url)

    @classmethod
    def configured(cls, setup: OutputSetup) -> list[Self]:
        return [cls(setup)] if setup.config.notify else []

    def __enter__(self) -> Self:
        self._running.__enter__()
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._running.__exit__(None, None, None)

    def before_storing(self, messages: Sequence[Payload]) -> list[NotificationQueued]:
        """Open alerts are followed here, as a closure does not wait for the store and can overtake its alert."""
        alerts = [each for each in messages if isinstance(each, Alert)]
        closed = {each.id for each in messages if isinstance(each, AlertClosed)}
        self._open_ids = self._open_ids.union(each.id for each in alerts) - closed
        return [record for record in map(self._record_for, alerts) if record.recipients]

    def write(self, messages: Sequence[Payload]) -> None:
        for message in messages:
            if isinstance(message, Alert):
                self._notifier.send(self._record_for(message))

    def _record_for(self, alert: Alert) -> NotificationQueued:
        machine, service = self._setup.config.machine.id, self._setup.service
        return self._notifier.record_for(notification_of(alert, machine, simulated=service.simulated))

    def _is_open(self, notification: Notification) -> bool:
        return any(is_same_fault(each, notification.id) for each in self._open_ids)

    def _report(self, name: str, error: str | None) -> None:
        notice = Notice(
            run_time_s=self._setup.service.run_time_s,
            code=f"notify_failed/{name}",
            tool=None,
            message=outage_in_words(name, error),
            cleared=not error,
        )
        self._setup.inbox.report(Changes(messages=[notice]))
