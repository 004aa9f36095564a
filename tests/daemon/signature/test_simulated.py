"""Signatures on simulated toolpaths, turning and drilling: what must raise an alarm, and what must not."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.mixed_production import run_job
from benchmarks.shop import PLACES, Shop, with_sensors
from benchmarks.toolpaths import wear_trial
from benchmarks.virtual import Run
from daemon.cli.demo_shop import CHANNELS, config_with_channels
from daemon.config import Config
from daemon.core.commands import AlertAcknowledged
from daemon.core.messages import Notice, Wear
from simulators.machine import (
    ADAPTIVE,
    POCKET,
    FeedHold,
    FeedOverride,
    HardSpot,
    MissingTool,
    OddBlank,
    Overload,
    Program,
    ProgramChange,
    Restart,
    ToolChange,
    VirtualMachine,
    adaptive,
    pocket,
    survey,
)
from simulators.production import JOBS, LoadFault, ProductionMachine

OPERATIONS = {
    "pocket": pocket(layers=1, slot_mm=16.0, stepovers_mm=(6.0,)),
    "adaptive": adaptive(helix_pitch_mm=8.0, spiral_turns=3, arcs=1),
}
SPINDLES = [
    {"id": name, "rpm": f"{name}_rpm", "power": {"signal": f"{name}_power_w"}} for name in ("main", "sub")
]
LONG = pytest.mark.long


def milling(path="pocket", sensors="power", place="position", parts=4, **changes):
    scenario = replace(POCKET, program=Program("O1", (OPERATIONS[path],)), parts=parts, **changes)
    return with_sensors(scenario, sensors).without(*PLACES[place])


def in_the_cut(scenario, part, share=0.5):
    """Returns the truth at that share of a part's side milling at full depth."""
    plan = survey(scenario)
    side = plan[(plan.part == part) & (plan.motion == "side") & (plan.removal_mm3_s > 100)]
    return side[int(share * len(side))]


def before(scenario, part):
    plan = survey(scenario)
    return plan.time_s[plan.part == part][0] + 1.0


def monitored(scenario, *faults):
    scenario = replace(scenario, faults=faults)
    return Shop(config_with_channels(scenario), VirtualMachine(scenario))


def alerts(scenario, *faults):
    shop = monitored(scenario, *faults)
    shop.run_until(1e4)
    return shop.alerts


@pytest.mark.parametrize(
    ("path", "sensors", "place", "within_s"),
    [
        *(("pocket", "power", place, 0.6) for place in PLACES),
        *(pytest.param("adaptive", "power", place, 0.6, marks=LONG) for place in PLACES),
        *(pytest.param(path, "force", "position", 0.3, marks=LONG) for path in OPERATIONS),
    ],
)
def test_a_snap_in_the_fourth_part_is_raised_at_once(path, sensors, place, within_s):
    scenario = milling(path, sensors, place)
    at_s = in_the_cut(scenario, 4, 0.3).time_s
    first = alerts(scenario, MissingTool(at_s))[0]
    assert (first.kind, first.severity) == ("breakage", "critical")
    assert 0 < first.run_time_s - at_s <= within_s


@pytest.mark.parametrize(
    "place", ["position", pytest.param("line", marks=LONG), pytest.param("time", marks=LONG)]
)
def test_a_missing_tool_is_raised_in_its_first_part(place):
    scenario = milling(place=place, parts=5)
    at_s = before(scenario, 4)
    first = alerts(scenario, MissingTool(at_s))[0]
    assert (first.kind, first.severity) == ("missing_tool", "critical")
    assert first.run_time_s > at_s and first.details["part"] == "4"


@LONG
@pytest.mark.parametrize("program", ["O1", None])
@pytest.mark.parametrize(
    ("name", "after_s"), [("lathe", 12.0), ("drilling", 3.0), ("lathe", 0.0), ("drilling", 0.0)]
)
def test_a_snapped_or_missing_tool_in_turning_and_drilling(name, after_s, program):
    job = replace(JOBS[name], parts=4, program=program, faults=[LoadFault(tool=1, part=4, after_s=after_s)])
    sensors = {"spindles": SPINDLES} if name == "lathe" else {"power": {"signal": "power_w"}}
    shop = Shop(Config.model_validate({"machine": {"id": name}, **sensors}), ProductionMachine(job))
    shop.run_until(1e4)
    first = shop.alerts[0]
    assert (first.kind, first.tool) == ("breakage" if after_s else "missing_tool", "1")
    assert 0 < first.run_time_s - shop.source.fault_times_s[0] <= (0.6 if after_s else 2.0)


def test_a_load_far_above_is_raised_with_its_place_and_its_trace():
    scenario = milling()
    place = in_the_cut(scenario, 4)
    first = alerts(scenario, Overload(place.time_s, factor=3.0))[0]
    assert (first.kind, first.severity) == (
        "overload",
        "critical",
    ) and 0 < first.run_time_s - place.time_s <= 0.6
    details = first.details
    assert (details["program"], details["part"]) == ("O1", "4") and abs(details["line"] - place.line) <= 1
    assert math.dist((details["x_mm"], details["y_mm"]), (place.x_mm, place.y_mm)) < 0.6 * 1440 / 60
    assert details["trace"] and f"line {details['line']}" in first.message


def test_a_hard_spot_is_a_load_change_that_is_counted_in_the_next_part():
    scenario = milling(parts=5)
    found = alerts(scenario, HardSpot(before(scenario, 4), x_mm=0.0, y_mm=6.0, radius_mm=5.9, factor=1.5))
    assert [(each.kind, each.details["part"], each.details.get("count", 1)) for each in found] == [
        ("load_change", "4", 1),
        ("load_change", "5", 2),
    ]
    assert all(abs(each.details["x_mm"]) < 12 and each.details["y_mm"] == 6 for each in found)


@pytest.mark.parametrize(
    "place", ["position", pytest.param("line", marks=LONG), pytest.param("time", marks=LONG)]
)
@pytest.mark.parametrize(
    "events",
    [
        pytest.param(lambda at_s: [FeedOverride(at_s, 0.6), FeedOverride(at_s + 15, 1.3)], id="overrides"),
        pytest.param(lambda at_s: [FeedHold(at_s, 5.0)], id="hold"),
        pytest.param(lambda at_s: [Restart(at_s, back_s=2.0)], id="restart"),
    ],
)
def test_an_interruption_raises_nothing_and_leaves_the_tool_armed(events, place):
    scenario = milling(sensors="power and loads", place=place, parts=6)
    scenario = replace(scenario, events=events(in_the_cut(scenario, 4).time_s))
    at_s = in_the_cut(scenario, 6).time_s
    first = alerts(scenario, MissingTool(at_s))[0]
    assert first.kind == "breakage" and 0 < first.run_time_s - at_s <= 0.6


@LONG
@pytest.mark.parametrize("place", PLACES)
def test_a_late_and_slow_control_raises_nothing(place):
    assert not alerts(
        milling(sensors="power and loads", place=place, parts=8, control_latency_s=0.3, control_update_hz=5.0)
    )


@LONG
def test_a_hold_that_was_taken_for_a_snap_teaches_how_late_the_control_is():
    scenario = milling("adaptive", "force", parts=7, control_latency_s=0.4)
    for part in (4, 5, 6):
        hold = FeedHold(in_the_cut(scenario, part).time_s, 3.0)
        scenario = replace(scenario, events=[*scenario.events, hold])
    at_s = in_the_cut(scenario, 7).time_s
    shop = monitored(scenario, MissingTool(at_s))
    shop.run_until(before(scenario, 5))
    for alert in list(shop.alerts):
        shop.send(AlertAcknowledged, alert_id=alert.id, false_alarm=True)
    shop.run_until(before(scenario, 5) + 1)
    earlier = len(shop.alerts)
    shop.run_until(1e4)
    first = shop.alerts[earlier]
    assert first.kind == "breakage" and 0 < first.run_time_s - at_s <= 0.6


@LONG
@pytest.mark.parametrize("place", PLACES)
def test_a_whole_part_at_nearly_twice_the_load_is_an_overload(place):
    found = alerts(milling(place=place, parts=5, events=[OddBlank(5, hardness=1.9)]))
    assert ("overload", "critical") in [(each.kind, each.severity) for each in found]


@LONG
def test_a_new_edge_after_a_worn_one_raises_nothing():
    scenario = milling(sensors="power and loads", parts=20, events=[ToolChange(16)])
    scenario = replace(scenario, tools=[replace(POCKET.tools[0], life_s=130.0, scatter=0.0)])
    shop = monitored(scenario)
    shop.run_until(before(scenario, 16))
    assert shop.source.truth.at(shop.time_s - 2).vb_um > 220
    shop.report_change("T1")
    shop.run_until(1e4)
    assert not [each for each in shop.alerts if not each.kind.startswith("wear")]


@LONG
@pytest.mark.parametrize("place", PLACES)
def test_an_edited_program_is_noticed_and_learned_again(place):
    edited = Program("O1", (pocket(layers=1, slot_mm=22.0, stepovers_mm=(3.0, 4.0)),))
    scenario = milling(place=place, parts=10, events=[ProgramChange(5, edited)])
    at_s = in_the_cut(scenario, 10).time_s
    shop = monitored(scenario, MissingTool(at_s))
    shop.run_until(1e4)
    assert shop.alerts[0].kind == "breakage" and 0 < shop.alerts[0].run_time_s - at_s <= 0.6
    assert "signature_changed" in [notice.code for notice in shop.of(Notice)]


@LONG
@pytest.mark.parametrize("blank", [OddBlank(8, hardness=1.15), OddBlank(8, extra_stock_mm=0.3)], ids=str)
def test_one_odd_blank_is_not_wear(blank):
    wear_um = []
    for events in ([], [blank]):
        shop = monitored(milling(parts=10, events=events))
        shop.run_until(1e4)
        assert not [
            each for each in shop.alerts if each.severity == "critical" or each.kind == "wear_warning"
        ]
        wear_um.append([each.vb_um.p50 for each in shop.of(Wear)])
    assert wear_um[1][-1] == pytest.approx(wear_um[0][-1], abs=15)
    assert max(wear_um[1]) < max(wear_um[0]) + 30


def test_block_size_changes_nothing():
    scenario = milling(sensors="power and loads")
    scenario = replace(scenario, faults=[MissingTool(in_the_cut(scenario, 4).time_s)])
    first, *others = (
        [
            message.model_dump(exclude={"time", "id"})
            for message in Run(
                scenario, block_size=size, tables={"channels": {"axes": CHANNELS["axes"]}}
            ).messages
        ]
        for size in (4096, 37)
    )
    assert any(each.get("kind") == "breakage" for each in first)
    np.testing.assert_equal(others[0], first)


@LONG
def test_wear_from_power_after_two_taught_tools():
    rmse_um, late_parts, coverage = wear_trial(with_sensors(ADAPTIVE, "power"), seed=0, life_share=2 / 3)
    assert rmse_um <= 30 and abs(late_parts) <= 2 and coverage >= 0.8


@LONG
def test_a_tool_that_does_not_wear_reaches_no_limit():
    assert math.isnan(wear_trial(with_sensors(ADAPTIVE, "power"), seed=0, life_share=1e9).late_parts)


# Taps that back out under a light load, restarts, holds that are reported late, edits that cross the old path,
# an override that is not reported, a plunge whose peak is first too brief to count, and a restart in the first part.
@LONG
@pytest.mark.parametrize(
    "seed",
    [
        1013,
        1022,
        1028,
        1030,
        1051,
        1070,
        1097,
        1177,
        1179,
        1257,
        2089,
        4145,
        pytest.param(2191, marks=pytest.mark.exhaustive),
    ],
)
def test_jobs_of_mixed_production_raise_nothing(seed):
    assert not run_job(seed).alerts


@LONG
@pytest.mark.exhaustive
def test_a_force_that_falls_away_in_a_sharp_corner_is_no_lost_tooth():
    assert not run_job(3056).alerts


@LONG
@pytest.mark.parametrize("place", PLACES)
def test_a_restart_in_the_first_part_does_not_become_a_part_of_the_path(place):
    scenario = milling("adaptive", place=place, parts=7)
    scenario = replace(scenario, events=[Restart(in_the_cut(scenario, 1, 0.6).time_s, back_s=6.0)])
    at_s = in_the_cut(scenario, 7, 0.3).time_s
    first = alerts(scenario, MissingTool(at_s))[0]
    assert first.kind == "breakage" and 0 < first.run_time_s - at_s <= 0.6


@LONG
@pytest.mark.exhaustive
def test_a_restart_by_line_near_the_end_of_an_arc_raises_no_critical_alert():
    assert not [alert for alert in run_job(2095).alerts if alert.severity == "critical"]


@LONG
def test_a_lasting_departure_by_line_does_not_wait_for_the_end_of_the_visit():
    scenario = milling(place="line")
    at_s = in_the_cut(scenario, 4, 0.3).time_s
    (alert,) = alerts(scenario, Overload(at_s, factor=1.45, duration_s=2.5))
    assert alert.kind == "load_change" and 0 < alert.run_time_s - at_s < 2
