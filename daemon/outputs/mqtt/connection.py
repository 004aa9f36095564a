"""One connection to a broker, from its opening to its loss."""

import logging
import socket
import ssl
import threading
import uuid
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from daemon.config.outputs import MqttConfig
from daemon.core.errors import RunError
from daemon.core.secrets import read_secret
from drivers.errors import InputError

log = logging.getLogger(__name__)

KEEPALIVE_S = 15
ANSWER_WAIT_S = 10.0


class Message(NamedTuple):
    topic: str
    text: str | bytes
    qos: int = 1
    retain: bool = False


class Receipt:
    def __init__(self, info: paho.MQTTMessageInfo) -> None:
        self._info = info

    def acknowledged(self, wait_s: float = 0.0) -> bool:
        try:
            if wait_s:
                self._info.wait_for_publish(wait_s)
            return self._info.is_published()
        except (RuntimeError, ValueError):  # it never left
            return False


class BrokerConnection:
    """paho's own reconnection is off: it would send old messages after newer ones. The password and the
    certificates are read for each connection, so they can be renewed without a restart.
    """

    def __init__(self, broker: MqttConfig, client_id: str = "", will: Message | None = None) -> None:
        self._broker = broker
        self._refusal: str | None = None
        self.has_reached_broker = False
        self._answered, self.lost = threading.Event(), threading.Event()
        client_id = f"flankwatch-{client_id or uuid.uuid4().hex[:12]}"
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False
        )
        if broker.username:
            password = read_secret("mqtt.password", broker.password_env, broker.password_file)
            client.username_pw_set(broker.username, password)
        if broker.encrypted:
            client.tls_set_context(_tls_context(broker))
        if will:
            client.will_set(*will)
        client.on_connect, client.on_disconnect = self._connected, self._disconnected

    def open(self, topic: str, on_message: Callable[[bytes], None]) -> None:
        """Returns once it is subscribed to `topic`, of which retained messages, being old, are left out."""

        def received(name: str, payload: bytes, retained: bool) -> None:
            # The embedded broker also sends topics that nobody asked for.
            if name == topic and not retained:
                on_message(payload)

        self.open_filters({topic: 1}, received)

    def open_filters(self, qos: Mapping[str, int], on_message: Callable[[str, bytes, bool], None]) -> None:
        """`on_message` gets the topic, the payload and whether it is a retained one."""

        def received(_client: paho.Client, _userdata: Any, message: paho.MQTTMessage) -> None:
            on_message(message.topic, bytes(message.payload), message.retain)

        self._filters, client = qos, self._client
        client.on_message, client.on_subscribe = received, self._subscribed
        try:
            client.connect(*self._broker.address, KEEPALIVE_S)
        except ssl.SSLCertVerificationError as error:
            cause = f"its certificate is not trusted: {error.verify_message}"
            raise self._failure(cause, "check mqtt.ca_file, mqtt.host and the clock") from None
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or str(error)
            raise self._failure(cause, "start it, or correct [mqtt]") from None
        self.has_reached_broker = True
        if isinstance(link := client.socket(), socket.socket):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        if self._answered.wait(ANSWER_WAIT_S) and not self.lost.is_set():
            return
        self.close()
        if self._refusal:
            raise self._failure(self._refusal, "check mqtt.username and its password")
        raise self._failure("it does not answer", "check mqtt.port, mqtt.tls and the client certificate")

    def publish(self, message: Message) -> Receipt:
        return Receipt(self._client.publish(*message))

    def close(self) -> None:
        client = self._client
        client.disconnect()
        self.lost.wait(2.0)  # a broker that does not read must not hold up a stop
        # paho closes its own sockets only when nothing refers to it.
        client.on_connect = client.on_subscribe = client.on_disconnect = client.on_message = None

    def _failure(self, cause: str, remedy: str) -> RunError:
        return RunError(f"no MQTT broker accepts us at {self._broker.label} ({cause}); {remedy}")

    def _connected(self, client: paho.Client, _userdata: Any, _flags: Any, reason: Any, *_: Any) -> None:
        if reason.is_failure:
            self._refusal = str(reason)
        else:
            client.subscribe(list(self._filters.items()))

    def _subscribed(self, _client: paho.Client, _userdata: Any, _number: int, reasons: Any, *_: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            log.warning(
                "the broker does not let us read %s; correct its access rules", next(iter(self._filters))
            )
        self._answered.set()

    def _disconnected(self, *_: Any) -> None:
        self.lost.set()
        self._answered.set()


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
