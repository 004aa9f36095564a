"""Commands on their way from other threads to the main loop."""

import queue
import threading
from contextlib import suppress

from daemon.core.commands import Command, CommandError

WAITING_COMMANDS = 100


class Inbox:
    """The main loop sleeps on `wake`, which any thread sets when it has something for the loop."""

    def __init__(self) -> None:
        self.wake = threading.Event()
        self._commands: queue.Queue[Command | CommandError] = queue.Queue(WAITING_COMMANDS)

    def put(self, command: Command | CommandError) -> None:
        """In a flood the newest commands are dropped, and their senders get no reply."""
        with suppress(queue.Full):
            self._commands.put_nowait(command)
        self.wake.set()

    def take(self) -> Command | CommandError | None:
        return None if self._commands.empty() else self._commands.get()
