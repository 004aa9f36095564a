"""A unit in the pipeline: cycles, health, alerts, repairs, and what outlasts a stop."""

import json

import numpy as np
import pytest

from daemon.core.commands import UnitRepaired, UnitUndo
from daemon.core.messages import Alert, AlertClosed
from daemon.core.unit_messages import UnitHealth
from tests.daemon.units import toy
from tests.machine_log import Log, write_csv

WEARING = [(0, 0)] * 20 + [(1, 0)] * 40 + [(2, 0)] * 10


@pytest.fixture
def unit(tmp_path):
    return lambda **table: Log(
        units={"oil": {"model": toy.saved(tmp_path / "m.json"), **(table or {"cycle": "cycle"})}}
    )


def components(log):
    return {each.name: each for each in log.of(UnitHealth)[-1].components}


def test_health_falls_in_steps_and_each_alert_comes_once(unit):
    flickering = [(2, 1) if n in (5, 11, 12, 30) else each for n, each in enumerate(WEARING)]
    log = unit().run(toy.columns(flickering), 1.0, block_size=7)
    pump, valve = components(log).values()
    assert [(step.state, step.operating_s) for step in pump.steps] == [("50", 600), ("0", 1800)]
    assert (pump.health_percent, valve.health_percent, valve.rul_s) == (0, 100, None)
    assert pump.rul_estimate_s == 300  # half a level at the last one's pace, less the 300 s since
    assert [(each.kind, each.severity, each.details["component"]) for each in log.of(Alert)] == [
        ("unit_fault", "warning", "pump"),
        ("unit_fault", "critical", "pump"),
    ]
    assert all(each.components[0].rul_is_lower_bound for each in log.of(UnitHealth)[30:60])


def test_each_way_of_marking_a_cycle(unit):
    columns = toy.columns([(1, 1)] * 8, per_s=5)
    paused = {
        name: np.pad(np.reshape(each, (8, -1)), ((0, 0), (11, 0))).ravel().tolist()
        for name, each in columns.items()
    }
    flags = ["ON" if each else "OFF" for each in paused["cycle"]]
    renamed = {"p": columns["pressure_bar"], "release_ms": columns["release_ms"]}
    for table, signals in (
        ({"running": "cycle"}, paused),
        ({"running": "flag"}, paused | {"flag": flags}),
        ({"cycle_s": 30, "signals": {"pressure_bar": "p"}}, renamed),
    ):
        log = unit(**table).run(signals, 5.0, block_size=64)
        assert (log.of(UnitHealth)[-1].cycles, *(each.state for each in components(log).values())) == (
            8,
            "50",
            "slow",
        )


def test_a_dead_sensor_gives_a_notice_and_no_alert(unit):
    columns = toy.columns([(0, 0)] * 16)
    columns["pressure_bar"][150:420] = [0.0] * 270
    log = unit().run(columns, 1.0)
    assert (log.notices, log.alerts) == (
        [("unit_unjudged/oil", None), ("unit_unjudged/oil cleared", None)],
        [],
    )


def test_a_withdrawn_repair_leaves_no_trace(unit):
    repaired, untouched = (unit().run(toy.columns(WEARING[:40]), 1.0) for _ in range(2))
    assert repaired.command(UnitRepaired(id="a", unit="OIL", component="Pump", life=1)).ok
    assert (components(repaired)["pump"].life, repaired.of(AlertClosed)[-1].closed_by) == (2, "repaired")
    assert "meanwhile" in repaired.command(UnitRepaired(id="b", unit="oil", component="pump", life=1)).message
    assert (
        "one of pump, valve" in repaired.command(UnitRepaired(id="c", unit="oil", component="hose")).message
    )
    for log in (repaired, untouched):
        log.run(toy.columns(WEARING[40:]), 1.0)
    assert repaired.command(UnitUndo(id="d", unit="oil")).ok
    assert components(repaired) == components(untouched)
    assert [each.severity for each in repaired.pipeline.slow.alerts.open] == ["critical"]
    assert not repaired.command(UnitUndo(id="e", unit="oil")).ok


def test_a_repair_that_nobody_entered_shows(unit):
    log = unit().run(toy.columns(WEARING + [(0, 0)] * 20), 1.0)
    assert components(log)["pump"].health_percent == 100
    assert not log.pipeline.slow.alerts.open


@pytest.mark.long
def test_it_goes_on_from_the_store(flankwatch, replay, tmp_path, write):
    toy.saved(tmp_path / "m.json")
    config = write(
        "m.toml", 'machine.id = "m"\nstore.path = "m.db"\nunits.oil = { model = "m.json", cycle = "cycle" }'
    )
    first, second = (
        write_csv(tmp_path / f"{n}.csv", toy.columns(each), 1)
        for n, each in enumerate((WEARING[:40], WEARING[40:]))
    )
    assert [each["severity"] for each in replay([first], config)["alerts"]] == ["warning"]
    assert [each["severity"] for each in replay([second], config)["alerts"]] == ["critical"]
    assert "entry 1" in flankwatch("unit", "repair", config, "oil", "pump").stdout
    assert "pump repaired" in flankwatch("unit", "status", config).stdout
    flankwatch("unit", "undo", config, "oil")
    (status,) = json.loads(flankwatch("unit", "status", config, "--json").stdout)
    assert [step["operating_s"] for step in status["components"][0]["steps"]] == [600, 1800]
