"""The service's dispatcher, which gives each output a thread and a bounded queue, so that none delays another."""

import logging
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any, Self

from daemon.core.messages import Alert, AlertClosed, Payload, Reply
from daemon.core.records import Changes
from daemon.core.worker import Worker
from daemon.outputs.dispatcher import Dispatcher, needs_storing
from daemon.outputs.output import Output
from daemon.outputs.store_writer import QueuedStoreWriter

log = logging.getLogger(__name__)

QUEUED_BATCHES = 2000
LONGEST_DISK_WAIT_S = 0.025  # of an urgent alert; a healthy disk syncs in a few milliseconds
# Storing and publishing an alert wakes five threads, which would compete with the write to the machine.
LONGEST_ACTION_WAIT_S = 0.003
LONGEST_STOP_S = 10.0


class OutputQueue(Worker[Sequence[Payload]]):
    def __init__(self, output: Output) -> None:
        super().__init__(f"output {type(output).__name__}", QUEUED_BATCHES)
        self._output, self._has_dropped = output, False

    def work(self, item: Sequence[Payload]) -> None:
        self._output.write(item)

    def make_room(self, items: list[Sequence[Payload]]) -> list[Sequence[Payload]]:
        """Drops telemetry and superseded state. Alerts, replies and notices go last, and the oldest first."""
        if not self._has_dropped:
            self._has_dropped = True
            log.warning("the %s cannot keep up, so it loses telemetry", self._name)
        messages = [message for batch in items for message in batch if message.QOS]
        newest = {message.subtopic(): message for message in messages if message.RETAINED}
        kept = [each for each in messages if not each.RETAINED or newest[each.subtopic()] is each]
        return [kept[-10 * QUEUED_BATCHES :]]


class _Promises:
    """Alerts and replies that wait for their records to be stored. They are published once, by either thread."""

    def __init__(self, messages: list[Payload], queues: Sequence[OutputQueue]) -> None:
        self._messages, self._queues, self._turn = messages, queues, threading.Lock()
        self.due_s = time.monotonic() + LONGEST_DISK_WAIT_S
        self.stored = Future[str | None]()
        self.stored.add_done_callback(lambda stored: self.publish(stored.result()))

    def publish(self, store_error: str | None = None) -> None:
        with self._turn:
            messages, self._messages = [_unconfirmed(each, store_error) for each in self._messages], []
            for queue in self._queues if messages else ():
                queue.put(messages)


class QueuedDispatcher(Dispatcher):
    """It waits only for actions. Alerts and replies are held until they are stored, urgent alerts only briefly."""

    def __init__(self, outputs: Sequence[Output], writer: QueuedStoreWriter | None = None) -> None:
        super().__init__(outputs)
        self.wants_every_window = False
        self._store_queue = writer
        self._queues = [OutputQueue(output) for output in outputs if not output.IMMEDIATE]
        self._immediate = [output for output in outputs if output.IMMEDIATE]
        self._urgent: deque[_Promises] = deque()
        self.workers: list[Worker[Any]] = [*self._queues, *([writer] if writer else [])]

    def __enter__(self) -> Self:
        super().__enter__()
        for worker in self.workers:
            worker.start()
        return self

    def __exit__(self, *error: object) -> None:
        try:
            self.drain_store()
            for queue in self._queues:
                queue.close(LONGEST_STOP_S)
            super().__exit__(*error)
        finally:
            if self._store_queue:  # last, because outputs hand it records too
                self._store_queue.close()

    def act(self, changes: Changes) -> None:
        """Gives the immediate outputs their messages. It comes before `dispatch` and all else that takes time."""
        if news := _alert_news(changes):
            deadline_s = time.monotonic() + LONGEST_ACTION_WAIT_S
            for output in self._immediate:
                output.write(news)
            for output in self._immediate:
                output.wait_until_sent(deadline_s)

    def dispatch(self, changes: Changes) -> None:
        if news := _alert_news(changes):
            changes.records += [record for output in self._outputs for record in output.before_storing(news)]
        messages = [each for each in self._without_old_notices(changes.messages) if not each.THINNED_OUT]
        if writer := self._store_queue:
            if held := list(filter(needs_storing, messages)):
                messages = [each for each in messages if not needs_storing(each)]
                promises = _Promises(held, self._queues)
                writer.submit(changes.records, durable=True, stored=promises.stored)
                self._urgent += [promises] * changes.urgent
            elif changes.records or writer.error:  # any occasion will do to try a full disk again
                writer.submit(changes.records)
        for queue in self._queues if messages else ():
            queue.put(messages)

    def publish_overdue(self) -> float:
        """Publishes the urgent alerts for which the disk is too slow. Returns how soon to be called again."""
        while self._urgent:
            promises = self._urgent[0]
            if not promises.stored.done() and (left_s := promises.due_s - time.monotonic()) > 0:
                return left_s
            self._urgent.popleft().publish()
        return float("inf")

    def drain_store(self) -> None:
        if self._store_queue:
            self._store_queue.drain()


def _alert_news(changes: Changes) -> list[Payload]:
    return [each for each in changes.messages if isinstance(each, Alert | AlertClosed)]


def _unconfirmed(message: Payload, store_error: str | None) -> Payload:
    if not (store_error and isinstance(message, Reply) and message.ok):
        return message
    text = f"{message.message}, but a restart would lose it: {store_error}. Send the same id again to confirm"
    return message.model_copy(update={"ok": False, "message": text, "send_again": True})
