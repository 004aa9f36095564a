"""The alerts that no broker has acknowledged yet."""

from collections import deque

from daemon.core.messages import Alert
from daemon.core.records import AlertDelivered
from daemon.outputs.output import BrokerState
from daemon.outputs.store_writer import StoreWriter


class Outbox:
    """An alert enters the store's outbox in the transaction that raises it. `identity` names that store."""

    def __init__(self, writer: StoreWriter | None, state: BrokerState) -> None:
        self._writer, self._state = writer if writer and writer.has_outbox else None, state
        self._alerts = deque(self._writer.store.outbox() if self._writer else ())
        self.identity = self._writer.store.identity if self._writer else None
        self.path = self._writer.store.path if self._writer else None
        state.waiting_alerts = len(self._alerts)

    def __len__(self) -> int:
        return len(self._alerts)

    @property
    def oldest(self) -> Alert:
        return self._alerts[0]

    def add(self, alert: Alert) -> None:
        self._alerts.append(alert)
        self._state.waiting_alerts = len(self._alerts)

    def remove_oldest(self) -> None:
        if self._writer:
            self._writer.submit([AlertDelivered(self.oldest.id)], durable=True)
        self._alerts.popleft()
        self._state.waiting_alerts = len(self._alerts)
