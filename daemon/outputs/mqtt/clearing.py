"""Clears retained topics, of a tool or of a whole machine, from outside the service."""

import json
import queue
from contextlib import closing, suppress

from daemon.config.outputs import MqttConfig
from daemon.core.errors import RunError
from daemon.core.messages import topic
from daemon.outputs.mqtt.connection import ANSWER_WAIT_S, BrokerConnection, Message
from drivers.errors import InputError
from drivers.text.names import listing

QUIET_S = 1.0  # a broker does not say when it has sent all its retained messages
STATUS_WAIT_S = 7.0  # a service sends its status every 5 s


def clear_retained(machine: str, broker: MqttConfig, below: str = "") -> int:
    """Returns how many topics it has cleared. A broker drops what its rules forbid in silence, so it looks again."""
    prefix = topic(machine, below)
    found = _retained(broker, prefix)
    with closing(BrokerConnection(broker)) as connection:
        connection.open(status := topic(machine, "status"), (heard := queue.SimpleQueue[bytes]()).put)
        if _is_online(found.get(status, b"")):
            with suppress(queue.Empty):
                if _is_online(heard.get(timeout=STATUS_WAIT_S)):
                    raise InputError(
                        f"the service of {machine} is running, and would publish again; stop it first"
                    )
        # The status goes last, because a dashboard forgets the machine then.
        for name in sorted(found, key=lambda name: name == status):
            connection.publish(Message(name, "", retain=True)).acknowledged(ANSWER_WAIT_S)
    if found and (left := _retained(broker, prefix)):
        raise RunError(
            f"the broker has kept {listing(sorted(left), 3)}; log in as the machine or as admin in [mqtt], "
            "or correct its access rules"
        )
    return len(found)


def _retained(broker: MqttConfig, prefix: str) -> dict[str, bytes]:
    arrived, found = queue.SimpleQueue[tuple[str, bytes]](), {}

    def received(name: str, payload: bytes, retained: bool) -> None:
        if retained and payload and name.startswith(prefix):
            arrived.put((name, payload))

    with closing(BrokerConnection(broker)) as connection, suppress(queue.Empty):
        connection.open_filters({prefix + "#": 0}, received)
        while True:
            name, found[name] = arrived.get(timeout=QUIET_S)
    return found


def _is_online(payload: bytes) -> bool:
    try:
        return json.loads(payload)["online"] is True
    except (ValueError, TypeError, KeyError, RecursionError):
        return False
