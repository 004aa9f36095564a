"""Kills, outages and a shift, in short. The benchmarks run them at length."""

import random
import subprocess

import pytest

from benchmarks.reliability import kills, outages
from benchmarks.rig import COMMAND
from benchmarks.soak import soak
from daemon.store.tables import Store

NOTHING_LOST = {"alerts_lost": 0, "alerts_in_order": True, "commands_lost": 0, "commands_doubled": 0}
NOTHING_LOST |= {"notifications_lost": 0, "actions_failed": 0, "coil_is_right": True}


@pytest.mark.long
def test_kills_lose_nothing_that_was_confirmed(rig):
    found = kills(rig, 2, random.Random(0), longest_s=7.0)
    assert found.items() >= (NOTHING_LOST | {"stores_damaged": 0}).items()
    assert min(found["alerts"], found["commands"], found["actions"]) > 4
    assert found["signatures"] == 1
    assert 0 <= found["most_cutting_time_lost_s"] <= 5


@pytest.mark.long
def test_outages_lose_no_alert(rig):
    found = outages(rig, 4, random.Random(0), longest_s=3.0)
    assert found.items() >= NOTHING_LOST.items()
    assert found["alerts_during_outages"] > 4


@pytest.mark.long
def test_a_short_shift_leaks_nothing(rig):
    found = soak(rig, hours=0.25, warm_up_hours=0.16, speed=25, life_s=100)
    assert found["edges"] > 4
    assert found["gaps"] == 0
    assert found["growth"] < 0.05
    assert found["last"].threads <= found["first"].threads
    assert found["last"].descriptors <= found["first"].descriptors


@pytest.mark.long
def test_a_replay_leaves_its_alerts_for_the_next_start(rig):
    rig.stop_broker()
    replay = [COMMAND, "replay", rig.write_signals(["T2"], 5), "--config", rig.config]
    assert (
        "2 alerts have not reached the broker"
        in subprocess.run(replay, capture_output=True, text=True).stderr
    )
    with Store(rig.store, read_only=True) as store:
        waiting = [alert.id for alert in store.outbox()]
    rig.start_broker()
    subprocess.run(replay, check=True, capture_output=True)
    rig.wait_for("alerts", lambda alert: alert["id"] == waiting[1])
    assert [alert["id"] for alert in rig.heard["alerts"]] == waiting
    with Store(rig.store, read_only=True) as store:
        assert store.outbox() == []
