"""A dashboard on a real broker, and a way to speak for machines."""

import json
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest

from benchmarks.rig import wait_until
from daemon.config.dashboard import DashboardConfig
from daemon.config.outputs import MqttConfig
from daemon.core.messages import topic
from daemon.dashboard.server import served_dashboard


class Voice:
    """Says no more than the contract asks of a machine, unless told."""

    def __init__(self, subscriber):
        self.subscriber = subscriber

    def say(self, machine, subtopic, retain=True, **fields):
        envelope = {"schema": 1, "time": datetime.now(UTC).isoformat(), "run_time_s": 0}
        self.say_text(topic(machine, subtopic), json.dumps(envelope | fields), retain)

    def say_text(self, name, text, retain=False):
        self.subscriber.client.publish(name, text, 1, retain).wait_for_publish(10)

    def wear(self, machine, tool="T1", life_s=3000, wear_um=100, **fields):
        vb_um = {"p05": wear_um - 20, "p50": wear_um, "p95": wear_um + 30}
        rul_s = {"p05": life_s / 2, "p50": life_s, "p95": 2 * life_s}
        given = {"cutting_time_s": 600, "vb_um": vb_um, "rul_s": rul_s, "calibrated": True} | fields
        self.say(machine, f"tools/{tool}/wear", **given)

    def machine(self, machine, **wear):
        self.say(machine, "status", online=True)
        self.wear(machine, **wear)

    def alert(self, machine, kind="breakage", severity="critical", **fields):
        given = {"id": kind, "kind": kind, "severity": severity, "tool": "T1", "message": "Stop."} | fields
        self.say(machine, "alerts", retain=False, **given)

    def commands(self, count):
        return wait_until(
            lambda: len(found := self.subscriber.payloads("/commands")) >= count and found, "commands"
        )


@pytest.fixture
def voice(mosquitto, subscribe):
    return Voice(subscribe(mosquitto))


@pytest.fixture
def serve():
    """Returns the address. `serve.stop()` ends every dashboard."""
    with ExitStack() as stack:

        def start(broker_port, **settings):
            served = served_dashboard(
                DashboardConfig(**{"port": 0} | settings), MqttConfig(port=int(broker_port))
            )
            return stack.enter_context(served)

        start.stop = stack.close
        yield start
