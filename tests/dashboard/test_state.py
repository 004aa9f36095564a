"""What the dashboard makes of messages, without a broker."""

import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daemon.core.messages import Alert, Status
from daemon.core.trend import POINTS, EdgeTrend
from daemon.dashboard import plant as plant_module
from daemon.dashboard import presence
from daemon.dashboard.payloads import MODELS
from daemon.dashboard.plant import Plant


def wear(time_s, edge=1, **fields):
    interval = {"p05": 1, "p50": 2, "p95": 3}
    return {
        "edge": edge,
        "cutting_time_s": time_s,
        "vb_um": interval,
        "rul_s": interval,
        "calibrated": True,
    } | fields


def publish(plant, subtopic, payload, machine="mill", retained=False):
    text = payload.model_dump_json() if hasattr(payload, "model_dump_json") else json.dumps(payload)
    plant.take(f"flankwatch/{machine}/{subtopic}", text.encode(), retained)


def alert(name):
    return Alert(run_time_s=0, id=name, kind="breakage", severity="critical", tool="T1", message="Stop.")


MALFORMED = [b"{", b"\xff\xfe", b"[]", b"null", b"{}", b"[" * 100_000, b'{"online": "yes"}', b" " * 2_000_000]


def test_malformed_messages_are_dropped_and_counted():
    plant = Plant()
    for name in MODELS:
        for payload in MALFORMED:
            plant.take(f"flankwatch/mill/{name.replace('+', 'T1')}", payload, False)
    for number in (float("nan"), float("inf"), None, "1", 1e300):
        publish(plant, "tools/T1/wear", wear(number))
    publish(plant, "status", {"online": True}, machine="")
    publish(plant, "a_later_topic", {})
    assert plant.dropped == len(MODELS) * len(MALFORMED) + 6
    assert plant.tiles() == {}


LEAF = (
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.text(max_size=3)
    | st.just("0001-01-01T00:00:00+23:59")
)
SAMPLES = {
    "status": Status(run_time_s=0, online=True, open_alerts=[alert("a")]).model_dump(mode="json"),
    "alerts": alert("b").model_dump(mode="json"),
    "tools/T1/wear": wear(1, inspected_vb_um=1, wear_limit_um=1),
    "tools/T1/life": {"edge": 1, "estimates": [], "inspections": [], "trends": {}},
    "coefficients": {"tool": "T1", "kte_n_mm": 1, "kte_sd_n_mm": 0},
    "power": {"tool": "T1", "phase": "steady", "net": 1},
}
FIELDS = [(name, key) for name, sample in SAMPLES.items() for key in sample]


@settings(deadline=None)
@given(st.lists(st.tuples(st.sampled_from(FIELDS), LEAF, st.booleans()), max_size=20))
@pytest.mark.long
def test_whatever_is_received_the_views_are_strict_json(changes):
    plant = Plant()
    publish(plant, "tools/T1/wear", wear(0))
    for (name, key), value, retained in changes:
        publish(plant, name, SAMPLES[name] | {key: value}, retained=retained)
    views = [json.loads(plant.tiles()["mill"]), plant.detail("mill", "T1")]
    assert json.loads(json.dumps(views, allow_nan=False))[1]["shown"]["name"] == "T1"


def test_an_alert_outlasts_the_will_and_a_resent_one_stays_closed():
    plant, sources = Plant(), {"a": {"state": "ok"}}

    def shown():
        tile = json.loads(plant.tiles()["mill"])
        return [each["id"] for each in tile["alerts"]], tile["tool"]

    publish(plant, "status", Status(run_time_s=0, online=True, tool="T1", sources=sources))
    publish(plant, "alerts", alert("a"))
    publish(plant, "status", Status(run_time_s=0, online=False))
    assert shown() == (["a"], "T1")
    publish(plant, "status", Status(run_time_s=0, online=True, tool="T2", sources=sources))
    publish(plant, "alerts", alert("a"))
    assert shown() == ([], "T2")


def test_live_estimates_continue_the_retained_life_until_the_edge_changes():
    plant, trend = Plant(), EdgeTrend()
    for time_s in (0, 10):
        trend.add_estimate(time_s, (1, 2, 3), 2 if time_s else None)

    def drawn():
        life = plant.detail("mill", "T1")["shown"]["life"]
        return [[each["cutting_time_s"] for each in life[name]] for name in ("estimates", "inspections")]

    publish(plant, "tools/T1/wear", wear(12))
    publish(plant, "tools/T1/life", {"edge": 1, **trend.fields()})
    publish(plant, "tools/T1/wear", wear(14, inspected_vb_um=2))
    assert drawn() == [[0, 10, 12, 14], [10, 14]]
    publish(plant, "tools/T1/wear", wear(0, edge=2))
    assert drawn() == [[0], []]


def test_a_long_life_is_thinned_evenly_and_keeps_the_jump_at_an_inspection():
    trend = EdgeTrend()
    for second in range(20_001):
        trend.add_window({"kt_eff_n_mm2": 2000 + second / 10, "kte_n_mm": 5, "kte_sd_n_mm": 30})
        trend.add_estimate(second, (0, second / 100, 500), None)
        if second == 777:
            trend.add_estimate(second, (7, 8, 9), 8)
    life = trend.fields()
    times_s = [each["cutting_time_s"] for each in life["estimates"]]
    assert (times_s[0], times_s[-1]) == (0, 20_000)
    assert len(times_s) <= POINTS
    assert max(np.diff(times_s)) < 20_000 / 30
    assert [each["p95"] for each in life["estimates"] if each["cutting_time_s"] == 777] == [500, 9]
    assert life["trends"].keys() == {"kt_eff_n_mm2"}
    assert all(
        value == pytest.approx(2000 + time_s / 10, abs=0.6)
        for time_s, value in life["trends"]["kt_eff_n_mm2"]
    )


@pytest.mark.long
def test_memory_is_bounded_whatever_is_sent(monkeypatch):
    monkeypatch.setattr(plant_module, "MOST_MACHINES", 5)
    monkeypatch.setattr(plant_module, "MOST_TOOLS", 5)
    plant = Plant()

    def memory_after(numbers):
        for number in numbers:
            publish(plant, "tools/T1/wear", wear(number, inspected_vb_um=number))
            publish(plant, "alerts", alert(str(number)))
            publish(plant, "notices", {"code": str(number), "message": "a"})
            publish(plant, "coefficients", {"tool": "T2", "kte_n_mm": 1})
            publish(plant, f"tools/{number}/wear", wear(0))
            publish(plant, "status", {"online": True}, machine=number)
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        first, second = memory_after(range(500)), memory_after(range(500, 2000))
    finally:
        tracemalloc.stop()
    assert second - first < 100_000
    assert len(plant.tiles()) == 5


def state_of(plant):
    return plant.states().get("mill")


def test_a_broker_that_stops_or_returns_proves_nothing_of_a_machine(monkeypatch):
    plant, status = Plant(), Status(run_time_s=0, online=True, sources={"a": {"state": "ok"}})
    will = Status(run_time_s=0, online=False)
    plant.note_broker(connected=True)
    publish(plant, "status", status)
    publish(plant, "status", will)  # as mosquitto does for every client when it is stopped
    plant.note_broker(connected=False)
    assert state_of(plant) == "stale"
    plant.note_broker(connected=True)
    publish(plant, "status", status, retained=True)
    assert state_of(plant) == "stale"
    publish(plant, "status", will, retained=True)
    assert state_of(plant) == "stale"
    monkeypatch.setattr(presence, "RETURN_S", 0.0)
    assert state_of(plant) == "offline"
    publish(plant, "status", status)
    assert state_of(plant) == "live"


def test_a_retired_machine_stays_away_until_it_speaks(monkeypatch):
    monkeypatch.setattr(presence, "RETURN_S", 0.0)
    plant, stopped = Plant(), Status(run_time_s=0, online=False, sources={"a": {}})
    publish(plant, "tools/T1/wear", wear(0), retained=True)  # left behind when only its status was cleared
    assert state_of(plant) is None
    publish(plant, "status", stopped, retained=True)
    assert state_of(plant) == "offline"
    plant.note_broker(connected=False)
    plant.note_broker(connected=True)  # It was retired meanwhile.
    assert state_of(plant) is None
    publish(plant, "status", stopped)
    plant.take("flankwatch/mill/status", b"", False)
    publish(plant, "status", stopped, retained=True)  # from a broker's old save
    assert state_of(plant) is None
    publish(plant, "status", stopped)
    assert state_of(plant) == "offline"
