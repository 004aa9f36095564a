"""The alerts that no broker has acknowledged yet."""

from collections import deque

from daemon.core.messages import Alert
from daemon.outputs.bus import Outputs


class Outbox:
    """An alert enters the store's outbox in the transaction that raises it, before it is added here."""

    def __init__(self, outputs: Outputs) -> None:
        store, self._writer = outputs.store, outputs.writer
        self._alerts = deque(store.outbox() if store and outputs.has_outbox else ())
        self.identity = store.identity if store and outputs.has_outbox else None

    def __len__(self) -> int:
        return len(self._alerts)

    @property
    def oldest(self) -> Alert:
        return self._alerts[0]

    def add(self, alert: Alert) -> None:
        self._alerts.append(alert)

    def remove_oldest(self) -> None:
        alert_id = self.oldest.id
        if self._writer:
            self._writer.write([lambda store: store.mark_delivered(alert_id)], urgent=True)
        self._alerts.popleft()
