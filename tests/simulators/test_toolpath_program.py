"""The control's reports on toolpaths, scripted events and faults, and what is refused."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from drivers.errors import InputError
from simulators.machine import (
    POCKET,
    SCENARIOS,
    Breakage,
    Chatter,
    FeedHold,
    FeedOverride,
    HardSpot,
    MissingTool,
    Move,
    OddBlank,
    Operation,
    Overload,
    Program,
    ProgramChange,
    Restart,
    ToolChange,
    VirtualMachine,
    pocket,
    survey,
)
from simulators.machine import truth as truth_module

SMALL = pocket(layers=1, slot_mm=10.0, stepovers_mm=(5.0,))
TOOL = replace(POCKET.tools[0], scatter=0.0, life_s=1e12)
PART = replace(
    POCKET,
    program=Program("O1", (SMALL,)),
    tools=[TOOL],
    material=replace(POCKET.material, variation=0.0),
    spindle=replace(POCKET.spindle, power_noise_w=0.0, speed_wander=0.0),
    dynamometer=replace(POCKET.dynamometer, noise_share=0.0),
)
DRIVES = PART.drives_only()
BUSY = replace(
    PART,
    parts=2,
    tools=[replace(TOOL, life_s=7.0)],
    events=[FeedOverride(2.0, 1.4), FeedHold(2.05, 0.5), Restart(4.0, 0.5, 0.2), OddBlank(2, 1.1, 0.2)],
    faults=[Chatter(3.0, 0.5), Overload(3.2), Breakage(15.0), HardSpot(0.0, 5.0, 5.0), MissingTool(17.0)],
)


def run(scenario, seed=0):
    """Returns the signals, the truth at each sample, and the power that goes into the cut."""
    machine = VirtualMachine(scenario, seed)
    signals = machine.record()
    truth = machine.truth.over(np.arange(len(signals["power_w"])) / scenario.rate_hz)
    return signals, truth, (signals["power_w"] - signals["power_w"][0]) * (truth.motion != "air")


@pytest.mark.parametrize(("scenario", "block_size"), [(BUSY, 777), (BUSY.drives_only(), 3)])
def test_samples_and_truth_do_not_depend_on_the_block_size(scenario, block_size):
    whole, pieces = VirtualMachine(scenario, 4), VirtualMachine(scenario, 4)
    expected = np.array(list(whole.record().values()))
    assert np.isfinite(expected).all()
    assert np.array_equal(np.hstack([block.values for block in pieces.blocks(block_size)]), expected)
    assert pieces.truth.events == whole.truth.events and len(whole.truth.faults) == 5
    times_s = np.arange(0, 17, 0.1)
    assert np.array_equal(pieces.truth.over(times_s).chatter_um, whole.truth.over(times_s).chatter_um)


def test_a_survey_tells_the_truth_of_the_run():
    scenario = replace(BUSY, faults=())
    machine, plan = VirtualMachine(scenario), survey(scenario)
    machine.record()
    shuffled = np.random.default_rng(0).permutation(plan)
    for name in ("vb_um", "x_mm", "motion", "part"):
        assert np.array_equal(machine.truth.over(shuffled["time_s"])[name], shuffled[name])


def test_the_control_reports_late_and_holds_its_values():
    signals, truth, _ = run(replace(DRIVES, control_latency_s=0.2, control_update_hz=10.0, parts=2))
    sampled = np.maximum(np.arange(len(truth)) - 20, 0) // 10 * 10
    for name in ("x_mm", "y_mm", "z_mm", "line", "part"):
        assert signals[name] == pytest.approx(truth[name][sampled], abs=6e-4)
    assert signals["feed_mm_min"] == pytest.approx(truth.feed_mm_min[sampled], abs=0.06)
    assert not signals["rapid"][truth.motion[sampled] != "air"].any()
    assert signals["rapid"][signals["feed_mm_min"] > 1441].all()
    assert set(signals["spindle_rpm"]) == {0, 4800}


def test_a_control_may_report_the_programmed_feed():
    signals, truth, _ = run(replace(DRIVES, reports_true_feed=False, control_latency_s=0.0))
    assert set(signals["feed_mm_min"][truth.motion == "side"][5:]) == {1440}


def test_leaving_signals_out_changes_none_of_the_others():
    whole, some = (VirtualMachine(each).record(3) for each in (PART, PART.without("x_mm", "program", "Fy")))
    assert set(whole) - set(some) == {"x_mm", "program", "Fy"}
    assert all(np.array_equal(values, whole[name]) for name, values in some.items())


@pytest.mark.parametrize("event", [FeedOverride(3.0, 0.6), FeedHold(4.0, 2.0), Restart(5.0, 1.0, 1.0)])
def test_an_interruption_takes_longer_but_removes_the_same_stock(event):
    (_, plain, _), (_, truth, _) = run(DRIVES), run(replace(DRIVES, events=[event]))
    assert len(truth) > len(plain) + 190
    assert truth.removal_mm3_s.sum() == pytest.approx(plain.removal_mm3_s.sum(), rel=0.005)
    steps_mm = np.linalg.norm(np.diff([truth.x_mm, truth.y_mm, truth.z_mm]), axis=0)
    assert steps_mm.max() <= 2.51  # the rapids' speed: the tool never jumps


@pytest.mark.parametrize("scenario", [PART, DRIVES], ids=["force", "drives"])
def test_a_feed_hold_unloads_the_tool_and_does_not_wear_it(scenario):
    signals, truth, _ = run(replace(scenario, tools=[POCKET.tools[0]], events=[FeedHold(4.0, 2.0)]))
    held = (truth.time_s > 4.6) & (truth.time_s < 5.9)
    assert signals["power_w"][held] == pytest.approx(signals["power_w"][0], abs=0.1)
    assert (
        np.ptp(truth.vb_um[held]) == np.ptp(signals["x_mm"][held]) == signals["feed_mm_min"][held].max() == 0
    )


def test_a_restart_goes_back_some_lines_and_cuts_air_up_to_the_stock():
    signals, truth, _ = run(replace(DRIVES, events=[Restart(5.0, 1.0, 1.0)]))
    left, back = truth[499], truth[500:][truth.motion[500:] != "air"][0]
    assert (back.x_mm, back.y_mm) == pytest.approx((left.x_mm, left.y_mm), abs=0.5)
    assert signals["line"][520:].min() < left.line and signals["spindle_rpm"][500:].min() == 0


def test_a_snapped_tool_cuts_nothing_until_a_new_one_resumes_where_it_broke():
    machine = VirtualMachine(replace(PART, faults=[MissingTool(4.0)]))
    signals = machine.record(5.5)
    assert signals["Fy"][19_500:20_000].mean() > 100 and signals["Fx"][20_100:].std() < 1.1
    machine.replace_tool("T1", retract=True)
    machine.record()
    truth = machine.truth.over(np.arange(0, machine.time_s, 0.01))
    assert truth.removal_mm3_s.sum() == pytest.approx(survey(PART).removal_mm3_s.sum(), rel=0.005)
    assert [event.kind for event in machine.truth.events] == ["missing_tool", "replaced"]


def test_a_hard_spot_is_in_the_same_place_of_each_later_part():
    plain = replace(DRIVES, parts=3, spindle=replace(PART.spindle, power_lag_s=0.0))
    _, truth, plain_w = run(plain)
    cut_w = run(replace(plain, faults=[HardSpot(truth.time_s[truth.part == 2][0], 0.0, 5.0, 4.0, 1.5)]))[2]
    distance_mm = np.hypot(truth.x_mm, truth.y_mm - 5)
    inside, outside = (distance_mm < 3) & (truth.part > 1), (distance_mm > 4) | (truth.part == 1)
    assert set(truth.part[inside & (plain_w > 0)]) == {2, 3}
    assert cut_w[inside] == pytest.approx(1.5 * plain_w[inside]) and cut_w[outside] == pytest.approx(
        plain_w[outside]
    )


def test_blanks_differ_in_hardness_and_stock():
    events = [OddBlank(2, hardness=1.2), OddBlank(3, extra_stock_mm=0.5)]
    _, truth, cut_w = run(replace(DRIVES, parts=4, events=events))
    loop = truth.line > 7
    work = np.array([cut_w[loop & (truth.part == part)].sum() for part in (1, 2, 3, 4)])
    assert work / work[0] == pytest.approx([1, 1.2, 1.25, 1], rel=0.005)
    plan = survey(replace(DRIVES, parts=100, hardness_scatter=0.05, stock_scatter_mm=0.1))
    each_part = plan[(plan.line == 9) & (plan.motion == "side")]
    assert each_part.ktc_n_mm2.std() == pytest.approx(0.05 * 1700, rel=0.2)
    assert each_part.axial_depth_mm.std() == pytest.approx(0.1, rel=0.2)


def test_tools_and_programs_change_between_parts():
    second = replace(SMALL, tool="T2", spindle_rpm=6000.0)
    events = [ProgramChange(2, Program("O2", (SMALL, second))), ToolChange(3, "T1", life_s=4.0)]
    machine = VirtualMachine(replace(DRIVES, parts=3, tools=[TOOL, replace(TOOL, id="T2")], events=events))
    signals, labels = machine.record(), machine.stream.labels
    cutting = np.array([signals[name] for name in ("part", "program", "tool", "spindle_rpm")]).T[
        signals["z_mm"] < 0
    ]
    assert labels == {"tool": ["T1", "T2"], "program": ["O1", "O2"]}
    assert np.unique(cutting, axis=0).tolist() == [
        [1, 0, 0, 4800],
        *([part, 1, tool, rpm] for part in (2, 3) for tool, rpm in ((0, 4800), (1, 6000))),
    ]
    assert (np.diff(signals["line"])[np.diff(signals["part"]) == 0] >= 0).all()
    (limit,) = machine.truth.limits
    assert (limit.tool, limit.serial, limit.cutting_time_s) == ("T1", 2, pytest.approx(4.0))
    assert machine.truth.at(limit.time_s).vb_um == pytest.approx(300) and machine.wear_um("T2") < 1e-6


def test_an_endless_run_forgets_its_oldest_truth_and_reports_the_same(monkeypatch):
    monkeypatch.setattr(truth_module, "RECENT_SPANS", 20)
    forgetful, whole = (VirtualMachine(replace(DRIVES, parts=None)) for _ in range(2))
    forgetful.truth.keep_only_the_recent()
    assert np.array_equal(forgetful.record(200)["x_mm"], whole.record(200)["x_mm"])
    with pytest.raises(InputError, match="no truth at 1 s"):
        forgetful.truth.over([199.0, 1.0])


def program_of(*moves):
    return Program("O1", (Operation("T1", 1000, 1, moves),))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PART.without("Fq"), "signal 'Fq' is unknown"),
        (lambda: replace(PART, signals=()), "at least one signal"),
        (lambda: replace(PART, tools=[replace(TOOL, shape="ball")]), "flat mill"),
        (lambda: replace(PART, events=[MissingTool(1.0)]), "list it in faults"),
        (lambda: replace(PART, faults=[FeedHold(1.0)]), "list it in events"),
        (lambda: replace(PART, events=[ToolChange(2, "T9")]), "tool 'T9' is unknown"),
        (lambda: replace(SCENARIOS["aluminium"], faults=[Chatter(1.0)]), "scenario with a toolpath"),
        (lambda: survey(replace(PART, parts=None)), "for ever"),
        (lambda: survey(replace(PART, program=program_of(Move((5, 0, 0), 100, (1, 0))))), "different radii"),
        (lambda: program_of(), "goes nowhere"),
        (lambda: Move((0, np.nan, 0)), "finite"),
    ],
)
def test_what_cannot_run_is_refused_with_a_remedy(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_the_example_in_the_manual_runs():
    manual = (Path(__file__).parents[2] / "docs" / "simulator.md").read_text(encoding="utf-8")
    example = {}
    exec(manual.split("```python\n")[1].split("```")[0], example)
    assert list(example["truth"].chatter_um > 20) == [False, True] and "line" not in example["signals"]


def test_the_feed_can_be_held_until_it_is_released():
    machine = VirtualMachine(DRIVES)
    machine.record(4.0)
    machine.hold_feed()
    assert np.ptp(machine.record(30.0)["x_mm"][50:]) == 0
    machine.release_feed()
    machine.record()
    assert machine.time_s == pytest.approx(survey(DRIVES).time_s[-1] + 30, abs=0.05)
