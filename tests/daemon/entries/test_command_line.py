"""Entries through the real command, on a store and through a running service."""

import json
import os
import pty
import resource
import shutil
import signal
import subprocess

import pytest

from benchmarks.rig import COMMAND, wait_until
from daemon.cli.tool_commands import send_command
from daemon.core.errors import RunError
from daemon.outputs.mqtt import request
from daemon.store.tables import Store
from tests.daemon.test_security import connect_by, plant, secret  # noqa: F401 (a fixture)
from tests.daemon.test_store import restore


def changes(path):
    with Store(path, read_only=True) as store:
        return [entry.status for entry in store.entries() if entry.kind == "change"]


@pytest.mark.long
def test_a_reading_in_millimetres_is_held_listed_and_kept_out_of_exports(flankwatch, tmp_path):
    def tool(action, *words, **options):
        return flankwatch("tool", action, tmp_path / "mill.toml", *words, **options).stdout

    restore(2, tmp_path)
    tool("undo", "T1")
    assert "did you mean 280 µm?" in tool("change", "T1", "--vb-um", 0.28)
    assert "280 µm?" in tool("list")
    assert not any(text in tool("history") for text in (",0.28,", ",400.0,"))
    tool("measure", "T1", "--vb-um", 280, "--edge", 2)
    assert ",280.0," in tool("history")
    entries = json.loads(tool("log", "1", "--json"))
    readings = [(each["vb_um"], each["status"]) for each in entries if each["edge"] == 2 and each["vb_um"]]
    assert readings == [(400, "withdrawn"), (0.28, "replaced"), (280, "stands")]
    tool("change", "T1", "--edge", 2, status=2)
    tool("change", "T1", "--at", "25:00", status=2)


@pytest.mark.long
def test_a_terminal_is_asked_about_an_edge_that_has_hardly_cut_and_a_script_is_not(flankwatch, tmp_path):
    store, words = restore(2, tmp_path), ["tool", "change", tmp_path / "mill.toml", "T1"]
    for answer, count in ((b"n\n", 1), (b"y\n", 2)):
        keyboard, terminal = pty.openpty()
        os.write(keyboard, answer)
        asked = subprocess.run([COMMAND, *words], stdin=terminal, capture_output=True, text=True)
        for each in (keyboard, terminal):
            os.close(each)
        assert ("has cut for only" in asked.stderr, len(changes(store))) == (True, count)
    subprocess.run([COMMAND, *words], stdin=subprocess.DEVNULL, check=True)
    assert len(changes(store)) == 3


@pytest.mark.long
def test_typing_a_change_again_after_a_time_out_or_a_full_disk_counts_once(rig, monkeypatch):
    def change():
        return send_command(rig.config, command="tool_changed", tool="T1")

    rig.start_service()
    rig.wait_for("power")
    rig.service.send_signal(signal.SIGSTOP)
    with monkeypatch.context() as patch, pytest.raises(RunError, match="counts once"):
        patch.setattr(request, "REPLY_WAIT_S", 0.1)
        change()
    rig.service.send_signal(signal.SIGCONT)
    rig.wait_for("replies")
    assert "edge 1 closed" in change()

    resource.prlimit(rig.service.pid, resource.RLIMIT_FSIZE, (1, -1))
    with pytest.raises(RunError, match="same command again"):
        change()
    resource.prlimit(rig.service.pid, resource.RLIMIT_FSIZE, (-1, -1))
    wait_until(lambda: len(changes(rig.store)) == 2, "the store to catch up")
    assert "edge 2 closed" in change()
    assert "edge 3 closed" in change()
    log = rig.command(id="a", command="tool_log", tool="T1")
    assert (log["edge"], [each["kind"] for each in log["entries"]]) == (4, ["change"] * 3)


@pytest.mark.long
def test_retiring_clears_the_topics_under_the_shipped_access_rules(rig, plant, subscribe, flankwatch, write):  # noqa: F811
    def login(user):
        password = write(f"{user}.txt", secret(user)).name
        return connect_by(rig, f"{user}.toml", port=plant[0], username=user, password_file=password)

    def retained():
        words = [
            "-h",
            "127.0.0.1",
            "-p",
            str(plant[0]),
            "-u",
            "viewer",
            "-P",
            secret("viewer"),
            "-t",
            "flankwatch/#",
        ]
        found = subprocess.run(
            ["mosquitto_sub", *words, "-F", "%r %t", "-W", "1"], capture_output=True, text=True
        )
        return {line.split("/", 2)[2] for line in found.stdout.splitlines() if line.startswith("1")}

    viewer, own, operator = subscribe(plant[0], "viewer", secret("viewer")), login("mill"), login("operator")
    rig.start_service()
    viewer.wait_for("/T2/entries")
    flankwatch("tool", "rename", operator, "T2", "T7")
    viewer.wait_for("/T7/wear")
    assert {name.split("/")[1] for name in retained() if "/" in name} == {"T1", "T7"}
    assert "is running" in flankwatch("tool", "retire-machine", own, status=2).stderr
    rig.kill_service()
    flankwatch("tool", "retire", own, "T7")
    assert {name.split("/")[1] for name in retained() if "/" in name} == {"T1"}
    assert "has kept" in flankwatch("tool", "retire-machine", operator, status=1).stderr
    flankwatch("tool", "retire-machine", own)
    assert not retained()


@pytest.mark.long
def test_two_services_with_one_machine_id_notice_each_other(rig, start, tmp_path):
    with Store(rig.store):
        pass
    shutil.copy(rig.store, tmp_path / "copy.db")
    (twin := tmp_path / "twin.toml").write_text(rig.config.read_text().replace("tools.db", "copy.db"))
    rig.start_service("--port", "0")
    rig.wait_for("status", lambda status: status["run_time_s"] > 4)
    assert "notices" not in rig.heard
    start("flankwatch", "run", twin, "--port", "0", stderr=subprocess.DEVNULL)

    def warning_services():
        statuses = list(rig.heard["status"])
        return {each["service"] for each in statuses if "duplicate_machine" in str(each["notices"])}

    wait_until(lambda: len(warning_services()) == 2, "both to say so")
