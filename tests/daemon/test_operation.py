"""The service among systemd, Prometheus, a full disk, a stepping clock and careless senders."""

import json
import resource
import signal
import socket
import threading
import time
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.rig import wait_until
from benchmarks.virtual import Watcher
from daemon.cli.demo_shop import MachineDriver, config_for
from daemon.config import load_config
from daemon.core.commands import CommandError, parse_command
from daemon.core.errors import RunError
from daemon.core.messages import Reply, Wear, topic
from daemon.recording.folder import Folder
from daemon.recording.writer_thread import WriterThread
from daemon.runtime.service import Service
from daemon.store.tables import Store
from simulators.machine import SCENARIOS, VirtualMachine


def readings(rig):
    with Store(rig.store, read_only=True) as store:
        return [row.vb_um for edge in store.edges() for row in edge.rows if row.vb_um is not None]


def measure(rig, name, vb_um, **fields):
    return rig.command(id=name, command="wear_measured", tool="T1", vb_um=vb_um, **fields)


@pytest.fixture
def systemd(tmp_path_factory, monkeypatch):
    """What the service tells its manager."""
    path = tmp_path_factory.mktemp("run") / "notify"
    monkeypatch.setenv("NOTIFY_SOCKET", str(path))
    monkeypatch.setenv("WATCHDOG_USEC", "2000000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(path))
        manager.setblocking(False)

        def told():
            states = []
            with suppress(BlockingIOError):
                while True:
                    states.append(manager.recv(100).decode())
            return states

        yield told


@pytest.mark.long
def test_from_ready_to_a_clean_stop(rig, systemd, free_port, flankwatch):
    rig.config.write_text(rig.config.read_text() + f"metrics.port = {free_port}\n")
    rig.start_service("--log-format", "json")
    assert wait_until(systemd, "readiness")[0] == "READY=1"
    assert "WATCHDOG=1" in wait_until(systemd, "a ping")
    assert "another flankwatch" in flankwatch("run", rig.config, status=2).stderr

    rig.wait_for("status", lambda status: status["online"])
    rig.command(id="a", command="wear_measured", tool="T2", vb_um=400)
    alert = rig.wait_for("alerts", lambda alert: alert["kind"] == "wear_limit")
    wear = rig.wait_for("wear", lambda wear: wear["inspected_vb_um"])
    page = build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{free_port}/metrics").read().decode()
    values = {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(page)
        for sample in family.samples
    }
    assert values["flankwatch_wear_micrometres", "p95", "mill", "T2"] == wear["vb_um"]["p95"]
    assert values["flankwatch_alerts_total", "wear_limit", "mill"] == 1
    assert values["flankwatch_broker_connected", "mill"] == 1

    systemd()
    rig.service.terminate()
    assert rig.service.wait(30) == 0
    assert "STOPPING=1" in systemd()
    rig.wait_for("status", lambda status: not status["online"] and status["run_time_s"] > 0)  # not the will
    entries = [json.loads(line) for line in rig.log.read_text().splitlines()]
    assert [entry["level"] for entry in entries if entry.get("id") == alert["id"]] == ["critical"]


@pytest.mark.parametrize("stuck", ["source", "outputs"])
@pytest.mark.long
def test_the_watchdog_starves_when_work_is_stuck(systemd, stuck):
    machine, pings = VirtualMachine(replace(SCENARIOS["aluminium"], parts=None)), []

    def stall():
        assert "WATCHDOG=1" in systemd()
        time.sleep(1.5)
        systemd()
        time.sleep(1.5)
        pings.append(systemd())
        service.stop()

    def blocks(size, read=machine.blocks):
        for block in read(size):
            if stuck == "source" and machine.time_s > 2 and not pings:
                stall()
            yield block

    def watch(payload):
        if stuck == "outputs" and payload.run_time_s > 2 and not pings:
            stall()

    machine.blocks = blocks
    service = Service(config_for(machine.scenario), {"m": MachineDriver(machine, 2)}, [Watcher(watch)])
    service.run(None)
    assert pings == [[]]


def test_a_dead_thread_ends_the_service(rig, monkeypatch):
    monkeypatch.setattr(WriterThread, "_work", lambda self: 1 / 0)
    rig.config.write_text(rig.config.read_text() + "recording.quota_mb = 100\n")
    config = load_config(rig.config)
    with pytest.raises(RunError, match="the thread recording has died"):
        Service(config, config.sources, recording=config.recording).run(config.mqtt)
    assert rig.wait_for("status", lambda status: not status["online"])
    assert "mqtt" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.long
def test_a_full_disk_leaves_monitoring_running(rig):
    """A limit on the size of files, which fails every write as a full disk does."""
    rig.config.write_text(rig.config.read_text() + "recording.quota_mb = 100\n")
    rig.start_service()
    rig.wait_for("power")
    resource.prlimit(rig.service.pid, resource.RLIMIT_FSIZE, (1, -1))
    rig.wait_for("status", lambda status: status["store"] and status["store"]["error"])
    rig.wait_for("notices", lambda notice: notice["code"] == "recording")
    assert not measure(rig, "a", 400)["ok"]
    rig.wait_for("alerts", lambda alert: alert["kind"] == "wear_limit")
    resource.prlimit(rig.service.pid, resource.RLIMIT_FSIZE, (-1, -1))
    assert measure(rig, "a", 400)["ok"]
    rig.kill_service()
    assert readings(rig) == [400]
    with Store(rig.store) as store:
        assert (len(store.alerts()), store.outbox()) == (2, [])


@pytest.mark.long
def test_steps_of_the_clock_harm_nothing(rig):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if not library:
        pytest.skip("faketime is not installed")
    (offset := rig.folder / "offset").write_text("+0")
    rig.config.write_text(rig.config.read_text() + "recording.file_min = 0.02\n")
    rig.start_service(
        LD_PRELOAD=str(library),
        FAKETIME_TIMESTAMP_FILE=str(offset),
        FAKETIME_CACHE_DURATION="1",
        FAKETIME_DONT_FAKE_MONOTONIC="1",
    )
    rig.wait_for("power")
    began_s, now = time.monotonic(), datetime.now(UTC)
    for step, has_stepped in (("+3d", lambda days: days > 2), ("-3d", lambda days: days < -2)):
        offset.write_text(step)
        rig.wait_for(
            "wear",
            lambda wear, at=has_stepped: at((datetime.fromisoformat(wear["time"]) - now) / timedelta(1)),
        )
        time.sleep(1.5)
    assert measure(rig, "a", 50)["ok"]
    wear = rig.wait_for("wear", lambda wear: wear["inspected_vb_um"])
    assert wear["cutting_time_s"] == pytest.approx(time.monotonic() - began_s, abs=2)
    assert all(status["online"] and not status["gaps"] for status in rig.heard["status"])
    numbers = [path.stem[-4:] for path in sorted(rig.folder.glob("recordings/*.tdms"))]
    assert len(numbers) > 2
    assert numbers == sorted(numbers)


@pytest.mark.long
def test_old_and_bad_commands_change_nothing(rig):
    rig.send({"id": "kept", "command": "wear_measured", "tool": "T1", "vb_um": 1}, retain=True)
    rig.start_service()
    rig.wait_for("status", lambda status: status["online"])
    now = datetime.now(UTC)
    assert "is ignored" in measure(rig, "old", 2, time=(now - timedelta(hours=1)).isoformat())["message"]
    assert not measure(rig, "zoneless", 3, time="2001-01-01T00:00:00")["ok"]
    assert not measure(rig, "negative", -4)["ok"]
    for text in (b"\xff\xfe{", b"[" * 4000, b" " * 100_000, rb'{"id": "\ud800", "\ud800": 1}'):
        rig.heard.pop("replies")
        rig.send(text)
        assert not rig.wait_for("replies")["ok"]
    for sent in (now, now - timedelta(hours=1)):  # a late resend still gets its answer
        assert measure(rig, "new", 5, time=sent.isoformat())["ok"]
    rig.service.send_signal(signal.SIGINT)
    assert rig.service.wait(30) == 0
    assert readings(rig) == [5]


TEXT = st.text(st.characters(exclude_categories=()), max_size=5)
VALUE = st.recursive(st.none() | st.booleans() | st.integers() | st.floats() | TEXT, st.lists, max_leaves=3)
FIELD = st.sampled_from(["id", "command", "tool", "vb_um", "time", "schema", "removed"]) | TEXT


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.dictionaries(FIELD, VALUE, max_size=2))
def test_any_command_can_be_answered(changes):
    text = json.dumps({"id": "a", "command": "wear_measured", "tool": "T1", "vb_um": 1} | changes)
    try:
        command = parse_command(text.encode())
        reply = Reply(run_time_s=0, id=command.id, ok=True, message=command.model_dump_json())
    except CommandError as error:
        reply = Reply(run_time_s=0, id=error.command_id, ok=False, message=str(error))
    assert json.loads(reply.model_dump_json())["message"]


@pytest.mark.parametrize("name", ["../../x", "a/b", "#", "+", "C:\\x", "a\0b", "a\nb", ".."])
def test_a_name_stays_in_its_level_and_its_folder(name, tmp_path):
    levels = topic(name, Wear.model_construct(tool=name).subtopic()).split("/")
    assert len(levels) == 5
    assert not set("".join(levels)) & set("#+\0\n")
    assert Folder(tmp_path, name, 1).new_path("1").resolve().parent == tmp_path.resolve()
