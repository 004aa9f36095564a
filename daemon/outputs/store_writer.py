"""Writes records to the store: at once for a replay, or from a queue and through a full disk for the service."""

import logging
import time
from collections.abc import Sequence
from concurrent.futures import Future
from typing import NamedTuple

from daemon.core.records import Record, SnapshotWanted
from daemon.core.worker import Worker
from daemon.store.file import StoreWriteError
from daemon.store.tables import Store

log = logging.getLogger(__name__)

SYNC_EVERY_S = 1.0
RETRY_S = 3.0
MOST_WAITING = 200_000


class StoreWriter:
    """Writes before it returns, and raises if it cannot. With `has_outbox`, alerts wait there for a broker."""

    def __init__(self, store: Store, *, has_outbox: bool = False) -> None:
        self.store, self.has_outbox = store, has_outbox
        self.error: str | None = None  # why records are waiting in memory
        self._synced_s = 0.0

    def submit(self, records: Sequence[Record], *, durable: bool = False) -> None:
        """Stores them in one transaction. If `durable`, they and all before them outlive a power cut."""
        self._commit(records, durable=durable)

    def _commit(self, records: Sequence[Record], *, durable: bool) -> None:
        def write(store: Store) -> None:
            for record in records:
                store.apply(record, has_outbox=self.has_outbox)

        now_s = time.monotonic()
        durable = durable or now_s > self._synced_s + SYNC_EVERY_S
        self.store.transact(write, durable=durable)
        self._synced_s = now_s if durable else self._synced_s


class _Job(NamedTuple):
    records: Sequence[Record]
    durable: bool
    stored: Future[str | None] | None  # gets the error, if they could not be


class QueuedStoreWriter(StoreWriter, Worker[_Job]):
    """Writes from a thread of its own. What the disk refuses waits in memory, and is written later in order."""

    def __init__(self, store: Store, *, has_outbox: bool = False) -> None:
        StoreWriter.__init__(self, store, has_outbox=has_outbox)
        Worker.__init__(self, "store", MOST_WAITING)
        self._unwritten: list[Record] = []
        self._tried_s, self._given_up = 0.0, False

    def submit(
        self, records: Sequence[Record], *, durable: bool = False, stored: Future[str | None] | None = None
    ) -> None:
        self.put(_Job(records, durable, stored))

    def work(self, item: _Job) -> None:
        for record in item.records:
            if isinstance(record, SnapshotWanted):
                record.tables.set_result(self.store.snapshot_json())
            elif not (self._given_up or (self.error and record.expendable)):
                self._unwritten.append(record)
        if self._unwritten and (item.durable or not self.error or time.monotonic() > self._tried_s + RETRY_S):
            self._try(durable=item.durable)
        if item.stored:
            item.stored.set_result(self.error)

    def _try(self, *, durable: bool) -> None:
        self._tried_s = time.monotonic()
        try:
            self._commit(self._unwritten, durable=durable)
        except StoreWriteError as error:
            if not self.error:
                log.error("%s. Monitoring goes on", error)
            self.error = str(error)
            if len(self._unwritten) > MOST_WAITING:  # a store with a hole would be worse than an old one
                self._unwritten, self._given_up = [], True
                self.error += ", then restart"
            return
        if self.error:
            log.info("the store has caught up")
        self._unwritten, self.error = [], None
