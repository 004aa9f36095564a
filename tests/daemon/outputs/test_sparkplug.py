"""Sparkplug B on mosquitto, as a host with Eclipse Tahu's decoder sees it."""

import json
import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from benchmarks.rig import wait_until
from daemon.core.messages import Status
from daemon.core.records import Changes
from tests.processes import NODE_MODULES

pytestmark = pytest.mark.long


class Host:
    def __init__(self, codec):
        self._codec, self._subscriber, self._read, self.heard = codec, None, 0, []

    def convert(self, line):
        print(line, file=self._codec.stdin, flush=True)
        return self._codec.stdout.readline().strip()

    def listen(self, subscriber):
        self._subscriber, self._read = subscriber, 0

    def publish(self, topic, payload, **options):
        self._subscriber.client.publish(topic, payload, **options).wait_for_publish()

    def command(self, name, value):
        metrics = [{"name": name, "type": "Boolean", "value": value}]
        self.publish(
            "spBv1.0/flankwatch/NCMD/mill", bytes.fromhex(self.convert(json.dumps({"metrics": metrics})))
        )

    def of(self, kind):
        for message in self._subscriber.messages[self._read :]:
            self._read += 1
            if (levels := message.topic.split("/"))[1] != "STATE" and levels[2] != "NCMD":
                payload = json.loads(self.convert(message.payload.hex()))
                assert (message.qos, message.retain) == (int(levels[2] == "NDEATH"), False)
                values = {each["name"]: each.get("value") for each in payload.get("metrics", [])}
                self.heard.append(payload | {"kind": levels[2], "device": levels[4:], "values": values})
        return [each for each in self.heard if each["kind"] == kind]

    def wait_for(self, kind, condition=lambda message: True, count=1):
        wait_until(lambda: len(list(filter(condition, self.of(kind)))) >= count, f"{count} {kind}")
        return list(filter(condition, self.of(kind)))[count - 1]

    def check_order(self):
        """Numbers rise by one from each birth, and data has only the metrics that its birth declared."""
        seq, declared = None, {}
        for message in self.heard:
            kind, device = message["kind"], tuple(message["device"])
            if kind == "NDEATH":
                seq = None
                continue
            seq, declared = (0, {}) if kind == "NBIRTH" else ((seq + 1) % 256, declared)
            assert message["seq"] == seq
            assert all(
                abs(each["timestamp"] / 1000 - time.time()) < 600 for each in (message, *message["metrics"])
            )
            types = {(each["name"], each["type"]) for each in message["metrics"]}
            assert types <= (
                declared.setdefault(device, types) if kind.endswith("BIRTH") else declared[device]
            )


@pytest.fixture
def host():
    if not (shutil.which("node") and (NODE_MODULES / "sparkplug-payload").is_dir()):
        pytest.skip("sparkplug-payload is not installed; `make test` does that where there is npm")
    words, pipe = ["node", Path(__file__).with_name("sparkplug_codec.js")], subprocess.PIPE
    environment = os.environ | {"NODE_PATH": str(NODE_MODULES)}
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, text=True, env=environment) as codec:
        yield Host(codec)


def test_the_service_is_born_reports_and_dies(rig, host, subscribe):
    rig.config.write_text(rig.config.read_text() + "[sparkplug]\n")
    host.listen(subscribe(rig.port, topics="spBv1.0/#"))
    rig.start_service()
    birth = host.wait_for("NBIRTH")
    assert (birth["values"]["bdSeq"], birth["values"]["Node Control/Rebirth"]) == (0, False)
    assert {each["name"]: each["type"] for each in birth["metrics"]}["bdSeq"] == "Int64"
    rig.command(id="a", command="wear_measured", tool="T1", vb_um=400, confirmed=True)
    wear = rig.wait_for("wear", lambda wear: wear["inspected_vb_um"])
    host.wait_for("DDATA", lambda data: data["values"].get("Wear_um/p50") == wear["vb_um"]["p50"])
    host.wait_for("NDATA", lambda data: data["values"].get("Alerts/Gravest/Kind") == "wear_limit")
    rig.command(id="b", command="tool_rename", tool="T1", to="a/b+#")
    assert host.wait_for("DDEATH")["device"] == ["T1"]
    assert (
        host.wait_for("DBIRTH", lambda birth: birth["device"] == ["a%2Fb%2B%23"])["values"]["State"] == "worn"
    )

    host.publish("spBv1.0/flankwatch/NCMD/mill", b"\xff not protobuf")
    host.command("Watching", True)
    host.command("Node Control/Rebirth", False)
    time.sleep(0.5)
    assert len(host.of("NBIRTH")) == 1
    host.command("Node Control/Rebirth", True)
    again = host.wait_for("NBIRTH", count=2)["values"]
    assert (again["bdSeq"], again["Alerts/Critical"], again["Watching"]) == (0, 1, True)

    rig.kill_service()
    assert "seq" not in host.wait_for("NDEATH")
    rig.start_service()
    assert host.wait_for("NBIRTH", count=3)["values"]["bdSeq"] == 1
    rig.service.terminate()
    host.wait_for("NDEATH", count=2)
    assert [each["values"] for each in host.of("NDEATH")] == [{"bdSeq": 0}, {"bdSeq": 1}]
    host.check_order()


def test_it_follows_its_primary_host_and_outlasts_the_broker(outputs, host, mosquitto, subscribe):
    def say(online, timestamp):
        host.publish(
            "spBv1.0/STATE/scada", json.dumps({"online": online, "timestamp": timestamp}), qos=1, retain=True
        )

    host.listen(subscribe(mosquitto, topics="spBv1.0/#"))
    shop = outputs(f'sparkplug = {{primary_host = "scada", mqtt = {{port = {mosquitto}}}}}')
    time.sleep(1)
    assert not host.of("NBIRTH")
    say(True, 20)
    assert host.wait_for("NBIRTH")["values"]["Tool"] is None
    say(False, 10)  # a late will of its former connection
    for number in range(300):
        shop.dispatch(Changes(messages=[Status(run_time_s=0, online=True, tool=f"T{number}")] * 2))
    assert host.wait_for("NDATA", count=300)["values"] == {"Tool": "T299"}
    say(False, 20)
    host.wait_for("NDEATH")
    say(True, 30)
    assert host.wait_for("NBIRTH", count=2)["values"]["bdSeq"] == 1
    host.check_order()

    mosquitto.restart()
    host.listen(subscribe(mosquitto, topics="spBv1.0/#"))
    say(True, 40)
    birth = host.wait_for("NBIRTH", count=3)
    assert (birth["values"]["bdSeq"], birth["values"]["Tool"], birth["seq"]) == (2, "T299", 0)
