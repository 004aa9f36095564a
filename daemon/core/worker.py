"""A thread for the store and the broker, so that neither holds up the analysis."""

import queue
import threading
from typing import Self

from daemon.outputs.bus import Job


class Worker:
    """Runs jobs in order. One that fails is kept in `failure`, for the service to end on."""

    def __init__(self) -> None:
        self.failure: Exception | None = None
        self._jobs: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="outputs", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.put(None)
        self._thread.join()

    def submit(self, job: Job) -> None:
        self._jobs.put(job)

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                job()
            except Exception as error:
                self.failure = self.failure or error
