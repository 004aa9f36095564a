"""The pipeline on simulated signals, against the virtual machine's truth."""

import json
from dataclasses import replace
from statistics import median

import pytest

from benchmarks.virtual import Run
from daemon.core.force_messages import Coefficients
from daemon.core.messages import Alert, CutPhase, Notice, Power, Wear
from simulators.machine import SCENARIOS, Change, Dynamometer, Pass, Scenario, VirtualMachine, VirtualTool
from simulators.recording import write_recording

SHORT = Scenario(passes=[Pass(length_mm=60)])


def worn_out(name, life_s):
    """The scenario with a short life, for as many parts as it takes to wear out any edge."""
    scenario = SCENARIOS[name]
    part_s = sum(60 * each.length_mm / each.feed_mm_min for each in scenario.passes)
    tools = [replace(tool, life_s=life_s) for tool in scenario.tools]
    return replace(scenario, tools=tools, parts=round(1.9 * life_s / part_s))


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("material", ["aluminium", "titanium"])
@pytest.mark.long
def test_coefficients_hold_and_the_warning_comes_before_the_limit(material, seed):
    run = Run(worn_out(material, 90), seed=seed)
    assert median(abs(ratio - 1) for ratio in run.kt_ratios()) < 0.05
    alerts, limit = run.of(Alert), run.truth.limits[0]
    assert [alert.kind for alert in alerts] == ["wear_warning", "wear_limit"]
    assert 0.3 * limit.time_s < alerts[0].run_time_s < limit.time_s
    assert not run.of(Notice)


def test_a_cut_is_found_though_its_first_revolution_rings():
    scenario = SCENARIOS["aluminium"]
    passes = [replace(scenario.passes[0], starts_in_cut=True, length_mm=60)]
    run = Run(replace(scenario, passes=passes))
    assert run.of(Coefficients)[0].run_time_s < 0.5
    assert median(abs(ratio - 1) for ratio in run.kt_ratios()) < 0.05


@pytest.mark.long
def test_power_alone_warns_before_the_limit():
    run = Run(worn_out("titanium", 90), without=["force"])
    alerts, limit = run.of(Alert), run.truth.limits[0]
    assert [alert.kind for alert in alerts] == ["wear_warning", "wear_limit"]
    assert 0.3 * limit.time_s < alerts[0].run_time_s < limit.time_s


@pytest.mark.parametrize(
    ("tool", "cut"),
    [
        ({}, {"direction": "up"}),
        ({}, {"radial_depth_mm": 12}),
        ({}, {"radial_depth_mm": 1.5}),
        ({}, {"feed_direction_deg": 135}),
        ({}, {"feed_direction_deg": -90, "direction": "up"}),
        ({}, {"starts_in_cut": True}),
        ({"teeth": 2, "helix_deg": 45, "runout_um": 10}, {}),
        ({"teeth": 1, "helix_deg": 0}, {}),
        ({"shape": "bull", "corner_radius_mm": 2}, {}),
        ({"shape": "ball"}, {}),
    ],
    ids=str,
)
def test_cutters_and_directions(tool, cut):
    ratios = Run(Scenario(tools=[VirtualTool(**tool)], passes=[Pass(length_mm=60, **cut)])).kt_ratios()
    assert len(ratios) > 30
    assert median(ratios) == pytest.approx(1, abs=0.05)


def test_a_drifting_amplifier_is_zeroed_in_each_air_cut():
    drifting = Dynamometer(offset_n=(200, -150, 90), drift_n_min=(120, -120, 60))
    ratios = Run(replace(SHORT, dynamometer=drifting, parts=6)).kt_ratios()
    assert median(ratios[-30:]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("without", ["force", "power"])
def test_only_time_in_the_cut_ages_each_tool(without):
    passes = [Pass(length_mm=90, air_s=4), Pass("T2", length_mm=180, air_s=4)]
    run = Run(Scenario(tools=[VirtualTool(), VirtualTool("T2")], passes=passes, parts=2), without=[without])
    true_s = {}
    for start_s, _ in run.truth.phases:
        true_s[run.truth.at(start_s).tool] = run.truth.at(start_s).cutting_time_s
    found_s = {name: edge.rows.cutting_time_s for name, edge in run.edges.items()}
    assert found_s == pytest.approx(true_s, rel=0.07)


def test_phases_follow_the_cut():
    run = Run(SHORT, without=["power"])
    found = [phase for phase in run.of(CutPhase) if phase.run_time_s > 0.5]
    true = run.truth.phases[1:]
    assert [each.phase for each in found] == [name for _, name in true] == ["entry", "steady", "exit", "air"]
    assert [each.run_time_s for each in found] == pytest.approx([start_s for start_s, _ in true], abs=0.25)


def test_idle_power_is_subtracted():
    run = Run(replace(SHORT, passes=[Pass(length_mm=150, air_s=3)]))
    steady = [power for power in run.of(Power) if power.phase == "steady"]
    assert median(power.idle for power in steady) == pytest.approx(120 + 45 * 6 + 4 * 36, rel=0.03)
    at_the_edge_w = median(window.power_w for window in run.of(Coefficients))
    assert median(power.net for power in steady) == pytest.approx(at_the_edge_w / 0.85, rel=0.05)


def test_a_feed_override_does_not_look_like_wear():
    def wear_um(*changes):
        return Run(Scenario(passes=[Pass(length_mm=600, changes=changes)])).of(Wear)[-1].vb_um.p50

    assert wear_um(Change(10, feed_override=0.6)) == pytest.approx(wear_um(), abs=15)


def test_a_wrong_width_of_cut_is_reported():
    run = Run(Scenario(passes=[Pass(length_mm=120, radial_depth_mm=3, true_radial_depth_mm=11)]))
    assert [notice.code for notice in run.of(Notice)] == ["engagement_misfit"]


def comparable(payloads):
    return [{key: value for key, value in each.items() if key not in ("time", "id")} for each in payloads]


def test_block_size_changes_nothing():
    scenario = replace(SHORT, parts=4)
    first, *others = (
        comparable(
            json.loads(message.model_dump_json()) for message in Run(scenario, block_size=size).messages
        )
        for size in (4096, 37, 100_000)
    )
    assert len(first) > 200
    assert all(other == first for other in others)


@pytest.mark.long
def test_replay_speed_and_file_format_change_nothing(replay, flankwatch, tmp_path):
    flankwatch("init", cwd=tmp_path)
    for name in ("run.csv", "run.tdms"):
        write_recording(VirtualMachine(SCENARIOS["aluminium"]), tmp_path / name, duration_s=8)
    config = tmp_path / "flankwatch.toml"
    fast, slow = (replay([tmp_path / "run.csv"], config, *speed) for speed in ([], ["--speed", 4]))
    for topic in ("coefficients", "wear", "power", "cut"):
        assert comparable(fast[topic]) == comparable(slow[topic]) != []
    binary = replay([tmp_path / "run.tdms"], config)
    as_text, as_tdms = ([each["kt_eff_n_mm2"] for each in run["coefficients"]] for run in (fast, binary))
    assert as_tdms == pytest.approx(as_text, rel=1e-3)
