"""Actions against real servers on loopback, which are killed, frozen and restarted."""

import json
import math
import shutil
import subprocess
import sys
import time
from itertools import pairwise

import pytest

from benchmarks.receivers import WATCHDOG_S
from benchmarks.rig import wait_until
from daemon.config import load_config
from daemon.core.records import AlertsClosed
from daemon.core.results import Finding
from daemon.store.tables import Store
from drivers.errors import InputError

SET, RESET = ("set", "done"), ("reset", "done")
ARMED = '[[actions]]\non = ["breakage", "wear_limit"]\narmed = true\n'


def opcua(server, node="FeedHold", more=""):
    url = f"opc.tcp://127.0.0.1:{server.port}"
    return f'{ARMED}driver = "opcua"\nurl = "{url}"\nnode = "nsu=urn:control;s={node}"\n{more}\n'


def modbus(server, more="coil = 3"):
    return f'{ARMED}driver = "modbus_tcp"\nhost = "127.0.0.1"\nport = {server.port}\n{more}\n'


def python(script, more=""):
    return f'{ARMED}driver = "command"\ncommand = {json.dumps([sys.executable, "-c", script, "; touch x"])}\n{more}\n'


def coil(server):
    if not shutil.which("mbpoll"):
        pytest.skip("mbpoll is not installed")
    words = ["mbpoll", "-1", "-0", "-t", "0", "-r", "3", "-p", str(server.port), "127.0.0.1"]
    return int(subprocess.run(words, capture_output=True, text=True, check=True).stdout.split()[-1])


@pytest.mark.long
def test_the_value_stands_until_the_last_alert_closes_and_waits_for_no_disk(outputs, receiver):
    shop = outputs(opcua(server := receiver("opcua")))
    shop.alert("chatter", severity="warning")
    with shop.writer.store._turn:  # The disk hangs.
        first = shop.alert(occasion=1)
        server.wait_for()
    repeated, other = shop.alert(occasion=2), shop.alert(tool="T2")
    assert first not in shop.book.open
    shop.close(other)
    assert shop.taken(3) == [SET] * 3
    shop.close(repeated)
    assert shop.taken(4)[3:] == [RESET]
    shop.stop()
    assert server.values("FeedHold") == [True, True, True, False]
    with Store(shop.path, read_only=True) as store:
        assert [(each.alert_id, 0 < each.delay_ms < 2000) for each in store.actions()] == [
            (alert.id, True) for alert in (first, repeated, other, repeated)
        ]


@pytest.mark.long
def test_a_tools_number_is_written_in_the_variables_type_and_never_twice(outputs, receiver):
    server, number = receiver("opcua"), 'value = "tool_number"'
    shop = outputs(
        'tools = [{id = "ROUGH", number = 12}]\n'
        + opcua(server, "R10", number)
        + opcua(server, "Tool", number)
    )
    older, newer = shop.alert("wear_limit", "T07.2"), shop.alert("wear_limit", "ROUGH")
    shop.close(newer)
    shop.close(older)
    shop.alert("wear_limit", "T5", raised_by="wear_measured")
    shop.alert("wear_limit", "T300")
    shop.alert("wear_limit", "FINISH")
    shop.taken(10)
    assert repr(server.values("R10")) == "[7.0, 12.0, 0.0, 300.0]"
    assert repr(server.values("Tool")) == "[7, 12, 0]"
    said = " ".join(each.message for each in shop.reported(Finding))
    assert "is a Byte, which cannot hold 300" in said
    assert "FINISH has no tool number" in said


@pytest.mark.long
def test_a_write_that_does_not_hold_or_is_refused_is_an_alert(outputs, receiver):
    server = receiver("opcua")
    shop = outputs("".join(opcua(server, node, f'name = "{node}"') for node in ("Cleared", "Locked", "Gone")))
    assert {each.code for each in shop.notices(2)} == {"action_unready/Locked", "action_unready/Gone"}
    shop.alert()
    assert shop.taken(3) == [("set", "failed")] * 3
    wait_until(lambda: len(shop.reported(Finding)) == 3, "the alerts")
    said = {each.details["action"]: each for each in shop.reported(Finding)}
    assert {(each.kind, each.severity) for each in said.values()} == {("action_failed", "critical")}
    assert "reads False after True was written" in said["Cleared"].message
    assert "is not writable" in said["Locked"].message
    assert "BadNodeIdUnknown" in said["Gone"].message
    shop.text = opcua(server, "Cleared", 'reset_by = "machine"')
    shop.restart()
    shop.close(shop.alert(tool="T2"))
    assert shop.taken(4)[3] == SET
    shop.stop()
    assert server.values("Cleared") == [True, True]


@pytest.mark.long
@pytest.mark.parametrize(("kind", "table", "name"), [("opcua", opcua, "FeedHold"), ("modbus", modbus, 3)])
def test_an_old_alert_never_acts_but_a_reset_is_made_up_for(outputs, receiver, kind, table, name):
    shop = outputs(table(server := receiver(kind)))
    before = shop.alert()
    assert shop.taken(1) == [SET]
    server.kill()
    assert "cannot act" in shop.notices(1)[0].message
    server.heard.clear()
    during = shop.alert(tool="T2")
    assert shop.taken(2)[1] == ("set", "failed")
    server.start()
    assert shop.notices(2)[1].cleared
    shop.restart()
    time.sleep(1)
    assert True not in server.values(name)

    fresh = shop.alert(tool="T3")
    assert shop.taken(3)[2] == SET
    server.kill()
    for alert in (before, during, fresh):
        shop.close(alert)
    assert shop.taken(4)[3] == ("reset", "failed")
    server.start()
    assert shop.taken(5)[4] == RESET


@pytest.mark.long
def test_a_restart_leaves_a_hold_standing_until_its_alert_closes(outputs, receiver):
    shop = outputs(opcua(server := receiver("opcua")))
    alert = shop.alert()
    shop.taken(1)
    shop.restart()
    time.sleep(1)
    assert server.values("FeedHold") == [True]
    shop.stop()
    with Store(shop.path) as store:  # as `flankwatch tool acknowledge` does without the service
        closure = shop.book.close([alert], "acknowledged", 0.0).messages
        store.transact(lambda store: store.apply(AlertsClosed(closure)))
    shop.start()
    assert shop.taken(2) == [SET, RESET]
    shop.restart()
    time.sleep(1)
    assert server.values("FeedHold") == [True, False]


@pytest.mark.long
def test_a_frozen_server_delays_no_other_action_and_gets_no_late_write(outputs, receiver):
    frozen, other = receiver("opcua"), receiver("modbus")
    shop = outputs(
        opcua(frozen, more='heartbeat_node = "nsu=urn:control;s=Alive"\nheartbeat_s = 0.1') + modbus(other)
    )
    shop.setup.service.watched_s = math.inf
    frozen.wait_for()
    frozen.freeze()
    time.sleep(0.5)
    shop.alert()
    assert shop.taken(2) == [SET, ("set", "failed")]
    frozen.freeze(False)
    assert shop.notices(2)[1].cleared
    assert frozen.values("FeedHold") == []


@pytest.mark.long
def test_the_heartbeat_toggles_only_while_the_machine_is_watched(outputs, receiver):
    shop = outputs(modbus(server := receiver("modbus"), "coil = 3\nheartbeat_coil = 4\nheartbeat_s = 0.1"))
    wait_until(lambda: len(server.values(3)) > 2, "the coil's refreshing")
    assert server.values(4) == []
    shop.setup.service.watched_s = math.inf
    wait_until(lambda: len(server.values(4)) > 5, "the heartbeat")
    shop.setup.service.watched_s = time.monotonic() - 2
    time.sleep(0.5)
    beats = server.values(4)
    time.sleep(0.5)
    assert server.values(4) == beats
    assert all(a != b for a, b in pairwise(beats))


@pytest.mark.long
def test_a_coil_outlasts_the_watchdog_as_mbpoll_sees_it(outputs, receiver):
    server = receiver("modbus")
    shop = outputs(modbus(server) + modbus(server, 'register = 2\nvalue = "tool_number"'))
    alert = shop.alert(tool="T9")
    shop.taken(2)
    time.sleep(WATCHDOG_S + 0.5)
    assert (coil(server), server.values("register 2")[-1]) == (1, 9)
    shop.close(alert)
    assert shop.taken(4)[2:] == [RESET] * 2
    assert (coil(server), server.values("register 2")[-1]) == (0, 0)


@pytest.mark.long
def test_a_normally_closed_contact_opens_when_the_service_ends(outputs, receiver):
    shop = outputs(modbus(server := receiver("modbus"), "coil = 3\nvalue = false"))
    server.wait_for()
    assert coil(server) == 1
    shop.stop()
    time.sleep(WATCHDOG_S + 0.2)
    assert coil(server) == 0


def test_a_command_gets_the_alert_and_no_shell(outputs, tmp_path):
    script = "import sys; open('got', 'a').write(sys.argv[1] + sys.stdin.read())"
    shop = outputs(
        python(script, f"reset_command = {json.dumps([sys.executable, '-c', script, '; touch x'])}")
    )
    shop.close(alert := shop.alert(tool="$(touch y)"))
    shop.alert("wear_limit", "T2", raised_by="tool_rename")
    assert shop.taken(2) == [SET, RESET]
    shop.stop()
    raised, closed = (
        json.loads(line.removeprefix("; touch x")) for line in (tmp_path / "got").read_text().splitlines()
    )
    assert (raised["tool"], closed["id"], closed["closed_by"]) == ("$(touch y)", alert.id, "acknowledged")
    assert not {"x", "y"} & {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (python("raise SystemExit('no relay')"), "status 1 (no relay)"),
        (python("import time; time.sleep(60)", "timeout_s = 0.1"), "was ended after 0.1 s"),
        (ARMED + 'driver = "command"\ncommand = "hold --now"', "each argument as an item"),
    ],
)
def test_a_command_that_fails_is_an_alert(outputs, table, cause):
    (shop := outputs(table)).alert()
    assert cause in wait_until(lambda: shop.reported(Finding), "the alert")[0].message


def test_an_unarmed_action_is_only_recorded(outputs, tmp_path):
    shop = outputs(
        python("open('got', 'w')", 'tools = [1]\nseverity = "critical"').replace("armed = true\n", "")
    )
    for tool, severity in (("T01.2", "critical"), ("T11", "critical"), ("T1", "warning")):
        shop.alert(tool=tool, severity=severity)
    shop.stop()
    with Store(shop.path, read_only=True) as store:
        assert [(each.tool, each.result) for each in store.actions()] == [("T01.2", "unarmed")]
    assert not (tmp_path / "got").exists()


MODBUS = ARMED + 'driver = "modbus_tcp"\nhost = "127.0.0.1"\n'


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (MODBUS, "either a coil or a register"),
        (MODBUS + 'coil = 1\nvalue = "tool_number"', "only true or false"),
        (MODBUS + "register = 1\nvalue = 70000", "0 to 65535"),
        (MODBUS + "register = 1\nvalue = 0", "different ones"),
        (MODBUS + "coil = 1\nheartbeat_coil = 1", "one of its own"),
        (f"{MODBUS}coil = 1\n" * 2, "two armed actions write to coil 1"),
        (MODBUS.replace("true", '"no"') + "coil = 1", "armed is 'no'"),
        (MODBUS.replace("breakage", "brakeage") + "coil = 1", "'breakage'"),
        (MODBUS + "coil = 1\nprot = 5", "nearest valid one is port"),
        (f'{MODBUS}coil = 1\nname = "a"\n{MODBUS}coil = 2\nname = "a"', "two tables have the name"),
        (f'tools = [{{id = "ROUGH", number = 4}}]\n{MODBUS}coil = 1\ntools = ["T4"]', "write 'ROUGH'"),
    ],
)
def test_a_slip_in_the_table_is_named(write, text, remedy):
    with pytest.raises(InputError, match=remedy):
        load_config(write("mill.toml", f'machine.id = "mill"\n{text}'))


def test_spelling_is_forgiven(write):
    text = (
        'machine.id = "m"\n[[Actions]]\nON = "Breakage"\nDriver = "Modbus TCP"\nhost = "127.0.0.1"\ncoil = 0'
    )
    (action,) = load_config(write("mill.toml", text)).actions
    assert (action.on, action.driver, action.armed) == (["breakage"], "modbus_tcp", False)
