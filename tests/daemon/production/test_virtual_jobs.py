"""The simulated lathe and drilling job, against what the simulator knows to be true."""

from dataclasses import replace

import numpy as np
import pytest

from daemon.core.force_messages import Coefficients
from daemon.core.messages import Part, Power, Wear
from simulators.machine import Scenario, VirtualMachine
from simulators.production import JOBS, ProductionMachine
from tests.machine_log import Log

SPINDLES = [
    {"id": name, "rpm": f"{name}_rpm", "power": {"signal": f"{name}_power_w"}} for name in ("main", "sub")
]


def record(name, **changes):
    machine = ProductionMachine(replace(JOBS[name], **changes))
    columns = dict(
        zip(machine.stream.names, np.hstack([each.values for each in machine.blocks(4096)]), strict=True)
    )
    columns["execution"] = [machine.stream.labels["execution"][int(code)] for code in columns["execution"]]
    return machine, columns


def by_name(values):
    return {str(tool): value for tool, value in values.items()}


def test_the_simulator_conserves_energy_and_holds_the_surface_speed():
    machine, columns = record("lathe", control_latency_s=0.0)
    facing = (
        (columns["tool"] == 1)
        & (columns["z_mm"] == 0)
        & (columns["x_mm"] > 20)
        & (columns["feed_mm_min"] < 900)
    )
    surface_m_min = (2e-3 * np.pi * columns["x_mm"] * columns["main_rpm"])[
        facing & (columns["feed_mm_min"] > 0)
    ]
    assert surface_m_min == pytest.approx(200, rel=0.01)
    removed_mm3 = np.pi * 7**2 * 25
    assert machine.cutting_j[3] == pytest.approx(2200 * removed_mm3 / 1000, rel=0.02)


@pytest.mark.parametrize("latency_s", [0.0, 0.6])
@pytest.mark.long
def test_a_lathe_with_two_spindles(latency_s):
    machine, columns = record("lathe", parts=4, control_latency_s=latency_s)
    log = Log(spindles=SPINDLES, tool_defaults={"shape": "turning", "max_power": 5000}).run(columns)
    assert not log.alerts
    assert {tool: wear.spindle for tool, wear in log.wear.items()} == {
        "1": "main",
        "2": "main",
        "3": "main",
        "4": "sub",
    }
    for tool, time_s in log.times_s.items():
        assert 0.9 * machine.cutting_s[int(tool)] < time_s < 1.03 * machine.feeding_s[int(tool)]
    first, *others = (part.cutting_time_s for part in log.of(Part))
    assert len(others) == 3
    assert all(each == pytest.approx(first, abs=0.5) for each in others)


def test_constant_surface_speed_gives_the_net_load_of_the_cut():
    _, columns = record("lathe", parts=1)
    x_mm, nets = columns["x_mm"], []
    for power in Log(spindles=SPINDLES).run(columns).of(Power):
        at = min(round(50 * power.run_time_s), len(x_mm) - 1)
        if (
            power.tool == "1"
            and columns["z_mm"][at] == 0
            and 13 < x_mm[at] < 36
            and columns["feed_mm_min"][at] < 900
        ):
            nets.append(power.net)
    assert len(nets) > 10
    assert np.median(nets) == pytest.approx(2200 * 1.5 * 0.15 * 200 / 60, rel=0.1)


def test_of_two_turning_spindles_the_tool_belongs_to_the_one_with_its_load():
    _, columns = record("lathe", parts=1)
    columns["sub_rpm"] = np.full(len(columns["tool"]), 5000.0)
    columns["sub_power_w"] = np.random.default_rng(1).normal(900, 10, len(columns["tool"]))
    assert Log(spindles=SPINDLES).run(columns).wear["1"].spindle == "main"


def test_load_on_another_spindle_than_the_stated_one_is_reported():
    log = Log(spindles=SPINDLES, tool_defaults={"spindle": "main"}).run(record("lathe", parts=1)[1])
    assert ("load_on_other_spindle", "4") in log.notices
    assert log.times_s["4"] > 5


@pytest.mark.parametrize("tables", [{}, {"power": {"signal": "power_w"}}])
def test_holes_are_counted_through_pecks_and_reversals(tables):
    machine, columns = record("drilling", parts=3)
    tools = [{"id": "1", "shape": "drill", "life_holes": 10}, {"id": "2", "shape": "tap", "max_power": 2500}]
    log = Log(tools=tools, **tables).run(columns)
    assert (
        {tool: wear.holes for tool, wear in log.wear.items()} == by_name(machine.holes) == {"1": 12, "2": 12}
    )
    assert log.alerts == [("wear_warning", "1"), ("wear_limit", "1")]
    assert next(wear.holes for wear in log.of(Wear) if wear.state == "worn") == 10


def test_without_positions_a_tap_is_counted_by_its_reversals_and_pecks_by_what_is_stated():
    _, columns = record("drilling", parts=2)
    tools = [{"id": "1", "shape": "drill", "holes_per_part": 4}, {"id": "2", "shape": "tap"}]
    log = Log(tools=tools).run({name: each for name, each in columns.items() if not name.endswith("_mm")})
    assert [wear.holes for wear in log.wear.values()] == [8, 8]


def test_tapping_gives_a_net_load_and_a_jammed_tap_an_overload():
    _, columns = record("drilling", parts=1)
    tables = {"power": {"signal": "power_w"}, "tools": [{"id": "2", "shape": "tap", "max_power": 2500}]}
    nets = [
        each.net for each in Log(**tables).run(columns).of(Power) if each.tool == "2" and each.phase != "air"
    ]
    assert max(nets) == pytest.approx(2200 * 1.5 * 2.5 / 2 * np.pi * 10 * 400 / 60_000, rel=0.1)
    columns["power_w"] += 6000 * ((columns["tool"] == 2) & (columns["z_mm"] < -12))
    assert Log(**tables).run(columns).alerts == [("overload", "2")]


@pytest.mark.parametrize("shape", ["drill", "tap", "reamer", "broach", "other"])
def test_a_tool_without_a_force_model_is_timed_and_held_to_its_limit(shape):
    machine = VirtualMachine(Scenario())
    signals = {
        name: values for name, values in machine.record().items() if name[0] == "F" or name == "spindle_rpm"
    }
    log = Log(
        force={"x": "Fx", "y": "Fy", "z": "Fz"}, tools=[{"id": "T1", "shape": shape, "max_force_n": 100}]
    )
    log.run(signals, 5000)
    assert log.times_s["T1"] == pytest.approx(60 * 100 / 1800, rel=0.1)
    assert log.alerts == [("overload", "T1")]
    assert not log.of(Coefficients)
