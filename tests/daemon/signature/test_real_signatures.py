"""Signatures on real recordings. Which strokes and layers are sound is model-labelled from the signals."""

import numpy as np
import pytest

from benchmarks.pockets import held_out_errors_um, replayed
from daemon.store.history_table import read_history

BROACH = """
machine.id = "broach"
tools = [{ id = "B", shape = "broach" }]
channels.torque = { signals = ["torque"], kind = "level" }
"""
CURRENTS = """
machine.id = "mill"
channels.axes = { signals = ["current_x", "current_y"], kind = "amplitude" }
channels.spindle = { signals = ["-current_spindle"] }
"""
HOLDER = """
machine.id = "mill"
tools = [{ id = "T1", diameter_mm = 12, teeth = 4 }]
cut = { spindle_rpm = 1750, feed_mm_min = 315 }
power.signal = "spindle_power"
channels.holder = { signals = ["bending_x", "bending_y"], kind = "amplitude" }
"""


def alerts_by_file(found):
    ends_s = [part["run_time_s"] for part in found["parts"]]
    return {1 + int(np.searchsorted(ends_s, each["run_time_s"] - 0.01)): each for each in found["alerts"]}


@pytest.mark.long
@pytest.mark.parametrize("first", [1, 18])
def test_the_broach_is_raised_in_its_damaged_stroke_and_in_none_before(real_data, replay, write, first):
    files = [real_data / f"recordings/broaching/stroke{number:02}.csv" for number in range(first, 22)]
    found = replay(files, write("broach.toml", BROACH), "--part-per-file")
    ((place, alert),) = alerts_by_file(found).items()
    assert (first - 1 + place, alert["kind"]) == (21, "load_change")
    assert 915 < alert["details"]["z_mm"] < 1335
    trace = alert["details"]["trace"]
    assert any(load and high and load > high for load, high in zip(trace["load"], trace["high"], strict=True))


@pytest.mark.long
@pytest.mark.parametrize("cutter", ["d12", "d16"])
def test_one_two_and_three_damaged_edges_are_raised_from_the_currents(real_data, replay, write, cutter):
    files = sorted((real_data / "recordings/damaged-edges" / cutter).glob("*.mat"))
    raised = alerts_by_file(replay(files, write("mill.toml", CURRENTS), "--part-per-file"))
    assert {alert["kind"] for alert in raised.values()} == {"load_change"}
    assert min(raised) == 7
    assert {9, 11, 12} <= raised.keys()


@pytest.mark.long
def test_pockets_that_begin_anywhere_raise_nothing(real_data, replay, write):
    folder = real_data / "recordings/pockets/W1"
    found = replay([folder], write("mill.toml", HOLDER), "--part-per-file", "--always-cutting")
    assert not found["alerts"]
    assert found["wear"][-1]["cutting_time_s"] == pytest.approx(3005, rel=0.01)
    # A holder that turns with the tool sees the force go round once in each revolution.
    lines = [each["lines"] for each in found["holder"] if each["lines"]]
    strongest = [max(each, key=lambda line: line["amplitude"]) for each in lines]
    assert np.median([line["order"] for line in strongest]) == 1
    assert np.median([line["frequency_hz"] for line in strongest]) == pytest.approx(1750 / 60, abs=0.3)


@pytest.mark.long
def test_wear_from_the_raw_pockets_is_within_a_tenth_of_that_from_their_table(real_data):
    table = read_history(real_data / "wear/nuaa.csv")
    # From the bending moment alone, as the table has nothing else.
    raw = {tool: replayed(real_data, tool, rows) for tool, rows in table.items()}
    assert np.mean(list(held_out_errors_um(raw))) <= 1.1 * np.mean(list(held_out_errors_um(table)))


@pytest.mark.long
@pytest.mark.exhaustive
def test_wear_from_the_raw_pockets_with_power_has_the_error_that_the_manual_states(real_data):
    # This misses the aim of the test above. It is held so that it cannot grow unseen.
    table = read_history(real_data / "wear/nuaa.csv")
    raw = {tool: replayed(real_data, tool, rows, with_power=True) for tool, rows in table.items()}
    assert np.mean(list(held_out_errors_um(raw))) == pytest.approx(57.9, abs=0.5)
