"""One source's thread, and the ring buffers through which its samples reach the pipeline."""

import threading
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass

from daemon.messages import SourceHealth
from daemon.pipeline.feed import Feed
from daemon.pipeline.pipeline import Pipeline
from daemon.sources.driver import Connection, Driver
from drivers.ring_buffer import RingBuffer

BLOCK_SAMPLES = 32_768
BUFFER_S = 10.0
CONNECTIONS_AHEAD = 2


@dataclass
class _Link:
    connection: Connection
    ring: RingBuffer
    written: bool = False
    feed: Feed | None = None
    next_sample: int = 0


class Acquisition:
    """A live source overwrites what the pipeline has not read in time; any other waits for it."""

    def __init__(
        self, name: str, driver: Driver, wanted: Collection[str], *, live: bool, wake: threading.Event
    ) -> None:
        self.name, self.health = name, SourceHealth()
        self.failure: Exception | None = None
        self._driver, self._wanted, self._live, self._wake = driver, wanted, live, wake
        self._links: deque[_Link] = deque()
        self._room = threading.Semaphore(CONNECTIONS_AHEAD)
        self._stop = threading.Event()
        self._written = False
        self._thread = threading.Thread(target=self._acquire, name=f"source {name}", daemon=True)

    @property
    def finished(self) -> bool:
        return self.health.state in ("ended", "failed")

    def start(self) -> None:
        self._thread.start()

    def stop(self, pipeline: Pipeline) -> None:
        self._stop.set()
        self._room.release()
        for link in list(self._links):
            link.ring.close()
        if self._links and (feed := self._links[0].feed):
            pipeline.close(feed)
        self._thread.join(timeout=5)

    def pump(self, pipeline: Pipeline, on_end: Callable[[str], None]) -> bool:
        """Moves one block to the pipeline, or says that there was nothing to do."""
        written = self._written  # read first: the thread may add a link and end at any moment
        if not self._links:
            if written:
                self.health.state = "failed" if self.failure else "ended"
                self.health.error = str(self.failure) if self.failure else None
            return False
        link = self._links[0]
        if link.feed is None:
            link.feed = Feed(link.connection.label, link.connection.source.stream, pipeline.now_s)
            pipeline.open(link.feed)
            self.health.state = "ok"
        written = link.written
        if block := link.ring.read(BLOCK_SAMPLES):
            self.health.gaps += block.gap_before
            self.health.lost_samples += max(0, block.first_sample - link.next_sample)
            self.health.lag_s = round(len(link.ring) / link.feed.rate_hz, 3) if self._live else 0.0
            link.next_sample = block.end_sample
            pipeline.push(link.feed, block)
        elif written:
            pipeline.close(link.feed)
            self._links.popleft()
            self._room.release()
            on_end(link.connection.label)
        return block is not None or written

    def _acquire(self) -> None:
        try:
            for connection in self._driver.connections(self._wanted, self._stop):
                self._room.acquire()
                if self._stop.is_set():
                    break
                self._read(connection)
        except Exception as error:  # the service reports it, after the samples that came before
            self.failure = error
        self._written = True
        self._wake.set()

    def _read(self, connection: Connection) -> None:
        stream = connection.source.stream
        capacity = max(2 * BLOCK_SAMPLES, round(BUFFER_S * stream.rate_hz))
        link = _Link(connection, RingBuffer(len(stream.names), capacity, holds_writer=not self._live))
        self._links.append(link)
        try:
            for block in connection.source.blocks(BLOCK_SAMPLES):
                if self._stop.is_set():
                    break
                link.ring.write(block)
                self._wake.set()
        finally:
            link.written = True
            self._wake.set()
