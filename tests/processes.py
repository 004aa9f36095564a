"""A real mosquitto on loopback, subscribers to it, and the command as a background process."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import paho.mqtt.client as mqtt
import pytest

# Long enough for a first start, which compiles the kernels.
PATIENCE_S = 300


def find_free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Subscriber:
    def __init__(self, port):
        _wait_until(lambda: _listens(port), "the broker")
        self.messages, subscribed = [], threading.Event()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda client, data, message: self.messages.append(message)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.connect("127.0.0.1", int(port))
        self.client.subscribe("flankwatch/#", qos=1)
        self.client.loop_start()
        assert subscribed.wait(PATIENCE_S)

    def payloads(self, ending):
        return [json.loads(each.payload) for each in list(self.messages) if each.topic.endswith(ending)]

    def wait_for(self, ending, condition=lambda payload: True):
        return _wait_until(lambda: next(filter(condition, self.payloads(ending)), None), ending)


class BrokerPort(int):
    process = None

    def restart(self):
        if self.process:
            self.process.kill()
            self.process.wait()
        self.process = self.launch()
        _wait_until(lambda: _listens(self), "mosquitto")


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
def mosquitto(start, write):
    """The port of a broker."""
    program = shutil.which("mosquitto", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
    if not program:
        pytest.skip("mosquitto is not installed")
    port = find_free_port()
    settings = f"listener {port} 127.0.0.1\nallow_anonymous true\nmax_queued_messages 0\n"
    broker = BrokerPort(port)
    broker.launch = lambda: start(program, "-c", write("mosquitto.conf", settings), stderr=subprocess.DEVNULL)
    broker.restart()
    return broker


@pytest.fixture
def subscribe():
    subscribers = []

    def connect(port):
        subscribers.append(Subscriber(port))
        return subscribers[-1]

    yield connect
    for subscriber in subscribers:
        subscriber.client.disconnect()
        subscriber.client.loop_stop()
