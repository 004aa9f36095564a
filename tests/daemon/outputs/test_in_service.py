"""Actions and notifications through the installed commands."""

import csv
import json
import time

import pytest

from benchmarks.rig import find_free_port, listens, wait_until

pytestmark = pytest.mark.long


def tables(server, hook):
    where = f'driver = "opcua"\nurl = "opc.tcp://127.0.0.1:{server.port}"\non = ["wear_limit"]\n'
    return f"""
[[actions]]
name = "hold"
{where}node = "nsu=urn:control;s=FeedHold"
heartbeat_node = "nsu=urn:control;s=Alive"
armed = true
[[actions]]
name = "sister"
{where}node = "nsu=urn:control;s=R10"
value = "tool_number"
[[notify]]
url = "json://127.0.0.1:{hook.port}/hook"
severity = "critical"
"""


def titles(hook):
    return [each["title"] for each in hook.values("/hook")]


def test_from_a_worn_tool_to_the_control_a_person_and_the_report(rig, receiver, flankwatch, tmp_path):
    server, hook = receiver("opcua"), receiver("webhook")
    rig.config.write_text(rig.config.read_text() + tables(server, hook))
    rig.write_signals(["T2"], 600)
    hook.kill()
    rig.start_service()
    alert = rig.wait_for("alerts", lambda alert: alert["kind"] == "wear_limit")
    rig.wait_for("actions", lambda action: action["result"] == "done")
    rig.wait_for(
        "status", lambda status: "notify_failed/json" in [each["code"] for each in status["notices"]]
    )
    wait_until(lambda: len(server.values("Alive")) > 1, "the heartbeat")
    rig.kill_service()
    hook.start()
    rig.start_service()
    assert "#machine=mill&tool=T2" in hook.wait_for()["value"]["message"]

    assert not rig.command(id="a", command="alert_acknowledged", alert_id=alert["id"], armed=True, value=9)[
        "ok"
    ]
    assert rig.command(id="b", command="tool_changed", tool="T1")["ok"]
    assert server.values("FeedHold") == [True]
    assert rig.command(id="c", command="alert_acknowledged", alert_id=alert["id"], false_alarm=True)["ok"]
    rig.wait_for("actions", lambda action: action["step"] == "reset")
    assert (server.values("FeedHold"), server.values("R10")) == ([True, False], [])
    rig.service.terminate()
    assert rig.service.wait() == 0
    assert titles(hook) == ["CRITICAL: Worn out on mill, tool T2"]
    assert "action sister, on wear_limit of T2: is not armed; it would write 2 to" in rig.log.read_text()

    said = flankwatch(
        "report", "--config", rig.config, "--out", tmp_path / "r.html", "--csv", tmp_path
    ).stdout
    assert "action hold: would have acted 0, acted 1, failed 0; on false alarms 1" in said
    assert "action sister: would have acted 1, acted 0, failed 0; on false alarms 1" in said
    assert "Would have acted" in (tmp_path / "r.html").read_text()
    with (tmp_path / "actions.csv").open(encoding="utf-8-sig") as file:
        assert sorted(row["result"] for row in csv.DictReader(file)) == ["done", "done", "unarmed"]


def test_a_failed_action_is_an_alert_that_is_sent_and_can_be_acknowledged(rig, receiver):
    server, hook = receiver("opcua"), receiver("webhook")
    rig.config.write_text(rig.config.read_text() + tables(server, hook))
    server.kill()
    rig.start_service()
    rig.wait_for("notices", lambda notice: notice["code"] == "action_unready/hold")
    rig.command(id="a", command="wear_measured", tool="T1", vb_um=400, confirmed=True)
    failure = rig.wait_for("alerts", lambda alert: alert["kind"] == "action_failed")
    assert (failure["severity"], failure["details"]["action"]) == ("critical", "hold")
    hook.wait_for(lambda sent: "Do it by hand now" in sent["value"]["message"])
    assert rig.command(id="b", command="alert_acknowledged", alert_id=failure["id"])["ok"]

    server.start()
    rig.wait_for("notices", lambda notice: notice["cleared"] and notice["code"] == "action_unready/hold")
    assert rig.command(id="c", command="tool_rename", tool="T1", to="T99")["ok"]
    rig.wait_for("alerts", lambda alert: (alert["kind"], alert["tool"]) == ("wear_limit", "T99"))
    time.sleep(0.5)
    assert True not in server.values("FeedHold")


def test_replay_report_and_check_leave_machine_and_people_alone(rig, receiver, flankwatch, tmp_path):
    server, hook = receiver("opcua"), receiver("webhook")
    rig.config.write_text(rig.config.read_text() + tables(server, hook))
    signals = rig.write_signals(["T2"], 10)
    said = flankwatch("report", signals, "--config", rig.config, "--out", tmp_path / "r.html").stdout
    assert "action hold: would have acted 1, acted 0" in said
    assert "wear_limit" in flankwatch("replay", signals, "--config", rig.config).stdout
    said = flankwatch("check", rig.config).stdout
    assert "is a writable Boolean, now False; ARMED" in said
    assert "is a writable Double, now 0.0; not armed" in said
    rig.write_signals(["T1"], 2)
    flankwatch("run", rig.config)
    assert ([each for each in server.heard if each["name"] != "Alive"], hook.heard) == ([], [])

    assert "--tool" in flankwatch("check", rig.config, "--fire", "sister", status=2).stderr
    assert "hold or sister" in flankwatch("check", rig.config, "--fire", "hodl", status=2).stderr
    flankwatch("check", rig.config, "--fire", "sister", "--tool", "T7", "--notify")
    assert (server.values("R10"), server.values("FeedHold"), titles(hook)) == (
        [7, 0],
        [],
        ["INFO: Test on mill"],
    )
    server.kill()
    assert "action hold: FAILED" in flankwatch("check", rig.config, status=1).stdout


def test_the_dashboard_notifies_for_the_plant(rig, receiver, start, write, flankwatch):
    hook, port = receiver("webhook"), find_free_port()
    plant = write(
        "plant.toml",
        f'mqtt.port = {rig.port}\nstore.path = "plant.db"\n'
        f'dashboard = {{port = {port}, offline_after_s = 1, public_url = "https://plant.test/"}}\n'
        f'[[notify]]\nurl = "json://127.0.0.1:{hook.port}/hook"\nseverity = "critical"\nbundle_s = 0',
    )

    def start_dashboard():
        process = start("flankwatch", "dashboard", plant)
        wait_until(lambda: listens(port), "the dashboard")
        time.sleep(1.5)
        return process

    def expect(title):
        expected.append(title)
        wait_until(lambda: len(hook.heard) >= len(expected), title)
        assert titles(hook) == expected

    dashboard, expected = start_dashboard(), []
    replayed = write(
        "old.toml", rig.config.read_text().replace('"mill"', '"old"').replace("tools.db", "old.db")
    )
    flankwatch("replay", rig.write_signals(["T2"], 10), "--config", replayed)
    rig.write_signals(["T1"], 600)
    rig.start_service()
    rig.wait_for("status", lambda status: status["online"] and not status["replayed"])
    rig.command(id="a", command="wear_measured", tool="T1", vb_um=400, confirmed=True)
    expect("CRITICAL: Worn out on mill, tool T1")
    assert "https://plant.test/#machine=mill&tool=T1" in hook.heard[0]["value"]["message"]

    time.sleep(0.5)
    dashboard.kill()
    dashboard.wait()
    rig.command(id="b", command="wear_measured", tool="T2", vb_um=400, confirmed=True)
    rig.wait_for("status", lambda status: "T2" in json.dumps(status["open_alerts"]))
    dashboard = start_dashboard()
    expect("CRITICAL: Worn out on mill, tool T2")
    rig.kill_service()
    expect("CRITICAL: Offline on mill")
    rig.start_service()
    expect("Back online on mill")
    rig.stop_broker()
    expect("CRITICAL: Offline")
    dashboard.terminate()
    assert dashboard.wait() == 0
    rig.start_broker()


def test_a_dashboard_on_a_machines_file_leaves_its_store_and_recipients_to_it(write):
    from daemon.config.dashboard import PlantConfig
    from daemon.config.toml_file import load_toml

    text = 'machine.id = "m"\nstore.path = "a.db"\nmqtt.port = 5\n[[notify]]\nurl = "json://127.0.0.1"'
    config = load_toml(write("mill.toml", text), PlantConfig)
    assert (config.notify, config.store, config.mqtt.port) == ([], None, 5)
