"""The daemon's connection to its broker."""

import logging
import ssl
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from typing import Any, Self

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from daemon.config.outputs import MqttConfig
from daemon.config.secrets import read_secret
from daemon.errors import RunError
from daemon.messages import Payload, Status, topic
from drivers.errors import InputError

log = logging.getLogger(__name__)

KEEPALIVE_S = 15
CONNECT_WAIT_S = 5.0
DELIVERY_WAIT_S = 10.0
MOST_UNACKNOWLEDGED = 500


def new_client(broker: MqttConfig) -> paho.Client:
    """With the broker's credentials and TLS, and not yet connected."""
    client = paho.Client(CallbackAPIVersion.VERSION2, client_id=f"flankwatch-{uuid.uuid4().hex[:12]}")
    client.reconnect_delay_set(min_delay=1, max_delay=5)
    # Otherwise an error in a callback ends the network thread, while the client still says it is connected.
    client.suppress_exceptions = True
    if broker.username:
        password = read_secret("mqtt.password", broker.password_env, broker.password_file)
        client.username_pw_set(broker.username, password)
    if broker.encrypted:
        client.tls_set_context(_tls_context(broker))
    return client


def _tls_context(broker: MqttConfig) -> ssl.SSLContext:
    files: tuple[object, ...] = (broker.ca_file,)
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
        if broker.cert_file:
            files = (broker.cert_file, broker.key_file)
            context.load_cert_chain(broker.cert_file, broker.key_file, password="")  # never prompts
    except OSError as error:
        names = " or ".join(str(file) for file in files if file)
        raise InputError(
            f"{names} cannot be used for TLS ({error.strerror}); give PEM files, the key without a passphrase"
        ) from None
    return context


def unreachable(broker: MqttConfig) -> RunError:
    return RunError(f"no MQTT broker accepts us at {broker.label}; start it, or correct [mqtt]")


class MqttLink:
    """While the broker is away, alerts and replies queue up, a retained topic keeps its newest, the rest is lost.

    A `patient` link starts without a broker and never waits for it. Any other must reach it, and holds its
    caller back rather than outrun it.
    """

    def __init__(
        self, machine: str, broker: MqttConfig, on_command: Callable[[bytes], None], *, patient: bool
    ) -> None:
        self._machine, self._broker, self._on_command, self._patient = machine, broker, on_command, patient
        self._retained: dict[str, str] = {}
        self._unconfirmed: deque[paho.MQTTMessageInfo] = deque()
        self._online = threading.Event()
        self._order = threading.Lock()  # keeps a stale retained message from following a newer one
        self._client = client = new_client(broker)
        will = Status(run_time_s=0.0, online=False)
        client.will_set(topic(machine, will.subtopic()), will.model_dump_json(), qos=1, retain=True)
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_message = self._received

    def __enter__(self) -> Self:
        self._client.connect_async(*self._broker.address, KEEPALIVE_S)
        self._client.loop_start()
        if not self._online.wait(1.0 if self._patient else CONNECT_WAIT_S):
            if not self._patient:
                self._close()
                raise unreachable(self._broker)
            log.warning("%s. Monitoring starts now, and will catch up", unreachable(self._broker))
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        delivered = self._wait_for_backlog(0)
        self._close()
        if not delivered and error_type is None:
            error = RunError(
                f"the broker did not confirm {len(self._unconfirmed)} messages; check that it runs"
            )
            if not self._patient:
                raise error
            log.warning("%s", error)

    def publish(self, payload: Payload) -> None:
        name, text = topic(self._machine, payload.subtopic()), payload.model_dump_json()
        with self._order:
            if payload.RETAINED:
                self._retained[name] = text
            if self._online.is_set() or (payload.QOS and not payload.RETAINED):
                receipt = self._client.publish(name, text, payload.QOS, payload.RETAINED)
                if payload.QOS and receipt.rc != paho.MQTT_ERR_QUEUE_SIZE:
                    # paho has queued it even if offline, but then refuses to say when it has arrived.
                    receipt.rc = paho.MQTT_ERR_SUCCESS
                    self._unconfirmed.append(receipt)
        self._wait_for_backlog(len(self._unconfirmed) if self._patient else MOST_UNACKNOWLEDGED)

    def _wait_for_backlog(self, most: int) -> bool:
        deadline_s = time.monotonic() + DELIVERY_WAIT_S
        while self._unconfirmed:
            if self._unconfirmed[0].is_published():
                self._unconfirmed.popleft()
            elif len(self._unconfirmed) > most and self._online.is_set() and time.monotonic() < deadline_s:
                self._unconfirmed[0].wait_for_publish(0.1)
            else:
                break
        return len(self._unconfirmed) <= most

    def _close(self) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()
        self._client.loop_stop()

    def _connected(
        self, client: paho.Client, _userdata: Any, _flags: Any, reason: Any, _properties: Any
    ) -> None:
        if reason.is_failure:
            log.warning("the broker refused the connection: %s", reason)
            return
        client.subscribe(topic(self._machine, "commands"), qos=1)
        with self._order:
            for name, text in self._retained.items():
                client.publish(name, text, qos=1, retain=True)
            self._online.set()
        log.info("publishing to %s on %s", topic(self._machine, "#"), self._broker.label)

    def _disconnected(self, *_: Any) -> None:
        if self._online.is_set():
            log.warning("lost the broker; alerts are kept until it is back")
        self._online.clear()

    def _received(self, _client: paho.Client, _userdata: Any, message: paho.MQTTMessage) -> None:
        # A retained command is one from the past. The embedded broker also sends topics that nobody asked for.
        if message.topic == topic(self._machine, "commands") and not message.retain:
            self._on_command(bytes(message.payload))
