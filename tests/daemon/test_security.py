"""The shipped mosquitto configuration, with passwords, TLS and client certificates."""

import getpass
import json
import re
import subprocess
from pathlib import Path

import pytest

from benchmarks.rig import find_free_port, listens, wait_until
from daemon.store.tables import Store
from tests.certificates import make_certificates

SHIPPED = Path(__file__).parents[2] / "deploy" / "mosquitto"
USERS = ["mill", "lathe", "operator", "viewer", "scada", "admin"]


def secret(user):
    return f"pass word of {user}"


@pytest.fixture
def plant(rig, broker_program, start, write, tmp_path):
    """The ports of the shipped configuration, with its TLS lines switched on. Only paths and ports differ."""
    make_certificates(tmp_path)
    plain, tls = find_free_port(), find_free_port()
    text = re.sub(r"(?m)^#(?=\w)", "", (SHIPPED / "mosquitto.conf").read_text())
    text = text.replace("1883", str(plain)).replace("8883", f"{tls} 127.0.0.1")
    text = re.sub(r"/etc/mosquitto/certs|/etc/mosquitto|/var/lib/mosquitto", str(tmp_path), text)
    write("acl", (SHIPPED / "acl").read_text())
    passwords = write("passwords", "".join(f"{user}:{secret(user)}\n" for user in USERS))
    subprocess.run(["mosquitto_passwd", "-U", passwords], check=True, capture_output=True)
    rig.stop_broker()
    start(
        broker_program,
        "-c",
        write("plant.conf", f"user {getpass.getuser()}\n{text}"),
        stderr=subprocess.DEVNULL,
    )
    wait_until(lambda: listens(tls), "mosquitto")
    return plain, tls


def connect_by(rig, name="mill.toml", **keys):
    lines = [line for line in rig.config.read_text().splitlines() if not line.startswith("mqtt.")]
    (path := rig.folder / name).write_text(
        "\n".join([*lines, *(f"mqtt.{k} = {v!r}" for k, v in keys.items())])
    )
    return path


@pytest.mark.long
def test_only_an_operator_can_send_commands(rig, plant, subscribe, flankwatch, write):
    port, _ = plant
    viewer = subscribe(port, "viewer", secret("viewer"))
    connect_by(rig, port=port, username="mill", password_env="SECRET")
    rig.start_service(SECRET=secret("mill"))
    viewer.wait_for("/status")

    def send(vb_um, *login):
        command = json.dumps({"id": str(vb_um), "command": "wear_measured", "tool": "T2", "vb_um": vb_um})
        words = [
            "-h",
            "127.0.0.1",
            "-p",
            str(port),
            "-q",
            "1",
            "-t",
            "flankwatch/mill/commands",
            "-m",
            command,
        ]
        return subprocess.run(["mosquitto_pub", *words, *login], capture_output=True).returncode

    assert send(1) != 0
    assert send(2, "-u", "operator", "-P", "a guess") != 0
    for vb_um, user in enumerate(["viewer", "lathe", "mill"], 3):
        assert send(vb_um, "-u", user, "-P", secret(user)) == 0  # they get in, and the broker drops it
    write("operator.txt", secret("operator") + "\r\n")
    desk = connect_by(rig, "desk.toml", port=port, username="operator", password_file="operator.txt")
    flankwatch("tool", "measure", desk, "T2", "--vb-um", 400)
    viewer.wait_for("/alerts")
    assert len(viewer.payloads("/replies")) == 1
    rig.kill_service()
    viewer.wait_for("/status", lambda status: not status["online"])
    with Store(rig.store) as store:
        assert [row.vb_um for edge in store.edges() for row in edge.rows if row.vb_um] == [400]
    assert not any(b"pass word" in file.read_bytes() for file in [rig.log, *rig.folder.glob("tools.db*")])


def test_a_person_cannot_publish_as_a_machine(plant, subscribe):
    port, _ = plant
    heard = subscribe(port, "admin", secret("admin"))
    host = subscribe(port, "scada", secret("scada"), topics="spBv1.0/#")
    for user in ("viewer", "operator", "scada", "mill"):
        for topic in (
            f"flankwatch/{user}/alerts",
            "flankwatch/lathe/alerts",
            f"spBv1.0/flankwatch/NDATA/{user}",
        ):
            login = ["-h", "127.0.0.1", "-p", str(port), "-u", user, "-P", secret(user)]
            subprocess.run(["mosquitto_pub", *login, "-q", "1", "-t", topic, "-m", "{}"], check=True)
    wait_until(lambda: heard.messages and host.messages, "the machine's messages")
    assert [each.topic for each in heard.messages + host.messages] == [
        "flankwatch/mill/alerts",
        "spBv1.0/flankwatch/NDATA/mill",
    ]


@pytest.mark.long
def test_tls_with_a_client_certificate(rig, plant, subscribe):
    plain, tls = plant
    viewer = subscribe(plain, "viewer", secret("viewer"))
    connect_by(rig, port=tls, ca_file="ca.pem", cert_file="mill.pem", key_file="mill.key")
    rig.start_service()
    assert viewer.wait_for("/status")["online"]


@pytest.mark.long
def test_each_refusal_names_its_cause_and_no_secret(rig, plant, flankwatch, monkeypatch):
    plain, tls = plant
    monkeypatch.setenv("SECRET", "a wrong guess")
    own = {"cert_file": "mill.pem", "key_file": "mill.key"}
    for keys, cause in [
        ({"port": plain, "username": "mill", "password_env": "SECRET"}, "Not authorized"),
        ({"port": tls, "ca_file": "stranger.pem", **own}, "certificate is not trusted"),
        ({"port": tls, "host": "localhost", "ca_file": "ca.pem", **own}, "Hostname mismatch"),
        ({"port": tls, "ca_file": "ca.pem"}, "client certificate"),
    ]:
        done = flankwatch("check", connect_by(rig, **keys))
        assert cause in done.stdout
        assert "wrong guess" not in done.stdout + done.stderr
