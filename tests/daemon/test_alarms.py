"""Alarms on the virtual machine. `python -m benchmarks.alarms` is the long form."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.alarms import healthy_run, revolutions_to_breakage_alert, unreported_change
from benchmarks.virtual import Run
from daemon.core.commands import AlertAcknowledged, ToolChanged
from daemon.core.force_messages import Coefficients
from simulators.machine import (
    SCENARIOS,
    Breakage,
    Chipping,
    Dynamometer,
    MissingTool,
    Overload,
    Pass,
    Scenario,
    VirtualMachine,
)

PARTS = Scenario(passes=[Pass(length_mm=90), Pass(length_mm=60, radial_depth_mm=9)], parts=5)


def kinds(run):
    return [alarm.kind for alarm in run.alarms()]


def last_part_starts_s():
    return (VirtualMachine(PARTS, 0).record()["part"] < 5).sum() / PARTS.rate_hz


@pytest.mark.long
def test_99_percent_of_200_breakages_are_raised_within_3_revolutions():
    delays = np.array([revolutions_to_breakage_alert(seed) for seed in range(200)])
    assert (delays <= 3).sum() >= 198


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.long
def test_healthy_cutting_raises_nothing(seed):
    cutting_s, alarms = healthy_run(seed, minutes=1.5)
    assert cutting_s > 40
    assert not alarms


@pytest.mark.long
def test_unreported_depths_raise_nothing():
    assert {unreported_change(seed) for seed in range(10)} == {"none"}


def test_a_tooth_lost_in_the_air_is_found_in_the_next_cut():
    run = Run(Scenario(passes=[Pass(length_mm=60)], parts=2, faults=[Breakage(3.6)]))
    assert run.truth.at(3.6).phase == "air"
    assert kinds(run) == ["breakage"]


@pytest.mark.parametrize("name", ["aluminium", "titanium", "high_feed", "turning"])
def test_chipping(name):
    run = Run(replace(SCENARIOS[name], faults=[Chipping(4.5)]))
    assert kinds(run) == ["chipping"]
    assert 4.5 < run.alarms()[0].run_time_s < 7.5


@pytest.mark.parametrize("name", ["aluminium", "titanium", "turning"])
def test_overload_in_the_first_part(name):
    run = Run(replace(SCENARIOS[name], faults=[Overload(5.0)]))
    assert kinds(run) == ["overload"]
    assert 5.0 < run.alarms()[0].run_time_s < 5.5


@pytest.mark.parametrize("limit", [{"max_force_n": 100}, {"max_power": 100}])
def test_a_stated_limit_holds_from_the_first_cut(limit):
    assert kinds(Run(Scenario(passes=[Pass(length_mm=30)]), **limit)) == ["overload"]


@pytest.mark.parametrize("without", ["force", "power"])
@pytest.mark.parametrize(
    ("fault", "after_s", "kind"),
    [(MissingTool, 0.3, "missing_tool"), (MissingTool, 2.0, "breakage"), (Overload, 2.0, "overload")],
)
@pytest.mark.long
def test_limits_learned_from_the_first_parts(without, fault, after_s, kind):
    at_s = last_part_starts_s() + after_s
    run = Run(replace(PARTS, faults=[fault(at_s)]), without=[without])
    assert kinds(run)[0] == kind
    assert at_s < run.alarms()[0].run_time_s < at_s + 4.5


def test_clipped_forces_give_time_but_no_coefficients():
    run = Run(Scenario(passes=[Pass(length_mm=60)], dynamometer=Dynamometer(range_n=150)), without=["power"])
    assert {(alarm.kind, alarm.details["fault"]) for alarm in run.alarms()} == {("sensor_fault", "clipped")}
    assert not run.of(Coefficients)
    assert run.edges["T1"].rows.cutting_time_s == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize("by_change", [False, True])
def test_a_critical_alert_latches(by_change):
    run = Run(Scenario(passes=[Pass(length_mm=60)], parts=3, faults=[Breakage(2.0)]))
    (alarm,), alerts = run.alarms(), run.pipeline.fast.alerts
    assert (alarm.severity, alerts.open) == ("critical", [alarm])
    command = ToolChanged(id="a", tool="T1") if by_change else AlertAcknowledged(id="a", alert_id=alarm.id)
    assert run.command(command).ok
    assert not alerts.open


def test_alarms_do_not_depend_on_the_size_of_blocks():
    scenario = Scenario(
        passes=[Pass(length_mm=250)], faults=[Chipping(2.5), Overload(7.0, 2.5, 0.5), Breakage(9.0, 1)]
    )
    found = [
        [(each.kind, each.run_time_s) for each in Run(scenario, block_size=size).alarms()]
        for size in (37, 50_000)
    ]
    assert [kind for kind, _ in found[0]] == ["chipping", "overload", "breakage"]
    assert found[0] == found[1]
