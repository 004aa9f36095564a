"""What all live devices share: their errors, and one stream that outlasts their outages."""

import logging
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

from drivers.samples import Block, Source, Stream

log = logging.getLogger(__name__)

FIRST_RETRY_S, LONGEST_RETRY_S = 0.1, 3.0


class DeviceError(Exception):
    """A device's failure, with its likely cause and remedy. Retrying cannot cure a `permanent` one."""

    def __init__(self, message: str, *, permanent: bool = False) -> None:
        super().__init__(message)
        self.permanent = permanent


class Device(Protocol):
    label: str
    # Each `connect` sets the warnings for the user, and the optional signals that the device does not have.
    warnings: list[str]
    lacking: list[str]

    def connect(self) -> AbstractContextManager[Source]:
        """Opens a connection, whose samples count from 0.

        Every failure, also while reading, is raised as a `DeviceError`.
        """
        ...


@contextmanager
def connected(device: Device) -> Iterator[Source]:
    """A client library may raise anything at an odd reply. That is a fault of this device alone."""
    try:
        with device.connect() as source:
            yield source
    except DeviceError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise DeviceError(
            f"{device.label} failed in a way that its driver does not know ({cause}); check that the address is "
            "that of such a device, and report the log"
        ) from error


class Reconnecting:
    """A device as one source. An outage is a gap, whose length is measured on the host's clock.

    It ends if the device comes back with another rate or other signals. `report` is told of each failure, and gets
    None once samples flow.
    """

    def __init__(
        self, device: Device, stop: threading.Event, report: Callable[[DeviceError | None], None]
    ) -> None:
        self._device, self._stop, self._report = device, stop, report
        self._blocks = self._read()
        self._first: Block | None = None
        self.stream: Stream

    def wait(self) -> bool:
        """Blocks until the first samples arrive and `stream` is known. Returns False if stopped first."""
        self._first = next(self._blocks, None)
        return self._first is not None

    def blocks(self, block_size: int) -> Iterator[Block]:
        block = self._first
        try:
            while block:
                for start in range(0, block.values.shape[1], block_size):
                    values = block.values[:, start : start + block_size]
                    yield Block(block.first_sample + start, values, block.gap_before and not start)
                block = next(self._blocks, None)
        finally:
            self._blocks.close()

    def _read(self) -> Generator[Block, None, None]:
        retry_s, end_sample, ended_s, traced = FIRST_RETRY_S, 0, None, False
        while not self._stop.is_set():
            try:
                with connected(self._device) as source:
                    if ended_s is not None and source.stream != self.stream:
                        log.warning("%s is back with another rate or other signals", self._device.label)
                        return
                    self.stream, skipped = source.stream, None
                    for block in source.blocks(1 << 30):
                        now_s, gap = time.monotonic(), block.gap_before
                        if skipped is None:
                            elapsed = 0 if ended_s is None else round((now_s - ended_s) * self.stream.rate_hz)
                            skipped, gap = (
                                end_sample + max(0, elapsed - block.end_sample),
                                ended_s is not None,
                            )
                            self._report(None)
                        elif block.end_sample > 5 * self.stream.rate_hz:
                            retry_s = FIRST_RETRY_S  # A device that fails at once keeps its back-off.
                        end_sample, ended_s = skipped + block.end_sample, now_s
                        yield Block(skipped + block.first_sample, block.values, gap)
                        if self._stop.is_set():
                            return
            except DeviceError as error:
                if error.permanent:
                    raise
                if error.__cause__ and not traced:
                    traced = True
                    log.error("%s has failed", self._device.label, exc_info=error.__cause__)
                self._report(error)
            self._stop.wait(retry_s)
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)
