"""Faults and overrides in turning and drilling, against the same job without them."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.errors import InputError
from simulators.production import JOBS, LoadFault, ProductionMachine

DRILLING = replace(
    JOBS["drilling"], parts=3, operations=JOBS["drilling"].operations[:1], control_latency_s=0.0
)


def run(job):
    machine = ProductionMachine(job)
    values = np.hstack([block.values for block in machine.blocks(4096)])
    return machine, dict(zip(machine.stream.names, values, strict=True))


@pytest.mark.parametrize(("name", "power"), [("lathe", "main_power_w"), ("drilling", "power_w")])
def test_a_snapped_tool_draws_no_power_until_it_is_changed(name, power):
    job = replace(JOBS[name], parts=3, tool_changes=[(3, 1)], control_latency_s=0.0)
    _, sound = run(job)
    machine, snapped = run(replace(job, faults=[LoadFault(tool=1, part=2, after_s=2.0)]))
    lost = np.flatnonzero(sound[power] != snapped[power])
    assert machine.fault_times_s == [lost[0] / job.rate_hz]
    assert set(sound["part"][lost]) == set(sound["tool"][lost]) == {1}
    assert snapped[power][lost[:25]].mean() < 0.3 * sound[power][lost[:25]].mean()
    assert np.array_equal(sound["z_mm"], snapped["z_mm"])


def test_a_local_fault_repeats_at_the_same_depth():
    _, sound = run(DRILLING)
    machine, hard = run(replace(DRILLING, faults=[LoadFault(1, 2, 1.0, 1.5, duration_s=0.5, repeats=True)]))
    first, second = (round(time_s * 50) for time_s in machine.fault_times_s)
    assert sound["z_mm"][first] == pytest.approx(sound["z_mm"][second], abs=0.13)
    assert (hard["power_w"] > sound["power_w"]).sum() == pytest.approx(2 * 25, abs=2)


def test_overrides_and_holds_change_the_time_but_not_the_work():
    job = replace(DRILLING, operations=[replace(DRILLING.operations[0], life_s=1e9)], program="O7")
    plain, _ = run(job)
    slowed, signals = run(replace(job, overrides=[(0.0, 0.5), (6.0, 0.0), (9.0, 0.5)]))
    assert slowed.cutting_s[1] == pytest.approx(2 * plain.cutting_s[1], rel=0.02)
    assert slowed.cutting_j[1] == pytest.approx(plain.cutting_j[1], rel=0.02)
    assert np.ptp(signals["z_mm"][301:450]) == 0
    assert np.array_equal(signals["rapid"] == 1, signals["feed_mm_min"] == job.rapid_mm_min)
    assert signals["line"].max() == len(job.operations[0].moves)


@pytest.mark.parametrize("changes", [{"faults": [LoadFault(9, 1)]}, {"overrides": [(1.0, 0.0)]}])
def test_a_job_that_cannot_run_is_refused(changes):
    with pytest.raises(InputError, match=r"no tool 9|never end"):
        replace(DRILLING, **changes)
