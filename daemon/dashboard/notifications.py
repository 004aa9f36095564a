"""Notifications for a whole plant: each machine's alerts, and machines that go offline."""

import logging
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from urllib.parse import unquote

from daemon.assets.alerts import is_same_fault
from daemon.config.dashboard import PlantConfig
from daemon.config.notify import NotifyConfig
from daemon.core.messages import topic_level
from daemon.core.notification import Notification
from daemon.core.records import FactsSet, NotificationQueued
from daemon.dashboard.payloads import Alert, AlertLog, Payload, Status
from daemon.dashboard.plant import Plant
from daemon.outputs.notify.notifier import Notifier, outage_in_words
from daemon.outputs.store_writer import QueuedStoreWriter
from daemon.store.tables import Store

log = logging.getLogger(__name__)

OLDEST_ALERT = timedelta(days=1)  # of those that were raised while the dashboard was away
REMEMBERED_ALERTS = 100_000
SINCE_FACT, MACHINES_FACT = "notifying since", "machines online"
BROKER = ""  # stands among the machines, whose names are never empty

_OFFLINE = {
    "offline": "Its service has stopped or lost the broker, so its tools are not watched from here. Check its "
    "computer, its network and the service's log.",
    "stale": "Its service has fallen silent, so its tools may not be watched. Check its computer and its log.",
    "no broker": "The dashboard has lost the broker, so no machine's alerts reach you. Check the broker.",
}


class PlantNotifications:
    """A store remembers what was sent and who was online, so that a restart repeats nothing and misses nothing."""

    def __init__(
        self,
        plant: Plant,
        tables: Sequence[NotifyConfig],
        offline_after_s: float,
        writer: QueuedStoreWriter | None,
    ) -> None:
        self._plant, self._offline_after_s, self._writer = plant, offline_after_s, writer
        facts = writer.store.facts() if writer else {}
        self._since = datetime.fromisoformat(facts.get(SINCE_FACT) or datetime.now(UTC).isoformat())
        self._online: dict[str, bool] = facts.get(MACHINES_FACT, {BROKER: True})  # as the recipients know it
        self._away_since_s: dict[str, float] = {}
        self._seen = dict.fromkeys(writer.store.notified_ids() if writer else ())
        self._statuses: dict[str, Status] = {}
        self.notifier = Notifier(tables, self._is_open, writer, _log_outage)
        self._store({SINCE_FACT: self._since.isoformat()})
        plant.on_message = self._take

    def _take(self, machine: str, message: Payload) -> None:
        if isinstance(message, Alert):
            self._take_alerts(machine, [message])
            return
        if isinstance(message, Status) and not message.is_last_will:
            self._statuses[machine] = message.model_copy(update={"open_alerts": None, "notices": None})
        listed = message.open_alerts if isinstance(message, Status) else None
        listed = message.alerts if isinstance(message, AlertLog) else listed
        oldest = max(self._since, datetime.now(UTC) - OLDEST_ALERT)
        self._take_alerts(machine, [alert for alert in listed or () if alert.time >= oldest])

    def _take_alerts(self, machine: str, alerts: list[Alert]) -> None:
        status = self._statuses.get(machine)
        for alert in alerts:
            if alert.id in self._seen:
                continue
            self._seen[alert.id] = None
            if len(self._seen) > REMEMBERED_ALERTS:
                del self._seen[next(iter(self._seen))]
            facts = alert.model_dump(include=set(Notification.model_fields))
            notification = Notification(
                **facts, machine=unquote(machine), simulated=bool(status and status.simulated)
            )
            is_replayed = status and status.replayed
            self._queue(
                NotificationQueued(notification, ())
                if is_replayed
                else self.notifier.record_for(notification)
            )

    def review(self) -> None:
        """While the broker is away, nothing is known of any machine, and that is told once."""
        states = {BROKER: "live", **self._plant.states()} if self._plant.connected else {BROKER: "no broker"}
        before, now_s = dict(self._online), time.monotonic()
        away = {machine for machine, state in states.items() if state in _OFFLINE}
        self._away_since_s = {machine: self._away_since_s.get(machine, now_s) for machine in away}
        for machine, state in states.items():
            if (status := self._statuses.get(machine)) and status.replayed:
                continue
            if machine not in away:
                if self._online.get(machine) is False:
                    self._tell(
                        machine, "online", "It is watched again." if machine else "The broker is back."
                    )
                self._online[machine] = True
            elif self._online.get(machine) and now_s >= self._away_since_s[machine] + self._offline_after_s:
                self._online[machine] = False
                self._tell(machine, "offline", _OFFLINE[state])
        if self._online != before:
            self._store({MACHINES_FACT: dict(self._online)})

    def _tell(self, machine: str, kind: str, message: str) -> None:
        notification = Notification(
            id=str(uuid.uuid4()),
            time=datetime.now(UTC),
            machine=unquote(machine),
            kind=kind,
            severity="critical",
            message=message,
            simulated=machine in self._statuses and self._statuses[machine].simulated,
        )
        self._queue(self.notifier.record_for(notification))

    def _queue(self, record: NotificationQueued) -> None:
        if self._writer:
            self._writer.submit([record], durable=bool(record.recipients))
        self.notifier.send(record)

    def _store(self, facts: dict[str, object]) -> None:
        if self._writer:
            self._writer.submit([FactsSet(facts)])

    def _is_open(self, notification: Notification) -> bool | None:
        machine = topic_level(notification.machine)
        if notification.kind == "offline":
            return not self._online.get(machine)
        open_ids = self._plant.open_alert_ids(machine)
        if open_ids is None:  # Nobody can have acknowledged it on a machine that has died.
            return True if self._plant.states().get(machine) == "offline" else None
        return any(is_same_fault(each, notification.id) for each in open_ids)


def _log_outage(name: str, error: str | None) -> None:
    log.log(logging.WARNING if error else logging.INFO, "%s", outage_in_words(name, error))


@contextmanager
def plant_notifications(config: PlantConfig, plant: Plant) -> Iterator[PlantNotifications]:
    """It is entered before the plant gets its first message."""
    with ExitStack() as stack:
        writer = QueuedStoreWriter(stack.enter_context(Store(config.store.path))) if config.store else None
        if writer:
            writer.start()
            stack.callback(writer.close)
        else:
            log.warning("without [store], a restart loses the notifications that wait; add it")
        yield PlantNotifications(plant, config.notify, config.dashboard.offline_after_s, writer)
