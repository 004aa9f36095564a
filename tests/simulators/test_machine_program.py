"""The virtual machine in time: blocks, the control's signals, wear, faults and the truth."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.errors import InputError
from simulators.machine import (
    IDEAL_DYNAMOMETER,
    IDEAL_SPINDLE,
    SCENARIOS,
    Breakage,
    Change,
    Chipping,
    Dynamometer,
    MissingTool,
    Overload,
    Pass,
    Scenario,
    Spindle,
    VirtualMachine,
    VirtualTool,
    truth,
)

EXACT = VirtualTool(life_s=10, scatter=0)
SHORT = Pass(length_mm=24, air_s=0.2)  # One second in the cut.
BUSY = Scenario(
    tools=[VirtualTool("T1", life_s=1), VirtualTool("T2", "ball", 10, 2)],
    passes=[
        replace(
            SHORT, changes=[Change(0.3, 1.2, 0.9), Change(0.5, feed_direction_deg=40, true_axial_depth_mm=4)]
        ),
        Pass("T2", 5000, 2400, 2, 5, "up", 90, length_mm=10, air_s=0.1),
    ],
    parts=2,
    faults=[Chipping(0.6), Overload(0.7, duration_s=0.1), Breakage(0.9, 1), MissingTool(2.0, "T2")],
    control_latency_s=0.05,
    tool_change_s=0.1,
    rate_hz=2000,
)


def quiet(passes=(SHORT,), tool=EXACT, **options):
    scenario = Scenario(tools=[tool], passes=passes, dynamometer=IDEAL_DYNAMOMETER, spindle=IDEAL_SPINDLE)
    return VirtualMachine(replace(scenario, material=replace(scenario.material, variation=0), **options))


def mean(signals, name, start_s, end_s):
    return signals[name][round(start_s * 5000) : round(end_s * 5000)].mean()


@pytest.mark.parametrize("block_size", [1, 37, 4096])
def test_samples_and_truth_do_not_depend_on_block_size(block_size):
    whole, pieces = VirtualMachine(BUSY, 3), VirtualMachine(BUSY, 3)
    expected = np.array(list(whole.record().values()))
    blocks = list(pieces.blocks(block_size))
    assert np.array_equal(np.hstack([block.values for block in blocks]), expected)
    assert [block.first_sample for block in blocks] == list(range(0, expected.shape[1], block_size))
    assert pieces.truth.events == whole.truth.events
    assert pieces.truth.at(1.0) == whole.truth.at(1.0)


def test_seeds_differ():
    first, second = (VirtualMachine(BUSY, seed).record(0.5)["Fx"] for seed in (1, 2))
    assert not np.any(first == second)


@pytest.mark.parametrize("name", [name for name, each in SCENARIOS.items() if each.passes])
def test_every_scenario_cuts_and_its_forces_rise_with_wear_as_real_ones_do(name):
    scenario = SCENARIOS[name]
    machine = VirtualMachine(scenario)
    signals = machine.record(scenario.passes[0].air_s + 1.3)
    assert all(np.isfinite(values).all() for values in signals.values())
    assert machine.truth.at(machine.time_s).phase == "steady"
    assert signals["Fy"][-2000:].mean() > 10 * scenario.dynamometer.noise_n
    sharp, worn = (
        VirtualMachine(
            replace(scenario, tools=[replace(tool, scatter=0, life_used=used) for tool in scenario.tools])
        ).truth.at(0)
        for used in (0, 1)
    )
    assert 1.2 < worn.kt_eff_n_mm2 / sharp.kt_eff_n_mm2 < 1.5 < worn.kr_eff_n_mm2 / sharp.kr_eff_n_mm2


def test_the_control_reports_the_program():
    machine = VirtualMachine(replace(BUSY, control_latency_s=0, faults=()))
    signals, labels = machine.record(), machine.stream.labels
    steady_s = [start_s for start_s, phase in machine.truth.phases if phase == "steady"]
    names = ("part", "section", "spindle_rpm", "feed_mm_min", "axial_depth_mm", "feed_direction_deg")
    samples = [round(start_s * 2000) for start_s in steady_s]
    assert [[signals[name][sample] for name in names] for sample in samples] == [
        [1, 1, 6000, 1800, 3, 0],
        [1, 2, 5000, 2400, 2, 90],
        [2, 1, 6000, 1800, 3, 0],
        [2, 2, 5000, 2400, 2, 90],
    ]
    assert [labels["tool"][int(code)] for code in signals["tool"][samples]] == ["T1", "T2"] * 2
    assert [labels["direction"][int(code)] for code in signals["direction"][samples]] == ["down", "up"] * 2
    assert [signals[name][1800] for name in names[2:]] == [5400, 2160, 3, 40]


def test_latency_delays_the_control_and_nothing_else():
    late, prompt = VirtualMachine(BUSY).record(), VirtualMachine(replace(BUSY, control_latency_s=0)).record()
    assert np.array_equal(late["Fx"], prompt["Fx"])
    for name in ("tool", "feed_mm_min", "part"):
        assert np.array_equal(late[name][100:], prompt[name][:-100])


def test_the_pulse_shows_the_true_speed_which_is_not_the_commanded_one():
    machine = VirtualMachine(Scenario(passes=[Pass(air_s=20)], spindle=Spindle(speed_error=0.01)))
    signals = machine.record(20)
    rises_s = np.flatnonzero(np.diff(signals["pulse"]) > 0) / 5000
    assert 60 / np.diff(rises_s).mean() == pytest.approx(6060, rel=5e-4)
    assert set(signals["spindle_rpm"]) == {6000}
    assert machine.truth.at(1).spindle_rpm == pytest.approx(6060)


def test_speeding_up_costs_the_spindles_kinetic_energy_and_braking_returns_it():
    spindle = replace(IDEAL_SPINDLE, idle_w=(0, 0, 0), power_lag_s=0.02)
    passes = [replace(SHORT, spindle_rpm=rpm, air_s=0.5) for rpm in (3000, 6000, 3000)]
    machine = quiet(passes, spindle=spindle, faults=[MissingTool(0)])
    power_w = machine.record()["power_w"]
    energy_j = 0.5 * 0.02 * (np.pi / 30) ** 2 * (6000**2 - 3000**2)
    assert power_w.clip(min=0).sum() / 5000 == pytest.approx(energy_j / 0.85, rel=0.01)
    assert power_w.clip(max=0).sum() / 5000 == pytest.approx(-energy_j * 0.85, rel=0.01)


def test_true_depths_change_the_force_but_not_the_report():
    deeper = replace(
        SHORT, length_mm=60, true_axial_depth_mm=4.5, changes=[Change(1, true_axial_depth_mm=1.5)]
    )
    tool = replace(EXACT, life_s=1e9)
    stated, true = quiet([replace(SHORT, length_mm=60)], tool).record(), quiet([deeper], tool).record()
    ratios = [mean(true, "Fy", *span) / mean(stated, "Fy", *span) for span in ((0.6, 1.1), (1.5, 2.0))]
    assert ratios == pytest.approx([1.5, 0.5], rel=0.01)
    assert set(true["axial_depth_mm"]) == {3}


def test_a_slow_turn_keeps_its_pace_through_an_override():
    changes = [Change(0.0, feed_direction_deg=90, ramp_s=0.9), Change(0.1, feed_override=0.8)]
    signals = quiet([replace(SHORT, changes=changes)]).record()
    assert signals["feed_direction_deg"][round(0.65 * 5000)] == pytest.approx(45, abs=0.1)


def test_only_time_in_the_cut_wears_and_the_limit_comes_at_the_tools_life():
    machine = quiet(parts=12)
    machine.record()
    moments = [machine.truth.at(time_s) for time_s in np.arange(0.05, machine.time_s, 0.1)]
    steps = np.diff([moment.vb_um for moment in moments])
    in_air = np.array([moment.phase == "air" for moment in moments])
    assert (steps[in_air[1:] & in_air[:-1]] == 0).all() and (steps[~in_air[1:]] > 0).all()
    (limit,) = machine.truth.limits
    assert limit.cutting_time_s == pytest.approx(10)
    assert machine.truth.at(limit.time_s).vb_um == pytest.approx(300)
    assert moments[30].remaining_life_s == pytest.approx(10 - moments[30].cutting_time_s)
    assert moments[-1].cutting_time_s == pytest.approx(12, abs=0.01)
    assert machine.wear_um("T1") == moments[-1].vb_um


def test_pace_follows_the_extended_taylor_law():
    harder = Pass(spindle_rpm=7200, feed_mm_min=2376, axial_depth_mm=4.5, length_mm=500)
    machine = quiet([SHORT, harder])
    machine.record()
    pace = 1.2**3 * 1.1**1.2 * 1.5**0.3
    assert machine.truth.limits[0].cutting_time_s == pytest.approx(1 + 9 / pace, rel=1e-3)


def test_the_signal_carries_the_true_coefficients_of_a_worn_tool_in_uneven_material():
    slot = Pass(radial_depth_mm=12, length_mm=400)
    machine = VirtualMachine(Scenario(tools=[VirtualTool(life_s=10, runout_um=0)], passes=[slot]), seed=5)
    signals = machine.record(12)
    for time_s in (3, 7, 11):
        true = machine.truth.at(time_s)
        expected = 3 * 3 * (true.ktc_n_mm2 * 0.1 / 0.997 / 4 + true.kte_n_mm / np.pi)
        measured = mean(signals, "Fy", time_s - 0.25, time_s + 0.25) - mean(signals, "Fy", 0, 1)
        assert measured == pytest.approx(expected, rel=0.01)


def test_a_new_tool_is_sharp_whole_and_different():
    machine = quiet(tool=replace(EXACT, scatter=1), parts=None)
    machine.record(0.5)
    machine.break_tooth()
    machine.remove_tool()
    assert not machine.record(0.2)["Fy"].any()
    machine.replace_tool("T1")
    assert machine.wear_um("T1") == 0
    teeth_n = machine.record(0.1)["Fy"].reshape(10, 50).mean(axis=0)
    assert np.abs(np.fft.rfft(teeth_n))[1] < 0.15 * np.abs(np.fft.rfft(teeth_n))[3]
    old, new = machine.truth.at(0), machine.truth.at(0.7)
    assert (old.serial, new.serial) == (1, 2) and old.remaining_life_s != new.remaining_life_s
    events = [(event.kind, event.time_s) for event in machine.truth.events]
    assert events == [("breakage", 0.5), ("missing_tool", 0.5), ("replaced", 0.7)]


def test_retracting_for_a_tool_change_stops_the_spindle_and_repeats_the_pass():
    machine = quiet()
    machine.record(0.6)
    machine.replace_tool("T1", retract=True)
    signals = machine.record()
    phases = [phase for _, phase in machine.truth.phases]
    assert phases == ["air", "entry", "steady", "air", "entry", "steady", "exit", "air"]
    assert signals["spindle_rpm"][0] == 0
    assert machine.truth.at(machine.time_s).cutting_time_s == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("fault", "call"),
    [
        (Breakage(0.5, 2), lambda machine: machine.break_tooth("T1", 2)),
        (Chipping(0.5, 1), lambda machine: machine.chip_tooth(tooth=1)),
        (Overload(0.5, 2, 0.1), lambda machine: machine.overload(2, 0.1)),
        (MissingTool(0.5), lambda machine: machine.remove_tool()),
    ],
)
def test_a_fault_is_the_same_by_time_and_by_call(fault, call):
    healthy, timed, called = quiet().record()["Fy"], quiet(faults=[fault]), quiet()
    before = called.record(0.5)["Fy"]
    call(called)
    signal = timed.record()["Fy"]
    assert np.array_equal(signal, np.append(before, called.record()["Fy"]))
    assert 2500 <= np.flatnonzero(signal != healthy)[0] < 2550
    assert timed.truth.faults == called.truth.faults
    assert [(event.kind, event.time_s) for event in timed.truth.faults] == [(fault.kind, 0.5)]


def test_an_overload_passes_and_a_missing_tool_does_not_wear():
    healthy = quiet().record()
    machine = quiet(faults=[Overload(0.4, 2, 0.2), MissingTool(0.9)])
    signals = machine.record()
    ratios = [mean(signals, "Fy", *span) / mean(healthy, "Fy", *span) for span in ((0.45, 0.6), (0.7, 0.9))]
    assert ratios == pytest.approx([2, 1])
    assert machine.truth.at(machine.time_s).cutting_time_s == pytest.approx(0.7)


def test_an_endless_run_forgets_its_oldest_truth_and_stays_finite(monkeypatch):
    monkeypatch.setattr(truth, "SPANS_KEPT", 50)
    machine = quiet(tool=replace(EXACT, life_s=0.1), parts=None)
    assert np.abs(machine.record(60)["Fy"]).max() < 2000
    assert len(machine.truth.phases) <= 50
    assert machine.truth.at(59).part == 50
    for time_s in (1, 61):
        with pytest.raises(InputError, match="ask for a time from"):
            machine.truth.at(time_s)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: VirtualTool(shape="drill"), "use one of flat"),
        (lambda: VirtualTool(teeth=0), "give 1 to 16"),
        (lambda: VirtualTool(shape="bull"), "corner_radius_mm"),
        (lambda: VirtualTool(shape="high_feed"), "profile_mm"),
        (lambda: Pass(feed_mm_min=float("nan")), "feed_mm_min is nan"),
        (lambda: Dynamometer(natural_hz=(0, 1, 1)), "natural_hz"),
        (lambda: Scenario(passes=[]), "no passes"),
        (lambda: Scenario(passes=[Pass("T9")]), "'T9' is unknown; use one of T1"),
        (lambda: Scenario(tools=[EXACT, EXACT]), "share an id"),
        (lambda: Scenario(faults=[Breakage(1, tooth=3)]), "no tooth 3"),
        (lambda: quiet([Pass(axial_depth_mm=0.2, radial_depth_mm=1)], VirtualTool(shape="ball")), "misses"),
        (lambda: quiet(tool=SCENARIOS["high_feed"].tools[0]), "cut no deeper"),
        (lambda: quiet().replace_tool("T2"), "unknown"),
        (lambda: quiet(parts=None).record(), "give a duration"),
        (lambda: quiet().record(-1), "give zero or more"),
    ],
)
def test_what_cannot_run_is_refused_in_one_line(build, message):
    with pytest.raises(InputError, match=message) as error:
        build()
    assert "\n" not in str(error.value)
