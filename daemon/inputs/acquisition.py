"""One source's thread, and the ring buffers through which its samples reach the pipeline."""

import logging
import threading
import time
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from daemon.core.errors import RunError
from daemon.core.events import Event, Position, Samples, StreamClosed, StreamLost, StreamOpened
from daemon.core.messages import SourceHealth
from daemon.core.stream import TimedStream
from daemon.core.timeline import USUAL_CONTROL_DELAY_S
from daemon.inputs.sources.driver import Driver, OpenedSource
from drivers.devices.clock import ArrivalClock
from drivers.devices.device import Device, DeviceError, Reconnecting
from drivers.devices.lateness import StampsValues
from drivers.ring_buffer import RingBuffer

log = logging.getLogger(__name__)

BLOCK_SAMPLES = 32_768
BUFFER_S = 10.0
OPENED_AHEAD = 2
BEARABLE_LAG_S = 1.0
# A faster device's samples are rounded to the 24 bits of the best converters, so that clips wait in half the memory.
FAST_DEVICE_HZ = 20_000


@dataclass
class _Link:
    """One opened source, its ring buffer, and how far that has been read."""

    opened: OpenedSource
    ring: RingBuffer
    written: bool = False
    stream: TimedStream | None = None
    next_sample: int = 0
    clock: ArrivalClock | None = None  # of a device
    lost: bool = False
    # Each block's end sample, and when it came.
    arrivals: deque[tuple[int, float]] = field(default_factory=lambda: deque(maxlen=10_000))

    @property
    def waited_s(self) -> float:
        """How long the oldest unread sample has waited, by the host's clock."""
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
    """A `lossless` source waits for its reader. Any other overwrites what has not been read in time."""

    def __init__(
        self,
        name: str,
        driver: Driver | Device,
        wanted: Collection[str],
        *,
        lossless: bool,
        wake: threading.Event,
        epoch: Epoch,
        control_delay_s: float | None = None,
    ) -> None:
        self._epoch, self._stated_delay_s = epoch, control_delay_s
        self._lateness = driver.lateness if isinstance(driver, StampsValues) else None
        self._is_abandoned = False
        self._outage: DeviceError | None = None
        self.name, self.health = name, SourceHealth()
        self.failure: Exception | None = None
        self._driver, self._wanted, self._lossless, self._wake = driver, wanted, lossless, wake
        self._links: deque[_Link] = deque()
        self._room = threading.Semaphore(OPENED_AHEAD)
        self._stop = threading.Event()
        self._written = False
        self._delivered_s = time.monotonic()
        self._thread = threading.Thread(target=self._acquire, name=f"source {name}", daemon=True)

    @property
    def finished(self) -> bool:
        return self.health.state in ("ended", "failed")

    @property
    def silent_s(self) -> float:
        if self.health.state != "ok" or not self._links:
            return 0.0
        return time.monotonic() - self._delivered_s - 1 / self._links[0].opened.source.stream.rate_hz

    @property
    def strain(self) -> float:
        """A measure of the backlog that passes 1 when samples wait too long or the buffer is half full."""
        if not self._links:
            return 0.0
        link = self._links[0]
        return max(link.waited_s / BEARABLE_LAG_S, 2 * len(link.ring) / link.ring.capacity)

    def start(self) -> None:
        self._thread.start()

    def owns(self, stream: TimedStream) -> bool:
        return bool(self._links) and self._links[0].stream is stream

    def abandon(self, error: Exception) -> None:
        """Gives up a source whose samples cannot be used."""
        self.failure, self._is_abandoned = error, True
        self._end_thread()
        self._wake.set()

    def _end_thread(self) -> None:
        self._stop.set()
        self._room.release()
        for link in list(self._links):
            link.ring.close()

    def stop(self) -> list[Event]:
        self._end_thread()
        self._thread.join(timeout=5)
        return [StreamClosed(stream)] if self._links and (stream := self._links[0].stream) else []

    def poll(self, position: Position) -> Iterator[Event]:
        """Yields at most one block, and what has happened to its stream."""
        written = self._written  # read first: the thread may add a link and end at any moment
        outage = self._outage
        while self._is_abandoned and self._links:
            if stream := self._links.popleft().stream:
                yield from (StreamLost(stream), StreamClosed(stream))
        if not self._links:
            self.health.error = str(outage) if outage else None
            if written or self._is_abandoned:
                self.health.state = "failed" if self.failure else "ended"
                self.health.error = str(self.failure) if self.failure else None
            return
        link = self._links[0]
        if link.stream is None:
            label, signals = self.name if link.clock else link.opened.label, link.opened.source.stream
            link.stream = TimedStream(label, signals, position.now_s, is_device=bool(link.clock))
            self._follow_clock(link, position)
            self.health.state = "ok"
            yield StreamOpened(link.stream)
            if self._is_abandoned:
                return
        written, waited_s = link.written, link.waited_s
        if block := link.ring.read(BLOCK_SAMPLES):
            self._delivered_s = time.monotonic()
            self.health.gaps += block.gap_before
            self.health.lost_samples += max(0, block.first_sample - link.next_sample)
            self.health.lag_s = round(waited_s, 3)
            link.next_sample, link.lost = block.end_sample, False
            self.health.state, self.health.error = "ok", None
            self._follow_clock(link, position)
            yield Samples(link.stream, block)
        elif outage and not written:
            self.health.state, self.health.error, self.health.lag_s = "stale", str(outage), 0.0
            if not link.lost:
                link.lost = True
                yield StreamLost(link.stream)
        elif written:
            self._links.popleft()
            self._room.release()
            if link.clock and not link.lost:
                yield StreamLost(link.stream)
            yield StreamClosed(link.stream)

    def _follow_clock(self, link: _Link, position: Position) -> None:
        if link.clock and link.stream:
            link.stream.start_s = self._epoch.run_time_s(link.clock.origin_s, position.now_s)
            measured_s = self._lateness.seconds if self._lateness else None
            stated_s = self._stated_delay_s
            self.health.control_delay_s = measured_s if stated_s is None else stated_s
            # Stamps do not show a control's own filters, so a quick one gets the usual time all the same.
            is_late = measured_s is not None and measured_s > USUAL_CONTROL_DELAY_S
            link.stream.control_delay_s = measured_s if stated_s is None and is_late else stated_s

    def _open_sources(self) -> Iterator[OpenedSource]:
        if isinstance(self._driver, Driver):
            yield from self._driver.open_sources(self._wanted, self._stop)
            return
        while (source := Reconnecting(self._driver, self._stop, self._note_outage)).wait():
            for warning in self._driver.warnings:
                log.warning("%s: %s", self.name, warning)
            yield OpenedSource(self._driver.label, source)

    def _note_outage(self, error: DeviceError | None) -> None:
        if error and str(error) != str(self._outage):
            log.warning("%s: %s", self.name, error)
        elif self._outage and not error:
            log.info("%s: reading", self.name)
        self._outage = error
        self._wake.set()

    def _acquire(self) -> None:
        try:
            for opened in self._open_sources():
                self._room.acquire()
                if self._stop.is_set():
                    break
                self._read(opened)
        except DeviceError as error:
            self.failure = RunError(f"{self.name}: {error}")
        except Exception as error:  # it is reported after the samples that came before
            self.failure = self.failure or error
        self._written = True
        self._wake.set()

    def _read(self, opened: OpenedSource) -> None:
        stream = opened.source.stream
        capacity = max(2 * BLOCK_SAMPLES, round(BUFFER_S * stream.rate_hz))
        link = _Link(opened, RingBuffer(len(stream.names), capacity, holds_writer=self._lossless))
        if isinstance(opened.source, Reconnecting):
            link.clock = ArrivalClock()
        else:
            self._links.append(link)
        is_placed = not link.clock
        try:
            for block in opened.source.blocks(BLOCK_SAMPLES):
                if self._stop.is_set():
                    break
                if link.clock:
                    link.clock.observe(
                        block.end_sample / stream.rate_hz, time.monotonic(), after_gap=block.gap_before
                    )
                    if not is_placed:  # only now does it have a place in time
                        is_placed = True
                        self._links.append(link)
                    if stream.rate_hz > FAST_DEVICE_HZ:
                        block.values[:] = block.values.astype("float32")
                link.arrivals.append((block.end_sample, time.monotonic()))
                link.ring.write(block)
                self._wake.set()
        finally:
            link.written = True
            self._wake.set()
