"""Who may see and act. Every server here listens on loopback."""

import json
import signal
import socket
import ssl
import subprocess
from http.client import HTTPConnection, HTTPSConnection
from urllib.parse import urlsplit

import pytest

from benchmarks.rig import CONFIG, listens, wait_until

TOKEN = "a-token-of-some-length"
CHANGE = json.dumps({"id": "1", "command": "tool_changed", "tool": "T1"})
JSON = {"Content-Type": "application/json"}
UPGRADE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}


def ask(address, path, headers=None, body=None):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=30)
    connection.request("POST" if body else "GET", path, body, headers or {})
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


def wait_for_a_machine(address):
    wait_until(lambda: json.loads(ask(address, "/api/plant").text)["machines"], "a machine")


def test_other_sites_and_foreign_names_send_no_command(voice, mosquitto, serve):
    voice.machine("mill")
    wait_for_a_machine(address := serve(mosquitto))
    foreign = [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example", "Origin": "http://other.example"},
        *(
            {"Host": name}
            for name in ("localhost.other.example", "other.example@localhost", "192.0.2.1", "[", "")
        ),
    ]
    for headers in foreign:
        assert ask(address, "/api/commands?machine=mill", JSON | headers, CHANGE).status == 403, headers
        assert ask(address, "/api/live", UPGRADE | headers).status == 403, headers
    assert ask(address, "/", {"Host": "other.example"}).status == 403
    assert ask(address, "/api/commands?machine=mill", {"Content-Type": "text/plain"}, CHANGE).status == 415
    assert ask(address, "/api/commands?machine=%2B", JSON, CHANGE).status == 404
    assert ask(address, "/api/commands?machine=mill", JSON, "[1]").status == 400
    assert ask(address, "/api/commands?machine=mill", JSON, " " * 20_000 + CHANGE).status == 413
    assert ask(address, "/static/..%2Faccess.py").status == 404
    assert ask(serve(mosquitto, read_only=True), "/api/commands?machine=mill", JSON, CHANGE).status == 403
    assert voice.subscriber.payloads("/commands") == []
    assert ask(address, "/api/live", UPGRADE | {"Origin": address[:-1]}).status == 101
    page = ask(address, "/", {"Host": "localhost", "Sec-Fetch-Site": "cross-site"})  # a link to it
    assert page.status == 200
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]


def test_a_token_guards_every_route(mosquitto, serve, monkeypatch, caplog):
    monkeypatch.setenv("FLANKWATCH_TOKEN", TOKEN)
    address = serve(mosquitto, names=["wear.example"])
    for headers in ({}, {"Authorization": "Bearer é"}, {"Cookie": "a=b"}):
        for path in ("/", "/?token=wrong", "/api/plant", "/api/machine", "/api/live"):
            assert ask(address, path, headers).status == 401
        assert ask(address, "/api/commands?machine=mill", JSON | headers, CHANGE).status == 401
    cookie = ask(address, f"/?token={TOKEN}").headers["Set-Cookie"]
    assert "HttpOnly" in cookie
    assert TOKEN not in cookie + caplog.text
    for headers in ({"Cookie": cookie.split(";")[0]}, {"Authorization": f"Bearer {TOKEN}"}):
        assert ask(address, "/api/plant", headers | {"Host": "WEAR.example"}).status == 200
        assert ask(address, "/api/plant", headers | {"Host": "other.example"}).status == 403


@pytest.mark.long
def test_it_refuses_to_start_open_to_the_network(flankwatch, write, monkeypatch, free_port):
    monkeypatch.delenv("FLANKWATCH_TOKEN", raising=False)
    write("signals.csv", "time_s,power_w\n0,1\n1,1\n2,1\n")
    config = write("mill.toml", CONFIG + f'mqtt.port = {free_port}\ndashboard.host = "0.0.0.0"')
    for words in (["dashboard", "--host", "::"], ["dashboard", config], ["run", config], ["check", config]):
        assert "needs a token" in flankwatch(*words, status=2).stderr
    monkeypatch.setenv("FLANKWATCH_TOKEN", "short")
    assert "characters" in flankwatch("dashboard", config, status=2).stderr


@pytest.mark.long
def test_alone_it_waits_for_its_broker_and_stops_cleanly(flankwatch, start, free_port):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        broker = "{}:{}".format(*taken.getsockname())
        process = start("flankwatch", "dashboard", "--broker", broker, "--port", free_port)
        wait_until(lambda: listens(free_port), "the dashboard")
        address = f"http://127.0.0.1:{free_port}"
        assert broker in wait_until(lambda: json.loads(ask(address, "/api/plant").text)["problem"], "a cause")
        assert "--port" in flankwatch("dashboard", "--broker", broker, "--port", free_port, status=1).stderr
    process.send_signal(signal.SIGTERM)
    assert process.wait(30) == 0


def test_https(mosquitto, serve, tmp_path):
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "key.pem"]
    request = [
        "openssl",
        "req",
        "-x509",
        *key,
        "-out",
        "cert.pem",
        "-subj",
        "/CN=a",
        "-addext",
        "subjectAltName=IP:127.0.0.1",
    ]
    subprocess.run(request, cwd=tmp_path, check=True, capture_output=True)
    address = serve(mosquitto, cert_file=tmp_path / "cert.pem", key_file=tmp_path / "key.pem")
    connection = HTTPSConnection(
        urlsplit(address).netloc, context=ssl.create_default_context(cafile=tmp_path / "cert.pem")
    )
    connection.request("GET", "/")
    assert (address[:6], connection.getresponse().status) == ("https:", 200)
