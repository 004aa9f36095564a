"""The alarms from force where no radial depth is stated, and where the feed falls on a tool with run-out."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.alarms import alarms_after_lower_feeds, force_alarms, toolpath_trial
from benchmarks.mixed_production import make_job, run_job
from estimators.detection.imbalance import Imbalance, ImbalanceBaseline, side_forces_n
from simulators.machine import POCKET, Breakage, Chatter, Program, pocket, survey

SMALL_POCKET = replace(POCKET, program=Program("O1", (pocket(layers=1),)), parts=2)


@pytest.mark.parametrize("teeth", [2, 3, 4, 6])
def test_the_unevenness_of_short_pulses_with_one_missing(teeth):
    def seen(loads, feed_mm_tooth=0.1):
        force = np.zeros((teeth * 10, 3))
        force[::10, 0] = loads
        loads_n, uneven_n = side_forces_n(np.fft.rfft(force, axis=0)[np.newaxis, : teeth + 2], teeth)
        return Imbalance(feed_mm_tooth, loads_n[0], uneven_n[0])

    baseline, lacking = ImbalanceBaseline(teeth), [0, 200, *[100] * (teeth - 2)]
    assert baseline.judge(seen(lacking)) == "unsure"
    whole = seen([95, 105, *[100] * (teeth - 2)])
    assert baseline.judge(whole) == "whole"
    baseline.learn(whole)
    assert baseline.judge(seen(lacking, feed_mm_tooth=0.05)) == "unsure"
    assert baseline.judge(seen(lacking)) == "lacking"


@pytest.mark.parametrize("seed", [8, 11, 29, 83, 203, 272])
def test_a_lower_feed_that_lifts_a_tooth_is_no_breakage(seed):
    assert "breakage" not in alarms_after_lower_feeds(seed)


@pytest.mark.long
@pytest.mark.exhaustive
def test_a_feed_that_dips_at_corners_teaches_nothing_of_a_lasting_low_feed():
    assert not run_job(3008).alerts


@pytest.mark.long
def test_a_window_that_fits_a_negative_specific_force_does_not_stop_the_monitor():
    shop = make_job(7056).shop  # it has such a window at 120 s
    assert shop.run_until(130.0)
    assert not shop.alerts


@pytest.mark.long
def test_a_tooth_lost_between_two_pockets_is_found_in_the_next():
    plan = survey(SMALL_POCKET)
    at_s = plan.time_s[plan.part == 2][0]
    ((time_s, kind),) = force_alarms(replace(SMALL_POCKET, faults=[Breakage(at_s)]), seed=0)
    assert kind == "breakage"
    assert at_s < time_s < plan.time_s[(plan.part == 2) & (plan.motion == "side")][0] + 2


@pytest.mark.long
def test_regenerative_chatter_in_the_first_pocket_is_no_breakage():
    scenario = replace(SMALL_POCKET, parts=1)
    plan = survey(scenario)
    at_s = plan.time_s[(plan.motion == "side") & (plan.radial_depth_mm > 6)][200]
    ((time_s, kind),) = force_alarms(replace(scenario, faults=[Chatter(at_s)]), seed=0)
    assert kind == "chatter"
    assert at_s < time_s < at_s + 0.8


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_random_toolpaths_raise_nothing_until_a_tooth_is_lost(seed):
    _, false_alarms, delay_s = toolpath_trial(seed)
    assert not false_alarms
    assert delay_s < np.inf
