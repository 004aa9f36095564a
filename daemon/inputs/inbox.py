"""Commands, and what outputs have to say, on their way from other threads to the main loop."""

import queue
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

from daemon.core.commands import Command, CommandError
from daemon.core.records import Changes
from daemon.core.results import Finding

WAITING_COMMANDS = 100


class Inbox:
    """The main loop sleeps on `wake`, which any thread sets when it has something for the loop."""

    def __init__(self) -> None:
        self.wake = threading.Event()
        self._commands: queue.Queue[Command | CommandError] = queue.Queue(WAITING_COMMANDS)
        self._reports: deque[Changes | Finding] = deque()

    def put(self, command: Command | CommandError) -> None:
        """In a flood the newest commands are dropped, and their senders get no reply."""
        with suppress(queue.Full):
            self._commands.put_nowait(command)
        self.wake.set()

    def report(self, news: Changes | Finding) -> None:
        """Takes an output's messages for the other outputs, or a fault of its own that is to become an alert."""
        self._reports.append(news)
        self.wake.set()

    def take_reports(self) -> Iterator[Changes | Finding]:
        while self._reports:
            yield self._reports.popleft()

    def take(self) -> Command | CommandError | None:
        return None if self._commands.empty() else self._commands.get()
