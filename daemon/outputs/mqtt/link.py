"""The daemon's link to its broker, through every outage."""

import hashlib
import logging
import socket
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar, Self

from pydantic import BaseModel, ValidationError

from daemon.config.outputs import MqttConfig
from daemon.core.commands import Command, CommandError, parse_command
from daemon.core.errors import RunError
from daemon.core.messages import Alert, Payload, Status, ToolGone, topic, topic_level
from daemon.inputs.inbox import Inbox
from daemon.outputs.mqtt.connection import BrokerConnection, Message, Receipt
from daemon.outputs.mqtt.outbox import Outbox
from daemon.outputs.output import BrokerState
from drivers.errors import InputError

log = logging.getLogger(__name__)

RETRY_S = (0.5, 1.0, 2.0, 5.0)
DELIVERY_WAIT_S = 10.0
MOST_UNACKNOWLEDGED = 500
TOOL_TOPICS = ("wear", "outlook", "life", "entries", "signature", "edges")  # the retained ones


class _Speaker(BaseModel):
    """What a status of any release says of its sender."""

    online: bool
    service: str | None = None


class MqttLink:
    """Never waits for the broker. Commands that come from it are put into the inbox.

    While the broker is away, alerts, replies and notices wait, a retained topic keeps its newest message, and
    the rest is lost.
    """

    FIRST_TRY_S: ClassVar[float | None] = 1.0

    def __init__(
        self,
        machine: str,
        broker: MqttConfig,
        outbox: Outbox,
        inbox: Inbox,
        state: BrokerState,
        prepare: Callable[[Command], Command] = lambda command: command,
        *,
        simulated: bool = False,
    ) -> None:
        self._will = Status(run_time_s=0.0, online=False, simulated=simulated)
        self._machine, self._broker, self._outbox, self._inbox, self._state = (
            machine,
            broker,
            outbox,
            inbox,
            state,
        )
        self._prepare, self._service = prepare, uuid.uuid4().hex[:12]
        # The same after a restart, so that the broker ends the old connection, and sends its will, first. A copy
        # of the store gets another, or the two services would throw each other off the broker, and never meet.
        place = f"{machine} {outbox.identity or uuid.uuid4()} {socket.gethostname()} {outbox.path}"
        self._client_id = hashlib.sha256(place.encode(errors="replace")).hexdigest()[:12]
        self._retained: dict[str, Message] = {}
        self._waiting: deque[Message] = deque(maxlen=MOST_UNACKNOWLEDGED)
        self._unconfirmed: deque[tuple[Message, Receipt]] = deque()
        self._connection: BrokerConnection | None = None
        self._failure: Exception | None = None
        self._order = threading.Lock()  # keeps a stale retained message from following a newer one
        self._tried, self._wake, self._stop = threading.Event(), threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._stay_connected, name="mqtt", daemon=True)
        self._new_connection()  # so that a missing secret or certificate is an error at the start

    @property
    def _needs_broker(self) -> bool:
        """Whether it is an error that the broker cannot be reached."""
        return False

    @property
    def connected(self) -> bool:
        return (connection := self._connection) is not None and not connection.lost.is_set()

    def __enter__(self) -> Self:
        self._thread.start()
        self._tried.wait(self.FIRST_TRY_S)
        if self._needs_broker and self._failure:
            self._close()
            raise self._failure
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        deadline_s = time.monotonic() + DELIVERY_WAIT_S
        while (
            self._undelivered() and (self.connected or self._needs_broker) and time.monotonic() < deadline_s
        ):
            time.sleep(0.02)
        undelivered = self._undelivered()
        self._close()
        if self._needs_broker and undelivered and error_type is None:
            raise RunError(f"the broker did not confirm {undelivered} messages; check that it runs")
        if self._outbox:
            fate = (
                "wait in the store for the next start" if self._outbox.identity else "are lost; add [store]"
            )
            log.warning("%d alerts have not reached the broker, and %s", len(self._outbox), fate)

    def publish(self, payload: Payload) -> None:
        if isinstance(payload, Alert):
            self._outbox.add(payload)
            self._wake.set()
            return
        if isinstance(payload, Status):
            payload = payload.model_copy(update={"service": self._service})
        self._hand_over(self._message(payload))
        if isinstance(payload, ToolGone):
            for name in TOOL_TOPICS:
                self._hand_over(
                    Message(
                        topic(self._machine, f"tools/{topic_level(payload.tool)}/{name}"), "", retain=True
                    )
                )

    def _hand_over(self, message: Message) -> None:
        with self._order:
            if message.retain:
                self._retained[message.topic] = message
            if self._connection:
                self._send(self._connection, message)
            elif message.qos and not message.retain:
                self._waiting.append(message)
        self._backlog()

    def _message(self, payload: Payload) -> Message:
        name = topic(self._machine, payload.subtopic())
        return Message(name, payload.model_dump_json(), payload.QOS, payload.RETAINED)

    def _send(self, connection: BrokerConnection, message: Message) -> None:
        receipt = connection.publish(message)
        if message.qos:
            self._unconfirmed.append((message, receipt))

    def _backlog(self) -> int:
        """Forgets what has been acknowledged, and counts the rest."""
        with self._order:
            while self._unconfirmed and self._unconfirmed[0][1].acknowledged():
                self._unconfirmed.popleft()
            return len(self._unconfirmed)

    def _undelivered(self) -> int:
        unsent = 0 if self._connection else len(self._waiting) + len(self._retained)
        return self._backlog() + unsent + len(self._outbox)

    def _close(self) -> None:
        self._stop.set()
        self._wake.set()
        self._thread.join(timeout=3)

    def _new_connection(self) -> BrokerConnection:
        return BrokerConnection(self._broker, self._client_id, self._message(self._will))

    def _receive(self, name: str, payload: bytes, retained: bool) -> None:
        """A retained message is old. The embedded broker also sends topics that nobody asked for."""
        if name == topic(self._machine, "commands") and not retained:
            try:
                self._inbox.put(self._prepare(parse_command(payload)))
            except CommandError as error:
                self._inbox.put(error)
        elif name == topic(self._machine, "status") and not retained:
            with suppress(ValidationError):
                if (
                    status := _Speaker.model_validate_json(payload)
                ).online and status.service != self._service:
                    self._state.twin_heard_s = time.monotonic()

    def _stay_connected(self) -> None:
        failures = 0
        while not self._stop.is_set():
            try:
                connection = self._new_connection()
                connection.open_filters(
                    {topic(self._machine, "commands"): 1, topic(self._machine, "status"): 0}, self._receive
                )
            except (RunError, InputError) as error:
                if str(error) != str(self._failure) and not self._needs_broker:
                    log.warning("%s. Alerts are kept until it does", error)
                self._failure, failures = error, failures + 1
                self._tried.set()
            else:
                self._failure, failures = None, 0
                self._serve(connection)
            self._stop.wait(RETRY_S[min(failures, len(RETRY_S) - 1)])

    def _serve(self, connection: BrokerConnection) -> None:
        with self._order:
            for message in (*self._retained.values(), *self._waiting):
                self._send(connection, message)
            self._waiting.clear()
            self._connection, self._state.connected = connection, True
        self._tried.set()
        log.info("publishing to %s on %s", topic(self._machine, "#"), self._broker.label)
        try:
            self._deliver_alerts(connection)
        finally:
            with self._order:
                self._connection, self._state.connected = None, False
                unsent = (message for message, receipt in self._unconfirmed if not receipt.acknowledged())
                self._waiting.extend(message for message in unsent if not message.retain)
                self._unconfirmed.clear()
            connection.close()
        if not self._stop.is_set():
            log.warning("lost the broker; alerts are kept until it is back")

    def _deliver_alerts(self, connection: BrokerConnection) -> None:
        """Sends one alert at a time, so that they arrive in order through any outage."""
        receipt = None
        while not (self._stop.is_set() or connection.lost.is_set()):
            self._wake.clear()
            if receipt is None and self._outbox:
                receipt = connection.publish(self._message(self._outbox.oldest))
            if receipt is None:
                self._wake.wait(0.25)
            elif receipt.acknowledged(wait_s=0.05):
                self._outbox.remove_oldest()
                receipt = None


class ReplayLink(MqttLink):
    """Holds its caller back rather than outrun the broker, and must reach it unless the outbox is stored."""

    FIRST_TRY_S = None

    @property
    def _needs_broker(self) -> bool:
        return not self._outbox.identity

    def publish(self, payload: Payload) -> None:
        while self._backlog() >= MOST_UNACKNOWLEDGED and self.connected:
            time.sleep(0.01)
        super().publish(payload)
