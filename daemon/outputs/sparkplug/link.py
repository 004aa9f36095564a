"""The edge node's connection. It is one of its own, because an MQTT client has only one will."""

import hashlib
import logging
import threading
from collections.abc import Callable
from contextlib import suppress

from pydantic import BaseModel, ValidationError

from daemon.config.outputs import MqttConfig
from daemon.core.errors import RunError
from daemon.core.messages import topic_level
from daemon.core.records import FactsSet
from daemon.outputs.mqtt.connection import BrokerConnection, Message
from daemon.outputs.mqtt.link import RETRY_S
from daemon.outputs.sparkplug.node import NAMESPACE, SEQUENCE_LENGTH, EdgeNode
from daemon.outputs.sparkplug.payload import asks_for_rebirth
from daemon.outputs.store_writer import StoreWriter
from drivers.errors import InputError

log = logging.getLogger(__name__)

BIRTH_FACT = "sparkplug bdSeq"


class _HostState(BaseModel):
    online: bool
    timestamp: int


class SparkplugLink:
    """With a `primary_host`, the node is born only while that host says that it is online."""

    def __init__(
        self, node: EdgeNode, broker: MqttConfig, primary_host: str | None, writer: StoreWriter | None
    ) -> None:
        self._node, self._broker, self._writer = node, broker, writer
        self._host_topic = primary_host and f"{NAMESPACE}/STATE/{topic_level(primary_host)}"
        self._host = _HostState(online=not primary_host, timestamp=0)
        stored = writer.store.fact(BIRTH_FACT) if writer else None
        self._birth_number: int = -1 if stored is None else stored
        self._born: BrokerConnection | None = None
        self._order, self._wake, self._stop = threading.Lock(), threading.Event(), threading.Event()
        self._wants_birth = False
        self._thread = threading.Thread(target=self._stay_connected, name="sparkplug", daemon=True)
        BrokerConnection(broker)  # so that a missing secret or certificate is an error at the start

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        self._wake.set()
        self._thread.join(timeout=5)

    def publish(self, change: Callable[[EdgeNode], list[Message]]) -> None:
        """Before the birth, a change is only noted."""
        with self._order:
            for message in change(self._node):
                if self._born:
                    self._born.publish(message)

    def _stay_connected(self) -> None:
        failures, problem, is_number_used = 0, "", True
        # The same after a restart, so that the broker sends the old will before the new birth.
        client_id = hashlib.sha256(self._node.topic("NBIRTH").encode()).hexdigest()[:12]
        filters = dict.fromkeys(filter(None, (self._node.topic("NCMD"), self._host_topic)), 1)
        while not self._stop.is_set():
            if is_number_used:
                self._take_next_number()
            connection, self._host.online = None, not self._host_topic
            try:
                connection = BrokerConnection(self._broker, client_id, self._node.death(self._birth_number))
                connection.open_filters(filters, self._receive)
            except (RunError, InputError) as error:
                if str(error) != problem:
                    log.warning("sparkplug: %s", error)
                failures, problem = failures + 1, str(error)
            else:
                failures, problem = 0, ""
                self._serve(connection)
            is_number_used = bool(connection and connection.has_reached_broker)
            self._stop.wait(RETRY_S[min(failures, len(RETRY_S) - 1)])

    def _take_next_number(self) -> None:
        self._birth_number = (self._birth_number + 1) % SEQUENCE_LENGTH
        if self._writer:
            self._writer.submit([FactsSet({BIRTH_FACT: self._birth_number})])

    def _serve(self, connection: BrokerConnection) -> None:
        self._wants_birth = True
        while not (self._stop.is_set() or connection.lost.is_set() or (self._born and not self._host.online)):
            if self._wants_birth and self._host.online:
                with self._order:
                    self._wants_birth, self._born = False, connection
                    for message in self._node.births(self._birth_number):
                        connection.publish(message)
            self._wake.wait(0.25)
            self._wake.clear()
        with self._order:
            self._born = None
        if not connection.lost.is_set():  # A broker sends no will after a proper disconnection.
            connection.publish(self._node.death(self._birth_number)).acknowledged(wait_s=2.0)
        connection.close()

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        """A rebirth is the only command that is obeyed."""
        if topic == self._host_topic:
            with suppress(ValidationError):
                # An older one is the will of a connection that the host has since replaced.
                if (state := _HostState.model_validate_json(payload)).timestamp >= self._host.timestamp:
                    self._host, self._wants_birth = state, self._wants_birth or not state.online
        elif topic == self._node.topic("NCMD") and not retained and asks_for_rebirth(payload):
            self._wants_birth = True
        self._wake.set()
