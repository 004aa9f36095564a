"""A thread with a bounded queue, for work that must not hold up whoever hands it over."""

import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from typing import Generic, TypeVar

from daemon.core.errors import RunError

Item = TypeVar("Item")


class Worker(ABC, Generic[Item]):
    """Works through its items in order. The first error is kept in `failure`, for the service to end on."""

    def __init__(self, name: str, capacity: int) -> None:
        self.failure: Exception | None = None
        self._name, self._capacity = name, capacity
        self._waiting: deque[tuple[float, Item]] = deque()  # each with the time at which it was put
        self._current: tuple[float, float] | None = None  # when the item in work was put, and when begun
        self._closed = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    @abstractmethod
    def work(self, item: Item) -> None: ...

    def make_room(self, items: list[Item]) -> list[Item]:
        """Returns what stays of a full queue. By default nothing may be lost, so the service ends."""
        raise RunError(f"the queue of the thread {self._name} is full; start again, and report the log")

    @property
    def lag_s(self) -> float:
        """The age of the oldest item that is not done."""
        with self._changed:
            oldest = self._current or (self._waiting[0] if self._waiting else None)
        return time.monotonic() - oldest[0] if oldest else 0.0

    @property
    def stuck_s(self) -> float:
        """For how long it has been working on its present item."""
        return time.monotonic() - current[1] if (current := self._current) else 0.0

    def start(self) -> None:
        self._thread.start()

    def put(self, item: Item) -> None:
        """Never waits for the work, and may be called from any thread."""
        with self._changed:
            if len(self._waiting) >= self._capacity:
                oldest_s, kept = self._waiting[0][0], self.make_room([each for _, each in self._waiting])
                self._waiting = deque((oldest_s, each) for each in kept)
            self._waiting.append((time.monotonic(), item))
            self._changed.notify_all()

    def drain(self) -> None:
        """Waits until all that has been put is done."""
        with self._changed:
            self._changed.wait_for(lambda: not (self._waiting or self._current))

    def close(self, timeout_s: float | None = None) -> None:
        """Ends the thread once the queue is empty."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._thread.join(timeout_s)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._current = None
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if not self._waiting:
                    return
                put_s, item = self._waiting.popleft()
                self._current = put_s, time.monotonic()
            try:
                self.work(item)
            except Exception as error:
                self.failure = self.failure or error
            del item  # it may hold megabytes of samples
