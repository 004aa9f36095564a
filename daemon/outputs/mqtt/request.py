"""Sends one command to a running daemon and waits for its reply."""

import queue
from contextlib import closing, suppress

from pydantic import ValidationError

from daemon.config.outputs import MqttConfig
from daemon.core.commands import Command
from daemon.core.errors import RunError
from daemon.core.messages import Reply, topic
from daemon.outputs.mqtt.connection import BrokerConnection, Message

REPLY_WAIT_S = 5.0
TRIES = 3  # a command applies once, however often it is sent


def request(machine: str, broker: MqttConfig, command: Command) -> Reply:
    replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()

    def received(payload: bytes) -> None:
        with suppress(ValidationError):
            if (reply := Reply.model_validate_json(payload)).id == command.id:
                replies.put(reply)

    text = command.as_json()
    connection = BrokerConnection(broker)
    connection.open(topic(machine, "replies"), received)
    with closing(connection):
        for _ in range(TRIES):
            connection.publish(Message(topic(machine, "commands"), text))
            with suppress(queue.Empty):
                return replies.get(timeout=REPLY_WAIT_S)
    raise RunError(
        f"the daemon of {machine} did not answer on {broker.label}; check that it is running, and that the "
        "broker lets this user send commands"
    )
