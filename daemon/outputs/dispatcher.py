"""Stores each change, and then publishes it."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Self

from daemon.core.messages import Alert, Notice, Payload, Reply, ToolGone
from daemon.core.records import Changes
from daemon.outputs.output import Output
from daemon.outputs.store_writer import StoreWriter


def needs_storing(message: Payload) -> bool:
    """An alert or a reply promises that something is on record, so it is published only once that is."""
    return isinstance(message, Alert | Reply)


class Dispatcher:
    """Does all in the caller's thread and in order, as a replay needs. A notice goes out once until it clears."""

    def __init__(self, outputs: Sequence[Output], writer: StoreWriter | None = None) -> None:
        self._outputs, self._writer = outputs, writer
        self._noticed: set[tuple[str, str | None]] = set()
        self._unsorted: list[Payload] = []
        self._stack = ExitStack()
        self.wants_every_window = any(output.EVERY_WINDOW for output in outputs)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for output in self._outputs:
                stack.enter_context(output)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.__exit__(*error)  # type: ignore[arg-type]

    def dispatch(self, changes: Changes) -> None:
        messages = self._without_old_notices(changes.messages)
        if self._writer and changes.records:
            self._writer.submit(changes.records, durable=any(map(needs_storing, messages)))
        if self.wants_every_window:
            self._unsorted += messages
        if published := [message for message in messages if not message.THINNED_OUT]:
            for output in self._outputs:
                if not output.EVERY_WINDOW:
                    output.write(published)

    def flush(self) -> None:
        """Writes to the outputs that want sample time's order, which does not depend on how the samples came."""
        messages, self._unsorted = sorted(self._unsorted, key=lambda message: message.run_time_s), []
        for output in self._outputs:
            if output.EVERY_WINDOW and messages:
                output.write(messages)

    def _without_old_notices(self, messages: list[Payload]) -> list[Payload]:
        kept = []
        for message in messages:
            if isinstance(message, Notice):
                if ((message.code, message.tool) in self._noticed) != message.cleared:
                    continue
                self._noticed ^= {(message.code, message.tool)}
            elif isinstance(message, ToolGone):
                self._noticed = {key for key in self._noticed if key[1] != message.tool}
            kept.append(message)
        return kept
