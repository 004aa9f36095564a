"""Sends one command to a running daemon and waits for its reply."""

import queue
from typing import Any

import paho.mqtt.client as paho
from pydantic import ValidationError

from daemon.commands import Command
from daemon.config.outputs import MqttConfig
from daemon.errors import RunError
from daemon.messages import Reply, topic
from daemon.mqtt.client import new_client, unreachable

REPLY_WAIT_S = 15.0


def request(machine: str, broker: MqttConfig, command: Command) -> Reply:
    replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()

    def received(_client: paho.Client, _userdata: Any, message: paho.MQTTMessage) -> None:
        try:
            reply = Reply.model_validate_json(message.payload)
        except ValidationError:
            return
        if reply.id == command.id:
            replies.put(reply)

    client = new_client(broker)
    text = command.model_dump_json(exclude_none=True)
    client.on_connect = lambda *_: _ignore(client.subscribe(topic(machine, "replies"), qos=1))
    client.on_subscribe = lambda *_: _ignore(client.publish(topic(machine, "commands"), text, qos=1))
    client.on_message = received
    try:
        client.connect(*broker.address)
    except OSError:
        raise unreachable(broker) from None
    client.loop_start()
    try:
        return replies.get(timeout=REPLY_WAIT_S)
    except queue.Empty:
        raise RunError(
            f"the daemon of {machine} did not answer on {broker.label}; check that it is running"
        ) from None
    finally:
        client.disconnect()
        client.loop_stop()


def _ignore(_result: object) -> None:
    """paho's callbacks must return nothing."""
