"""The check for a tooth that broke outside a steady cut, on the virtual machine with the slow tier shedding."""

from dataclasses import replace

import pytest

from benchmarks.virtual import Run
from daemon.core.commands import AlertAcknowledged, ToolChanged
from daemon.core.force_messages import Coefficients
from simulators.machine import Breakage, Pass, Scenario, VirtualMachine, VirtualTool

PASS = Pass(length_mm=60, feed_mm_min=1800)
THREE_PASSES = Scenario(passes=[PASS] * 3)


def phases_s(scenario):
    """The start and the end of each phase, by its name and the number of its pass."""
    machine = VirtualMachine(scenario)
    machine.record()
    phases, spans, number = machine.truth.phases, {}, 0
    for (start_s, name), (stop_s, _) in zip(phases, [*phases[1:], (machine.time_s, "")], strict=True):
        number += name == "entry"
        spans[name, number] = start_s, stop_s
    return spans


def play(run, scenario):
    machine = VirtualMachine(scenario)
    run.play(machine.stream, machine.blocks(4096))


def kinds(run):
    return [alarm.kind for alarm in run.alarms()]


@pytest.mark.parametrize("teeth", [2, 3, 5])
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
@pytest.mark.parametrize(("phase", "number"), [("exit", 1), ("air", 1), ("entry", 2)])
@pytest.mark.long
def test_it_is_found_in_the_next_steady_cut(phase, number, share, teeth):
    scenario = replace(THREE_PASSES, tools=[VirtualTool(teeth=teeth)])
    spans = phases_s(scenario)
    start_s, stop_s = spans[phase, number]
    at_s = start_s + share * (stop_s - start_s)
    run = Run(replace(scenario, faults=[Breakage(at_s)]), shedding=True, without=["power"])
    assert not run.of(Coefficients)
    assert kinds(run) == ["breakage"]
    assert at_s < run.alarms()[0].run_time_s < spans["steady", 2][0] + 0.7


@pytest.mark.parametrize("feed_mm_min", [1791, 1730, 1809, 2400])
def test_a_like_or_heavier_cut_is_judged_against_the_baseline(feed_mm_min):
    scenario = Scenario(passes=[PASS, replace(PASS, feed_mm_min=feed_mm_min)], faults=[Breakage(3.6)])
    run = Run(scenario, without=["power"])
    assert run.truth.at(3.6).phase == "air"
    assert kinds(run) == ["breakage"]


def test_a_tooth_that_runout_lifts_out_of_a_lighter_cut_is_not_broken():
    tool = VirtualTool(teeth=3, runout_um=48)
    run = Run(
        Scenario(
            tools=[tool],
            passes=[replace(PASS, feed_mm_min=4500, length_mm=150), replace(PASS, feed_mm_min=1000)],
        )
    )
    weakest = [min(each.tooth_shares) for each in run.of(Coefficients) if each.tooth_shares]
    assert weakest[10] > 0.6 / 3
    assert weakest[-5] < 0.15 / 3
    assert not run.alarms()


def test_a_broken_tool_never_becomes_the_baseline():
    """Its alert is acknowledged and it cuts on. A whole tool, put in unreported, is then judged as before."""
    broken = replace(THREE_PASSES, faults=[Breakage(0.0)])
    run = Run(replace(THREE_PASSES, faults=[Breakage(3.6)]), without=["power"], shedding=True)
    assert run.command(AlertAcknowledged(id="a", alert_id=run.alarms()[0].id)).ok
    play(run, broken)
    assert kinds(run) == ["breakage"]
    play(run, THREE_PASSES)
    play(run, broken)
    assert kinds(run) == ["breakage", "breakage"]


def test_passes_in_another_cut_do_not_hide_the_lost_tooth():
    lighter = replace(PASS, feed_mm_min=900, length_mm=30)
    run = Run(Scenario(passes=[PASS, *[lighter] * 4, PASS], faults=[Breakage(3.6)]), without=["power"])
    assert kinds(run) == ["breakage"]


def test_a_fresh_edge_is_not_judged_by_the_old_one():
    run = Run(THREE_PASSES, without=["power"])
    assert run.command(ToolChanged(id="a", tool="T1")).ok
    play(run, replace(THREE_PASSES, tools=[VirtualTool(runout_um=70)]))
    assert min(run.of(Coefficients)[-5].tooth_shares) < 0.05
    assert not run.alarms()
