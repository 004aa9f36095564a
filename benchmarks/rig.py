"""A real service, a real mosquitto and a subscriber with a persistent session, all on loopback."""

import getpass
import json
import os
import random
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import paho.mqtt.client as paho

COMMAND = Path(sys.executable).with_name("flankwatch")
PATIENCE_S = 300  # long enough for a first start, which compiles the kernels
SERVER_PORTS = range(10_000, 30_000)  # below those that Linux, macOS and Windows give to outgoing connections
_port_claims: list[socket.socket] = []
RATE_HZ = 50
# The spindle never leaves the cut, so the true cutting time is the time since the first sample.
CONFIG = """
machine.id = "mill"
store.path = "tools.db"
power = {signal = "power_w", idle = 200}
cut = {tool = "T1", spindle_rpm = 3000, feed_mm_min = 600, axial_depth_mm = 2, radial_depth_mm = 5}
tools = [
    {id = "T1", wear_limit_um = 300, expected_life_min = 600},
    {id = "T2", wear_limit_um = 300, expected_life_min = 0.005},
]
sources.spindle = {driver = "replay", files = ["signals.csv"]}
"""


def find_free_port() -> int:
    """Returns a port that stays free until its server starts, and while that server is restarted.

    A port that the system picks could go to any outgoing connection meanwhile. A UDP socket on the same number
    keeps parallel tests from choosing it too.
    """
    for port in random.SystemRandom().sample(SERVER_PORTS, 1000):
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.1", port))
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
        else:
            _port_claims.append(claim)
            return port
    raise OSError(f"no port is free in {SERVER_PORTS}")


def listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition: Callable[[], Any], what: str) -> Any:
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def peak_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def mosquitto_program() -> str | None:
    return shutil.which("mosquitto", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))


class Rig:
    def __init__(self, folder: Path) -> None:
        self.folder, self.port = folder, find_free_port()
        self.config, self.store, self.log = folder / "mill.toml", folder / "tools.db", folder / "log.txt"
        self.config.write_text(f"{CONFIG}mqtt.port = {self.port}\n")
        self.heard: dict[str, list[dict[str, Any]]] = {}
        self.first_heard_s: dict[str, float] = {}  # by id or else by topic, on the monotonic clock
        self.service: subprocess.Popen[bytes] | None = None
        self.broker: subprocess.Popen[bytes] | None = None
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2, "rig", clean_session=False)

    def __enter__(self) -> Self:
        self.write_signals(["T1"], 600)
        subscribed, client = threading.Event(), self._client
        client.on_message = lambda _client, _data, message: self._hear(message)
        client.on_subscribe = lambda *_: subscribed.set()
        client.reconnect_delay_set(0.2, 0.5)
        self.start_broker()
        client.connect("127.0.0.1", self.port)
        client.subscribe("flankwatch/#", qos=1)
        client.loop_start()
        assert subscribed.wait(PATIENCE_S)
        self.stop_broker()  # which puts the session on disk
        self.start_broker()
        return self

    def __exit__(self, *_: object) -> None:
        for process in filter(None, (self.service, self.broker)):
            process.kill()
            process.wait()
        self.stop_listening()

    def stop_listening(self) -> None:
        self._client.unsubscribe("flankwatch/#")  # or the broker would keep it all
        self._client.disconnect()
        self._client.loop_stop()

    def write_signals(self, tools: Sequence[str], each_s: float) -> Path:
        names = np.repeat(tools, round(each_s * RATE_HZ))
        power_w = np.random.default_rng(0).normal(1000, 10, len(names))
        rows = (f"{row / RATE_HZ},{power_w[row]:.1f},{name}\n" for row, name in enumerate(names))
        (path := self.folder / "signals.csv").write_text("time_s,power_w,tool\n" + "".join(rows))
        return path

    def start_broker(self) -> None:
        (settings := self.folder / "mosquitto.conf").write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\nmax_queued_messages 0\nset_tcp_nodelay true\n"
            f"user {getpass.getuser()}\npersistence true\npersistence_location {self.folder}/\n"
        )
        self.broker = subprocess.Popen([mosquitto_program(), "-c", settings], stderr=subprocess.DEVNULL)
        wait_until(lambda: listens(self.port), "mosquitto")

    def stop_broker(self) -> None:
        self.broker.terminate()
        self.broker.wait()

    def start_service(self, *words: str, **environment: str) -> None:
        with self.log.open("a") as log:
            command = [COMMAND, "run", self.config, *words]
            self.service = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment)

    def kill_service(self) -> None:
        assert self.service.poll() is None, self.log.read_text()[-2000:]
        self.service.kill()
        self.service.wait()

    def wait_for(self, ending: str, condition: Callable[[Any], Any] = lambda payload: True) -> dict[str, Any]:
        def found() -> dict[str, Any] | None:
            assert not (self.service and (self.service.poll() or 0) > 0), self.log.read_text()[-2000:]
            return next(filter(condition, list(self.heard.get(ending, ()))), None)

        return wait_until(found, ending)

    def send(self, command: dict[str, Any] | bytes, *, retain: bool = False) -> None:
        text = command if isinstance(command, bytes) else json.dumps(command)
        self._client.publish("flankwatch/mill/commands", text, qos=1, retain=retain)

    def command(self, **fields: Any) -> dict[str, Any]:
        self.heard.pop("replies", None)
        self.send(fields)
        return self.wait_for("replies", lambda reply: reply["id"] == fields["id"])

    def _hear(self, message: paho.MQTTMessage) -> None:
        if message.payload and not message.topic.endswith("/commands"):
            payload = json.loads(message.payload)
            self.first_heard_s.setdefault(payload.get("id") or message.topic, message.timestamp)
            self.heard.setdefault(message.topic.rpartition("/")[2], []).append(payload)
