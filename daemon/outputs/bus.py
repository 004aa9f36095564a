"""Where the pipeline's results go."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

from daemon.core.messages import Alert, Notice, Payload, Reply
from daemon.store.tables import Store
from daemon.store.writer import Write, Writer

log = logging.getLogger(__name__)

Listener = Callable[[Payload], None]
Job = Callable[[], None]


def _at_once(job: Job) -> None:
    job()


@dataclass
class _Batch:
    writes: list[Write] = field(default_factory=list)
    payloads: list[Payload] = field(default_factory=list)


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
    has_outbox: bool = False  # whether a broker is to get the alerts, now or later
    outlasts_disk: bool = False
    with_outlooks: bool = False  # and waveforms: they take time, and only a dashboard reads them

    def __post_init__(self) -> None:
        self.writer = Writer(self.store, patient=self.outlasts_disk) if self.store else None
        self._noticed: set[tuple[str, str | None]] = set()
        self._unrecorded: list[Payload] = []
        self._batch: _Batch | None = None

    def send(self, payload: Payload, *, thinned_out: bool = False) -> None:
        if self.recorders:
            self._unrecorded.append(payload)
        if self.publishers and not thinned_out:
            with self.together() as batch:
                batch.payloads.append(payload)

    def flush(self) -> None:
        if self._unrecorded:
            payloads, self._unrecorded = sorted(self._unrecorded, key=Payload.order), []
            self.run_job(partial(_deliver, payloads, self.recorders))

    def save(self, write: Write) -> None:
        if self.store:
            with self.together() as batch:
                batch.writes.append(write)

    def save_if_possible(self, write: Write) -> None:
        if self.writer and not self.writer.error:
            self.save(write)

    @contextmanager
    def together(self) -> Iterator[_Batch]:
        """What is saved inside is one transaction, and what is sent inside goes out after it."""
        if self._batch:
            yield self._batch
            return
        batch = self._batch = _Batch()
        try:
            yield batch
        finally:
            self._batch = None
        if batch.writes or batch.payloads:
            self.run_job(partial(self._carry_out, batch))

    def notice(self, time_s: float, code: str, tool: str | None, message: str) -> None:
        """Said once for each code and tool."""
        if not self.quiet and (code, tool) not in self._noticed:
            self._noticed.add((code, tool))
            log.warning("%s", message, extra={"facts": {"notice": code, "tool": tool}})
            self.send(Notice(run_time_s=time_s, code=code, tool=tool, message=message))

    def _carry_out(self, batch: _Batch) -> None:
        payloads = batch.payloads
        confirms = any(isinstance(payload, Alert | Reply) for payload in payloads)
        if self.writer and not self.writer.write(batch.writes, urgent=confirms):
            payloads = [_unconfirmed(payload, self.writer.error) for payload in payloads]
        _deliver(payloads, self.publishers)


def _unconfirmed(payload: Payload, cause: str | None) -> Payload:
    if not (isinstance(payload, Reply) and payload.ok):
        return payload
    message = f"{payload.message}, but a restart would lose it: {cause}. Send the same id again to confirm"
    return payload.model_copy(update={"ok": False, "message": message})


def _deliver(payloads: list[Payload], listeners: Sequence[Listener]) -> None:
    for payload in payloads:
        for listener in listeners:
            listener(payload)
