"""Where the pipeline's results go."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from daemon.messages import Notice, Payload
from daemon.store import Store

log = logging.getLogger(__name__)

Listener = Callable[[Payload], None]
Job = Callable[[], None]


def _at_once(job: Job) -> None:
    job()


@dataclass
class Outputs:
    """`publishers` get each message at once, and coefficients at a thinned rate. `recorders` get every window,
    at each flush and in the order of sample time, which does not depend on how the samples came.

    Messages and writes to the store are done in the order given, by `run_job`. The service passes a
    worker's queue, so that neither disk nor network holds up the analysis.
    """

    publishers: Sequence[Listener] = ()
    recorders: Sequence[Listener] = ()
    store: Store | None = None
    run_job: Callable[[Job], None] = _at_once
    quiet: bool = False

    def __post_init__(self) -> None:
        self._noticed: set[tuple[str, str | None]] = set()
        self._unrecorded: list[Payload] = []

    def send(self, payload: Payload, *, thinned_out: bool = False) -> None:
        if self.recorders:
            self._unrecorded.append(payload)
        if self.publishers and not thinned_out:
            self.run_job(partial(_deliver, [payload], self.publishers))

    def flush(self) -> None:
        if self._unrecorded:
            payloads, self._unrecorded = sorted(self._unrecorded, key=Payload.order), []
            self.run_job(partial(_deliver, payloads, self.recorders))

    def save(self, write: Callable[[Store], None]) -> None:
        """`write` is one transaction."""
        if store := self.store:
            self.run_job(lambda: store.transact(write))

    def notice(self, time_s: float, code: str, tool: str | None, message: str) -> None:
        """Said once for each code and tool."""
        if not self.quiet and (code, tool) not in self._noticed:
            self._noticed.add((code, tool))
            log.warning("%s", message)
            self.send(Notice(run_time_s=time_s, code=code, tool=tool, message=message))


def _deliver(payloads: list[Payload], listeners: Sequence[Listener]) -> None:
    for payload in payloads:
        for listener in listeners:
            listener(payload)
