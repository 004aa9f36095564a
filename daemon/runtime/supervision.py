"""What ends the process: a signal, a thread that has died, or systemd when progress stops."""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from daemon.core.errors import RunError

log = logging.getLogger(__name__)

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def stopped_by_signals(stop: Callable[[], None]) -> Iterator[None]:
    numbers = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else []
    # A handler runs between any two steps of the main thread, which may hold a lock that `stop` needs.
    before = {
        number: signal.signal(number, lambda *_: threading.Thread(target=stop).start()) for number in numbers
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def reporting_dead_threads(report: Callable[[Exception], None]) -> Iterator[None]:
    def died(death: threading.ExceptHookArgs) -> None:
        if isinstance(death.exc_value, RunError):
            report(death.exc_value)
            return
        name = death.thread.name if death.thread else "?"
        log.error("the thread %s has died", name, exc_info=death.exc_value)
        report(RunError(f"the thread {name} has died ({death.exc_value!r}); start again, and report the log"))

    before, threading.excepthook = threading.excepthook, died
    try:
        yield
    finally:
        threading.excepthook = before


class Systemd:
    """The notify protocol: a datagram to the socket that the environment names. Without one it does nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        self._timeout_s = int(microseconds) / 1e6 if is_ours and microseconds.isdecimal() else 0.0
        self._due_s = 0.0

    def tell(self, state: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.setblocking(False)
                sender.sendto(state.encode(), self._address)

    def review(self, stuck_s: float) -> None:
        """Pings the watchdog, unless a source or a thread has been stuck for half its time-out."""
        if stuck_s < self._timeout_s / 2 and time.monotonic() > self._due_s:
            self._due_s = time.monotonic() + self._timeout_s / 5
            self.tell("WATCHDOG=1")
