"""The OPC UA client against asyncua's server, and against node-opcua."""

import math
import os
import shutil
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest
from asyncua import ua
from asyncua.sync import Server

from benchmarks.rig import find_free_port
from daemon.config.actions import OpcUaAction
from drivers.devices.device import DeviceError, Reconnecting
from drivers.devices.opcua.presets import UNREMARKED
from tests.processes import NODE_MODULES

LOGIN = {"security": "Basic256Sha256", "username": "reader", "password_env": "CNC_PASSWORD"}
SPEED = "/Channel/Spindle/actSpeed[u1,1]"


@contextmanager
def control(port, namespaces_before=0):
    server = Server()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    for number in range(namespaces_before):
        server.register_namespace(f"urn:other:{number}")
    index = server.register_namespace("SinumerikVarProvider")
    values = {SPEED: 1114.0, "/Channel/State/actTNumber": 7, "kW": [2.5, 9.0]}
    nodes = {
        name: server.nodes.objects.add_variable(ua.NodeId(name, index), "v", value)
        for name, value in values.items()
    }
    with server:
        yield nodes


def connect(driver, port, **table):
    return driver(driver="opcua", url=f"opc.tcp://127.0.0.1:{port}", **table).device("run")


def test_preset_custom_nodes_bad_status_and_missing_nodes(driver, latest, free_port):
    custom = {"power_w": {"id": "nsu=SinumerikVarProvider;s=kW", "scale": 1000, "offset": -100}}
    device = connect(driver, free_port, preset="sinumerik", nodes=custom)
    with control(free_port, namespaces_before=3) as nodes:
        with device.connect() as source:
            blocks = source.blocks(100)
            first = latest(source, blocks)
            assert (first["spindle_rpm"], first["tool"], first["power_w"]) == (1114, 7, 2400)
            nodes[SPEED].write_value(
                ua.DataValue(ua.Variant(5.0), ua.StatusCode(ua.StatusCodes.BadSensorFailure))
            )
            assert math.isnan(
                latest(source, blocks, lambda values: values["spindle_rpm"] != 1114)["spindle_rpm"]
            )
            nodes[SPEED].write_value(900.0)
            assert latest(source, blocks, lambda values: values["spindle_rpm"] > 0)["spindle_rpm"] == 900
        assert "feed_mm_min" in device.lacking
        assert len(device.warnings) == len(set(device.lacking) - set(UNREMARKED)) == 5
        with (
            pytest.raises(DeviceError, match="no node for P"),
            connect(driver, free_port, nodes={"P": "ns=2;s=no"}).connect(),
        ):
            pass


@pytest.mark.long
def test_the_subscription_comes_back_though_the_namespace_has_moved(driver, free_port):
    reports = []
    source = Reconnecting(connect(driver, free_port, preset="sinumerik"), threading.Event(), reports.append)
    with control(free_port):
        assert source.wait()
    with control(free_port, namespaces_before=2) as nodes:
        blocks = source.blocks(100)
        assert next(block for block in blocks if block.gap_before).values[0, -1] == 1114
        nodes[SPEED].write_value(900.0)
        assert next(block for block in blocks if block.values[0, -1] != 1114).values[0, -1] == 900
        blocks.close()
    assert "OPC UA server" in str(reports[1])


@pytest.fixture(scope="module")
def node_opcua(tmp_path_factory):
    if not (shutil.which("node") and (NODE_MODULES / "node-opcua").is_dir()):
        pytest.skip("node-opcua is not installed; `make test` does that where there is npm")
    port, folder = find_free_port(), tmp_path_factory.mktemp("node")
    words = ["node", Path(__file__).with_name("node_opcua_server.js"), str(port), folder / "pki"]
    environment = os.environ | {"NODE_PATH": str(NODE_MODULES), "XDG_CONFIG_HOME": str(folder)}
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            assert "listening\n" in server.stdout
            yield port
        finally:
            server.kill()


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv("CNC_PASSWORD", "secret")


@pytest.mark.parametrize("login", [LOGIN, {"security": "Aes128Sha256RsaOaep", "certificate_login": True}])
@pytest.mark.long
def test_sinumerik_ids_on_node_opcua_with_one_lasting_certificate(
    driver, latest, node_opcua, tmp_path, login
):
    certificates = []
    for _ in range(2):
        with connect(driver, node_opcua, preset="sinumerik", **login).connect() as source:
            blocks = source.blocks(100)
            first = latest(source, blocks)
            assert (first["spindle_rpm"], first["tool"], first["tool_name"]) == (-1114, 7, "FRÄSER_20")
            latest(source, blocks, lambda values, before=first["feed_mm_min"]: values["feed_mm_min"] > before)
        certificates.append((tmp_path / "certificates/client.der").read_bytes())
    assert certificates[0] == certificates[1]
    assert (tmp_path / "certificates/client-key.pem").stat().st_mode & 0o077 == 0


@pytest.mark.long
def test_the_umati_model_on_node_opcua(driver, latest, node_opcua):
    with connect(driver, node_opcua, preset="umati", **LOGIN).connect() as source:
        expected = {
            "spindle_turning": 1,
            "speed_override_percent": 90,
            "feed_override_percent": 120,
            "program": "FLANGE",
            "execution": "Running",
        }
        assert latest(source, source.blocks(100)) == expected


@pytest.mark.long
def test_an_action_writes_to_node_opcua_through_encryption(node_opcua, tmp_path):
    def connect_to(path):
        table = {"on": ["wear_limit"], "url": f"opc.tcp://127.0.0.1:{node_opcua}", **LOGIN}
        table["node"] = f"nsu=SinumerikVarProvider;s={path}"
        return OpcUaAction.model_validate(table, context={"folder": tmp_path}).actuator().connect()

    for path, value, shown in (
        ("/Plc/M5.0", 1, "Boolean, now True"),
        ("/Plc/DB5.DBW2", 17, "UInt16, now 17"),
    ):
        with connect_to(path) as connection:
            connection.write(value, "")
            connection.read_back(value)
        with connect_to(path) as connection:
            assert connection.check(value) == f"is a writable {shown}"
    with pytest.raises(DeviceError, match="right to write"), connect_to("/Plc/IB0") as connection:
        connection.write(0, "")


@pytest.mark.long
def test_a_changed_server_certificate_is_refused(driver, node_opcua, tmp_path):
    with connect(driver, node_opcua, preset="sinumerik", **LOGIN).connect():
        (pinned,) = (tmp_path / "certificates").glob("server-*")
    shutil.copy(tmp_path / "certificates/client.der", pinned)
    for pin in ({}, {"server_certificate": "certificates/client.der"}):
        with (
            pytest.raises(DeviceError, match="another certificate"),
            connect(driver, node_opcua, preset="sinumerik", **LOGIN, **pin).connect(),
        ):
            pass


@pytest.mark.parametrize(
    ("login", "remedy"),
    [
        (LOGIN | {"username": "nobody"}, "a user who may read"),
        ({"security": "Basic256Sha256"}, "a user who may read"),
        (LOGIN | {"security": "Aes256Sha256RsaPss"}, "one of: Aes128Sha256RsaOaep, Basic256Sha256"),
        ({}, "set security"),
    ],
)
@pytest.mark.long
def test_a_refused_login_says_what_to_do(driver, node_opcua, login, remedy):
    with (
        pytest.raises(DeviceError, match=remedy) as failure,
        connect(driver, node_opcua, preset="sinumerik", **login).connect(),
    ):
        pass
    assert "secret" not in str(failure.value)
