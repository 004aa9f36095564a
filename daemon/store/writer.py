"""Writes to the store and, for the service, rides out a disk that is full."""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from daemon.store.file import StoreWriteError
from daemon.store.tables import Store

log = logging.getLogger(__name__)

Write = Callable[[Store], None]

SYNC_EVERY_S = 1.0
RETRY_S = 3.0
MOST_WAITING = 200_000


class Writer:
    """A `patient` one keeps what the disk refuses and writes it later, in order. Any other raises."""

    def __init__(self, store: Store, *, patient: bool) -> None:
        self._store, self._patient = store, patient
        self._waiting: list[Write] = []
        self._turn = threading.Lock()
        self._synced_s = self._tried_s = 0.0
        self._given_up = False
        self.error: str | None = None

    def write(self, writes: Sequence[Write] = (), *, urgent: bool = False) -> bool:
        """One transaction. Says whether it, and all before it, are stored; if `urgent`, safe from a power cut."""
        with self._turn:
            if self._given_up:
                return False
            self._waiting += writes
            now_s = time.monotonic()
            if self._waiting and (urgent or not self.error or now_s > self._tried_s + RETRY_S):
                self._try(now_s, durable=urgent or now_s > self._synced_s + SYNC_EVERY_S)
            return not self.error

    def write_if_possible(self, write: Write) -> None:
        """For detail that is not worth keeping in memory."""
        self.write([] if self.error else [write])

    def _try(self, now_s: float, *, durable: bool) -> None:
        self._tried_s = now_s
        try:
            self._store.transact(self._write_waiting, durable=durable)
        except StoreWriteError as error:
            if not self._patient:
                self._waiting = []
                raise
            if not self.error:
                log.error("%s. Monitoring goes on", error)
            self.error = str(error)
            if len(self._waiting) > MOST_WAITING:  # a store with a hole would be worse than an old one
                self._waiting, self._given_up = [], True
                self.error += ", then restart"
            return
        if self.error:
            log.info("the store has caught up")
        self._waiting, self.error = [], None
        self._synced_s = now_s if durable else self._synced_s

    def _write_waiting(self, store: Store) -> None:
        for write in self._waiting:
            write(store)
