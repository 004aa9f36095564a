"""The thread of an armed action: it writes, reads back, resets, and keeps the connection ready."""

import math
import queue
import threading
import time
from collections.abc import Sequence
from typing import NamedTuple

from daemon.config.actions import Action
from daemon.core.messages import Alert, AlertClosed
from daemon.outputs.actions.journal import Cause, Journal
from daemon.outputs.actions.standby import Standby
from daemon.outputs.output import ServiceState
from drivers.actuators.actuator import Value
from drivers.actuators.program import Program
from drivers.devices.device import DeviceError

KEEP_ALIVE_S = 0.25  # well within the shortest watchdogs of output modules
OLDEST_ALERT_S = 2.0  # By then the machine may be doing something else, or someone has dealt with it.
UNWATCHED_AFTER_S = 1.0
LONGEST_STOP_S = 5.0


class Batch(NamedTuple):
    """The messages of one transaction, with the value for each alert, and when they were handed over."""

    alerts: Sequence[tuple[Alert, Value | None]]
    closures: Sequence[AlertClosed]
    since_s: float


class ArmedAction:
    """`open_causes` are the open alerts of an earlier run. They never act again, but their end resets the value."""

    def __init__(
        self, name: str, action: Action, journal: Journal, service: ServiceState, open_causes: list[Cause]
    ) -> None:
        self._action, self._journal, self._service = action, journal, service
        actuator = action.actuator()
        self._standby = Standby(actuator, action.sample_values)
        self._oldest_s = math.inf if isinstance(actuator, Program) else OLDEST_ALERT_S
        self._standing: list[Cause] = []  # the open alerts for which the value stands
        self._due_reset: Cause | None = None
        self._has_reported_reset = False
        if action.resting_value is not None:
            self._resume(journal.stored_standing(), open_causes)
        self._batches: queue.SimpleQueue[Batch | None] = queue.SimpleQueue()
        self.sent = threading.Event()  # clear while an alert is on its way through a connection that stands
        self.sent.set()
        self._kept_s, self._beat_s, self._beat_level = 0.0, 0.0, False
        self._thread = threading.Thread(target=self._run, name=f"action {name}", daemon=True)

    def _resume(self, stored: list[Cause], open_causes: list[Cause]) -> None:
        """A kill can come between a write and its record, so with no record, any open alert may have acted."""
        open_ids = {each.alert_id for each in open_causes}
        self._standing = [each for each in stored if each.alert_id in open_ids] or open_causes
        if stored and not self._standing:
            self._due_reset = stored[-1]._replace(value=self._action.resting_value, since_s=time.monotonic())

    def start(self) -> None:
        self._thread.start()

    def put(self, batch: Batch) -> None:
        if batch.alerts and self._standby.connection and self._oldest_s < math.inf:
            self.sent.clear()
        self._batches.put(batch)

    def stop(self) -> None:
        """A value that stands is left so: stopping the service must not release a feed hold."""
        self._batches.put(None)
        self._thread.join(LONGEST_STOP_S)

    def _run(self) -> None:
        try:
            while True:
                if self._batches.empty():
                    self._stand_by()
                try:
                    batch = self._batches.get(timeout=self._idle_s())
                except queue.Empty:
                    continue
                if batch is None:
                    return
                self._take(batch)
        finally:
            self._standby.close()

    def _idle_s(self) -> float:
        due_s = self._standby.retry_at_s
        if self._standby.connection:
            due_s = min(
                self._kept_s + KEEP_ALIVE_S, self._beat_s + (self._action.heartbeat_every_s or math.inf)
            )
        return max(0.001, due_s - time.monotonic())

    def _take(self, batch: Batch) -> None:
        """The reset comes last, so that an alert which takes another's place causes no pulse."""
        before = list(self._standing)
        for alert, value in batch.alerts:
            self._set(Cause.of(alert, value, batch.since_s))
        self.sent.set()
        for closure in batch.closures:
            self._close(closure, batch.since_s)
        if self._due_reset and self._standby.connection:
            self._stand_by()
        elif self._due_reset and self._standing != before:
            self._standby.retry_at_s = 0.0
        if self._standing and self._standing != before:
            self._journal.store_standing(self._standing)

    def _set(self, cause: Cause) -> None:
        if cause.value is None:
            error = f"{cause.tool or 'this alert'} has no tool number; give the tool a number in [[tools]]"
            self._journal.record("set", cause, "failed", error=error)
            return
        standby, answered_s = self._standby, None
        try:
            answered_s = self._write(cause)
            self.sent.set()
            standby.connect().read_back(cause.value)
        except DeviceError as error:
            self._journal.record("set", cause, "failed", error=str(error), answered_s=answered_s)
            standby.close()
        else:
            standby.held = cause.value
            self._journal.record("set", cause, "done", answered_s=answered_s)
        if self._action.resting_value is not None:  # also after a failure, as the write may have arrived
            self._standing = [*(each for each in self._standing if each.value == cause.value), cause]
            self._due_reset = None

    def _write(self, cause: Cause) -> float:
        """Returns when the peer answered. A connection that proves dead gets one successor, at once."""
        assert cause.value is not None
        tries = 2 if self._standby.connection and self._oldest_s < math.inf else 1
        while True:
            try:
                connection = self._standby.connect()
                if time.monotonic() > cause.since_s + self._oldest_s:
                    raise DeviceError(f"it was not reached within {self._oldest_s:g} s; check the network")
                connection.write(cause.value, cause.json)
                return time.monotonic()
            except DeviceError:
                tries -= 1
                if not tries or time.monotonic() > cause.since_s + self._oldest_s:
                    raise
                self._standby.close()

    def _close(self, closure: AlertClosed, since_s: float) -> None:
        closed = [each for each in self._standing if each.alert_id == closure.id]
        self._standing = [each for each in self._standing if each.alert_id != closure.id]
        if closed and not self._standing:
            self._due_reset = closed[0]._replace(
                value=self._action.resting_value, json=closure.model_dump_json(), since_s=since_s
            )
            self._has_reported_reset = False

    def _stand_by(self) -> None:
        standby = self._standby
        if not standby.connection and time.monotonic() < standby.retry_at_s:
            return
        try:
            if self._due_reset:
                self._reset(self._due_reset)
            connection, now_s = standby.connect(), time.monotonic()
            if now_s >= self._kept_s + KEEP_ALIVE_S:
                self._kept_s = now_s
                connection.keep_alive(standby.held if self._standing else self._action.resting_value)
            if now_s >= self._beat_s + (self._action.heartbeat_every_s or math.inf):
                self._beat_s = now_s
                if now_s < self._service.watched_s + UNWATCHED_AFTER_S:
                    self._beat_level = not self._beat_level
                    connection.write_heartbeat(self._beat_level)
        except DeviceError as error:
            self._journal.note_outage(str(error))
            standby.close()
        else:
            self._journal.note_outage("")
            standby.note_success()

    def _reset(self, cause: Cause) -> None:
        """Unlike a write, a reset is kept through an outage, or the machine would stay held."""
        assert cause.value is not None
        try:
            self._standby.connect().reset(cause.value, cause.json)
        except DeviceError as error:
            if not self._has_reported_reset:
                self._has_reported_reset = True
                self._journal.record("reset", cause, "failed", error=str(error))
            raise
        self._due_reset = self._standby.held = None
        self._journal.store_standing([])
        self._journal.record("reset", cause, "done")
