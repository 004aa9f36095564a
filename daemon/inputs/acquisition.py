"""One source's thread, and the ring buffers through which its samples reach the pipeline."""

import logging
import threading
import time
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from daemon.core.errors import RunError
from daemon.core.messages import SourceHealth
from daemon.core.stream import Feed
from daemon.inputs.intake import Intake
from daemon.inputs.sources.driver import Connection, Driver
from drivers.devices.clock import ArrivalClock
from drivers.devices.device import Device, DeviceError, Reconnecting
from drivers.ring_buffer import RingBuffer

log = logging.getLogger(__name__)

BLOCK_SAMPLES = 32_768
BUFFER_S = 10.0
CONNECTIONS_AHEAD = 2
BEARABLE_LAG_S = 1.0
# A faster device's samples are rounded to the 24 bits of the best converters, so that clips wait in half the memory.
FAST_DEVICE_HZ = 20_000


@dataclass
class _Link:
    connection: Connection
    ring: RingBuffer
    written: bool = False
    feed: Feed | None = None
    next_sample: int = 0
    clock: ArrivalClock | None = None  # of a device
    lost: bool = False
    arrivals: deque[tuple[int, float]] = field(
        default_factory=lambda: deque(maxlen=10_000)
    )  # end sample, time

    @property
    def waited_s(self) -> float:
        """The oldest unread sample, by the host's clock."""
        while self.arrivals and self.arrivals[0][0] <= self.next_sample:
            self.arrivals.popleft()
        return time.monotonic() - self.arrivals[0][1] if self.arrivals and len(self.ring) else 0.0


class Epoch:
    """The host's time at which the run's own time is 0. The first device to deliver sets it."""

    def __init__(self) -> None:
        self._host_s: float | None = None

    def run_time_s(self, host_s: float, now_s: float) -> float:
        if self._host_s is None:
            self._host_s = host_s - now_s
        return host_s - self._host_s


class Acquisition:
    """A live source overwrites what the pipeline has not read in time; any other waits for it."""

    def __init__(
        self,
        name: str,
        driver: Driver | Device,
        wanted: Collection[str],
        *,
        live: bool,
        wake: threading.Event,
        epoch: Epoch,
    ) -> None:
        self._epoch = epoch
        self._outage: DeviceError | None = None
        self.name, self.health = name, SourceHealth()
        self.failure: Exception | None = None
        self._driver, self._wanted, self._live, self._wake = driver, wanted, live, wake
        self._links: deque[_Link] = deque()
        self._room = threading.Semaphore(CONNECTIONS_AHEAD)
        self._stop = threading.Event()
        self._written = False
        self._heard_s = time.monotonic()
        self._thread = threading.Thread(target=self._acquire, name=f"source {name}", daemon=True)

    @property
    def finished(self) -> bool:
        return self.health.state in ("ended", "failed")

    @property
    def silent_s(self) -> float:
        if self.health.state != "ok" or not self._links:
            return 0.0
        return time.monotonic() - self._heard_s - 1 / self._links[0].connection.source.stream.rate_hz

    @property
    def strain(self) -> float:
        """Above 1, samples wait too long or the buffer is half full."""
        if not self._links:
            return 0.0
        link = self._links[0]
        return max(link.waited_s / BEARABLE_LAG_S, 2 * len(link.ring) / link.ring.capacity)

    def start(self) -> None:
        self._thread.start()

    def stop(self, pipeline: Intake) -> None:
        self._stop.set()
        self._room.release()
        for link in list(self._links):
            link.ring.close()
        if self._links and (feed := self._links[0].feed):
            pipeline.close(feed)
        self._thread.join(timeout=5)

    def pump(self, pipeline: Intake) -> bool:
        """Moves one block to the pipeline, or says that there was nothing to do."""
        written = self._written  # read first: the thread may add a link and end at any moment
        outage = self._outage
        if not self._links:
            self.health.error = str(outage) if outage else None
            if written:
                self.health.state = "failed" if self.failure else "ended"
                self.health.error = str(self.failure) if self.failure else None
            return False
        link = self._links[0]
        if link.feed is None:
            label = self.name if link.clock else link.connection.label
            link.feed = Feed(label, link.connection.source.stream, pipeline.now_s, is_device=bool(link.clock))
            self._follow_clock(link, pipeline)
            pipeline.open(link.feed)
            self.health.state = "ok"
        written, waited_s = link.written, link.waited_s
        if block := link.ring.read(BLOCK_SAMPLES):
            self._heard_s = time.monotonic()
            self.health.gaps += block.gap_before
            self.health.lost_samples += max(0, block.first_sample - link.next_sample)
            self.health.lag_s = round(waited_s, 3) if self._live else 0.0
            link.next_sample, link.lost = block.end_sample, False
            self.health.state, self.health.error = "ok", None
            self._follow_clock(link, pipeline)
            pipeline.push(link.feed, block)
        elif outage and not written:
            self.health.state, self.health.error, self.health.lag_s = "stale", str(outage), 0.0
            if not link.lost:
                link.lost = True
                pipeline.lose(link.feed)
        elif written:
            pipeline.close(link.feed)
            self._links.popleft()
            self._room.release()
        return block is not None or written

    def _follow_clock(self, link: _Link, pipeline: Intake) -> None:
        if link.clock and link.feed:
            link.feed.start_s = self._epoch.run_time_s(link.clock.origin_s, pipeline.now_s)

    def _connections(self) -> Iterator[Connection]:
        if isinstance(self._driver, Driver):
            yield from self._driver.connections(self._wanted, self._stop)
        elif (source := Reconnecting(self._driver, self._stop, self._note_outage)).wait():
            for warning in self._driver.warnings:
                log.warning("%s: %s", self.name, warning)
            yield Connection(self._driver.label, source)

    def _note_outage(self, error: DeviceError | None) -> None:
        if error and str(error) != str(self._outage):
            log.warning("%s: %s", self.name, error)
        elif self._outage and not error:
            log.info("%s: reading", self.name)
        self._outage = error
        self._wake.set()

    def _acquire(self) -> None:
        try:
            for connection in self._connections():
                self._room.acquire()
                if self._stop.is_set():
                    break
                self._read(connection)
        except DeviceError as error:
            self.failure = RunError(f"{self.name}: {error}")
        except Exception as error:  # the service reports it, after the samples that came before
            self.failure = error
        self._written = True
        self._wake.set()

    def _read(self, connection: Connection) -> None:
        stream = connection.source.stream
        capacity = max(2 * BLOCK_SAMPLES, round(BUFFER_S * stream.rate_hz))
        link = _Link(connection, RingBuffer(len(stream.names), capacity, holds_writer=not self._live))
        if isinstance(connection.source, Reconnecting):
            link.clock = ArrivalClock()
        else:
            self._links.append(link)
        try:
            for block in connection.source.blocks(BLOCK_SAMPLES):
                if self._stop.is_set():
                    break
                if link.clock:
                    link.clock.observe(
                        block.end_sample / stream.rate_hz, time.monotonic(), after_gap=block.gap_before
                    )
                    if not self._links:  # only now does it have a place in time
                        self._links.append(link)
                    if stream.rate_hz > FAST_DEVICE_HZ:
                        block.values[:] = block.values.astype("float32")
                link.arrivals.append((block.end_sample, time.monotonic()))
                link.ring.write(block)
                self._wake.set()
        finally:
            link.written = True
            self._wake.set()
