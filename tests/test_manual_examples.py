"""The manual's examples, run as the unit runs them: without privileges, and with the configuration read-only."""

import json
import os
import re
import subprocess
import tomllib
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest

from benchmarks.rig import find_free_port, wait_until
from tests.certificates import make_certificates
from tests.conftest import COMMAND, ROOT
from tests.daemon.units import toy
from tests.devices.opcua_control import SPEED, Control, spelled_out_certificate

# Root without its capabilities meets permissions as any user does, and can still read its own Python.
UNPRIVILEGED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] * (os.getuid() == 0)
OTHER_SIGNALS = ("Fz", "sound", "current_x", "current_y", "Speed_Main", "Power_Main")


def examples(control_port):
    """Every address becomes one on loopback. Studies for `fit` are no configurations."""
    for page in sorted({*(ROOT / "docs").glob("*.md")} - {ROOT / "docs/fit.md"}):
        for text in re.findall(r"(?s)```toml\n(.*?)```", page.read_text("utf-8")):
            text = re.sub(r"opc\.tcp://[^\"]*", f"opc.tcp://127.0.0.1:{control_port}", text)
            text = re.sub(
                r"(http|ntfy)://[^\"/]*", lambda found: f"{found[1]}://127.0.0.1:{find_free_port()}", text
            )
            yield tomllib.loads(re.sub(r'host = "[^"]*"', 'host = "127.0.0.1"', text))


def merged(first, second):
    if isinstance(first, dict):
        return first | {key: merged(first.get(key), value) for key, value in second.items()}
    if isinstance(first, list) and isinstance(first[0], dict):
        return list({each.get("id") or each.get("name"): each for each in first + second}.values())
    return second


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list) else json.dumps(value)


@pytest.mark.long
@pytest.mark.parametrize("has_store", [True, False])
def test_all_examples_together(tmp_path, start, free_port, has_store):
    settings, state, metrics = tmp_path / "etc", tmp_path / "state", find_free_port()
    config = {"recording": {"quota_mb": 10}, "metrics": {"port": metrics}, "dashboard": {"enabled": False}}
    for example in examples(free_port):
        config = merged(config, example)
    # One example has forces, which need the geometry of every example's tools.
    config["tools"] = [{"diameter_mm": 10, "teeth": 2} | each for each in config["tools"]]
    config["mqtt"]["port"] = find_free_port()
    config["store"]["path"] = str(state / "mill.db")
    if not has_store:
        del config["store"]
    for source in config["sources"].values():
        source |= {"port": find_free_port()} if "host" in source else {}
        source |= {"server": f"127.0.0.1:{find_free_port()}"} if source["driver"] == "nidaq" else {}
    # The dynamometer's examples exclude each other, and each port gets a place of the test's own.
    amplifier = config["sources"]["amplifier"]
    amplifier["channels"] = {f"other_{name}": each for name, each in amplifier["channels"].items()}
    config["sources"]["rest"] = {
        "driver": "serial",
        "port": "/rest",
        "fields": {name: {} for name in OTHER_SIGNALS},
    }
    for source in config["sources"].values():
        if isinstance(source.get("port"), str):
            source["port"] = str(tmp_path / Path(source["port"]).name)
    state.mkdir()
    settings.mkdir()
    make_certificates(settings)
    toy.saved(settings / config["units"]["hydraulics"]["model"])
    (settings / "mill.toml").write_text("\n".join(f"{key} = {as_toml(each)}" for key, each in config.items()))
    before = set(settings.iterdir())
    settings.chmod(0o555)
    assert subprocess.run([*UNPRIVILEGED, "touch", settings / "x"], capture_output=True).returncode

    control = Control(free_port)
    key, certificate, _ = spelled_out_certificate()
    control.inner.iserver.certificate, control.inner.iserver.private_key = certificate, key
    control.set(SPEED, 1000.0)
    control.set("/Channel/Parameter/R[u1,10]", 2.0)
    nowhere = f"json://127.0.0.1:{find_free_port()}"
    secrets = {"CNC_PASSWORD": "secret", "MQTT_PASSWORD": "x", "LEAD_MAIL": nowhere, "TEAMS_URL": nowhere}
    environment = os.environ | secrets | {"STATE_DIRECTORY": str(state)}

    def reads_the_control():
        assert service.poll() is None, (tmp_path / "log").read_text()
        with suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{metrics}/metrics") as reply:
            return re.search(r'source_up.*"cnc".* 1', reply.read().decode())

    with control.server, (tmp_path / "log").open("w") as log:
        words = *UNPRIVILEGED, COMMAND, "run", settings / "mill.toml"
        service = start(*words, stdout=log, stderr=log, env=environment, cwd=state)
        wait_until(reads_the_control, "the control")
        service.terminate()
        assert service.wait(30) == 0
    assert not re.search("Permission|Traceback", (tmp_path / "log").read_text())
    assert (state / "certificates/client.der").is_file()
    assert list((state / "recordings").glob("*.tdms"))
    assert set(settings.iterdir()) == before
