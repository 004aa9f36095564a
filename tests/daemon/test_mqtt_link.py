"""The link alone, against a real mosquitto."""

import json
from contextlib import ExitStack

import pytest

from benchmarks.rig import wait_until
from daemon.config.outputs import MqttConfig
from daemon.core.commands import CommandError, ToolChanged
from daemon.core.errors import RunError
from daemon.core.messages import Alert, Notice, Power, Status
from daemon.core.records import AlertRaised
from daemon.inputs.inbox import Inbox
from daemon.outputs.mqtt.link import MqttLink, ReplayLink
from daemon.outputs.mqtt.outbox import Outbox
from daemon.outputs.output import BrokerState
from daemon.outputs.store_writer import StoreWriter
from daemon.store.tables import Store


def alert(number):
    return Alert(
        run_time_s=number, id=str(number), kind="overload", severity="critical", tool="T1", message=""
    )


def link_to(port, writer=None, inbox=None, kind=MqttLink):
    state = BrokerState()
    return kind("mill", MqttConfig(port=port), Outbox(writer, state), inbox or Inbox(), state), state


def test_what_waits_for_an_absent_broker_and_what_is_dropped(rig):
    rig.stop_broker()
    link, state = link_to(rig.port)
    with link:
        for second in range(20):
            link.publish(alert(second))
            link.publish(Status(run_time_s=second, online=True))
            link.publish(Power(run_time_s=second, tool="T1", phase="air", idle=1, net=0))
        link.publish(Notice(run_time_s=0, code="a", tool=None, message=""))
        assert state == BrokerState(connected=False, waiting_alerts=20)
        rig.start_broker()
        rig.wait_for("alerts", lambda each: each["id"] == "19")
        wait_until(lambda: state == BrokerState(connected=True, waiting_alerts=0), "an empty outbox")
    assert [each["id"] for each in rig.heard["alerts"]] == [str(number) for number in range(20)]
    assert {each["run_time_s"] for each in rig.heard["status"]} == {19}
    assert (len(rig.heard["notices"]), "power" in rig.heard) == (1, False)


def test_a_broker_that_has_forgotten_everything_gets_the_retained_state_again(mosquitto, subscribe):
    link, _ = link_to(mosquitto)
    with link:
        link.publish(Status(run_time_s=7, online=True))
        subscribe(mosquitto).wait_for("/status")
        mosquitto.restart()
        assert subscribe(mosquitto).wait_for("/status")["run_time_s"] == 7


def test_a_stored_alert_leaves_the_outbox_only_when_a_broker_has_it(
    mosquitto, subscribe, free_port, tmp_path
):
    subscriber = subscribe(mosquitto)
    with Store(tmp_path / "tools.db") as store:
        writer = StoreWriter(store, has_outbox=True)
        writer.submit([AlertRaised(alert(1)), AlertRaised(alert(2))])
        for port, left in ((free_port, 2), (mosquitto, 0)):
            with link_to(port, writer, kind=ReplayLink)[0]:
                pass
            assert len(store.outbox()) == left
    subscriber.wait_for("/alerts", lambda each: each["id"] == "2")
    assert [each["id"] for each in subscriber.payloads("/alerts")] == ["1", "2"]


def test_commands_reach_the_inbox_and_retained_ones_do_not(mosquitto, subscribe):
    client, inbox = subscribe(mosquitto).client, Inbox()

    def send(text, **options):
        client.publish("flankwatch/mill/commands", text, qos=1, **options).wait_for_publish()

    send(json.dumps({"id": "old", "command": "tool_changed", "tool": "T1"}), retain=True)
    link, state = link_to(mosquitto, inbox=inbox)
    with link:
        wait_until(lambda: state.connected, "the connection")
        send("{")
        send(json.dumps({"id": "new", "command": "tool_changed", "tool": "T1"}))
        first, second = (wait_until(inbox.take, "a command") for _ in range(2))
    assert isinstance(first, CommandError)
    assert (type(second), second.id) == (ToolChanged, "new")


def test_a_replay_without_a_store_needs_its_broker(free_port):
    with pytest.raises(RunError, match="no MQTT broker"), ExitStack() as stack:
        stack.enter_context(link_to(free_port, kind=ReplayLink)[0])
