"""A real mosquitto on loopback, subscribers to it, and the command as a background process."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import paho.mqtt.client as mqtt
import pytest

from benchmarks.rig import PATIENCE_S, Rig, find_free_port, listens, mosquitto_program, wait_until

NODE_MODULES = Path(os.environ.get("NODE_PATH", Path(__file__).parents[1] / ".venv/node_modules"))


class Subscriber:
    def __init__(self, port, *login, topics="flankwatch/#"):
        wait_until(lambda: listens(port), "the broker")
        self.messages, subscribed = [], threading.Event()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda client, data, message: self.messages.append(message)
        self.client.on_subscribe = lambda *_: subscribed.set()
        if login:
            self.client.username_pw_set(*login)
        self.client.connect("127.0.0.1", int(port))
        self.client.subscribe(topics, qos=1)
        self.client.loop_start()
        assert subscribed.wait(PATIENCE_S)

    def payloads(self, ending):
        return [
            json.loads(each.payload)
            for each in list(self.messages)
            if each.payload and each.topic.endswith(ending)
        ]

    def wait_for(self, ending, condition=lambda payload: True):
        return wait_until(lambda: next(filter(condition, self.payloads(ending)), None), ending)


class BrokerPort(int):
    process = None

    def restart(self):
        if self.process:
            self.process.kill()
            self.process.wait()
        self.process = self.launch()
        wait_until(lambda: listens(self), "mosquitto")


@pytest.fixture
def free_port():
    return find_free_port()


@pytest.fixture
def start():
    """Starts a program, and kills it after the test. "flankwatch" is the installed command."""
    processes = []

    def start_process(program, *words, **options):
        program = Path(sys.executable).with_name(program) if program == "flankwatch" else program
        processes.append(subprocess.Popen([program, *map(str, words)], **options))
        return processes[-1]

    yield start_process
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def broker_program():
    return mosquitto_program() or pytest.skip("mosquitto is not installed")


@pytest.fixture
def rig(broker_program, tmp_path):
    with Rig(tmp_path) as started:
        yield started


@pytest.fixture
def mosquitto(broker_program, start, write):
    """The port of a broker."""
    port = find_free_port()
    settings = f"listener {port} 127.0.0.1\nallow_anonymous true\nmax_queued_messages 0\n"
    broker = BrokerPort(port)
    broker.launch = lambda: start(
        broker_program, "-c", write("mosquitto.conf", settings), stderr=subprocess.DEVNULL
    )
    broker.restart()
    return broker


@pytest.fixture
def subscribe():
    subscribers = []

    def connect(port, *login, **options):
        subscribers.append(Subscriber(port, *login, **options))
        return subscribers[-1]

    yield connect
    for subscriber in subscribers:
        subscriber.client.disconnect()
        subscriber.client.loop_stop()
