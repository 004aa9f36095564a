"""Air and cut from a spindle's power, on steps whose lengths are known."""

import numpy as np
import pytest

from estimators.segmentation.idle_power import IdlePower

FRAME_S = 0.1


def cutting_s(idle, steps, rpm=3000):
    """Each step is a duration and a power."""
    powers = np.concatenate([np.full(round(seconds / FRAME_S), power, float) for seconds, power in steps])
    total_s = 0.0
    for power in powers + np.random.default_rng(0).normal(0, 3, len(powers)):
        idle.update(power, FRAME_S, rpm)
        total_s += FRAME_S * idle.in_cut + idle.take_overlooked_s()
    return total_s


def test_the_level_between_cuts_is_idle():
    idle = IdlePower()
    assert cutting_s(idle, [(3, 500), (10, 900)] * 3 + [(3, 500)]) == pytest.approx(30, abs=0.3)
    assert idle.idle == pytest.approx(500, abs=5)


def test_a_recording_that_starts_in_the_cut_is_counted_once_air_is_seen():
    assert cutting_s(IdlePower(), [(10, 900), (3, 500), (10, 900)]) == pytest.approx(20, abs=0.5)


def test_a_stated_idle_serves_where_there_is_no_air():
    assert cutting_s(IdlePower(500), [(10, 900)]) == pytest.approx(10)


def test_each_speed_has_its_own_idle():
    idle = IdlePower()
    for rpm, level in [(1000, 200), (6000, 900)] * 2:
        assert cutting_s(idle, [(3, level), (5, level + 300), (3, level)], rpm) == pytest.approx(5, abs=0.3)


CUTS = [(10, 2000), (4, 500)] * 4


@pytest.mark.parametrize("dip", [(0.4, 350), (1, 100), (3, 350), (30, 300)])
@pytest.mark.parametrize("cuts_before", [0, 2])
def test_a_dip_turns_no_air_into_cutting(dip, cuts_before):
    steps = [(3, 500), *CUTS[: 2 * cuts_before], dip, (4, 500), *CUTS]
    assert cutting_s(IdlePower(), steps) == pytest.approx(40 + 10 * cuts_before, abs=0.6)


@pytest.mark.parametrize("level", [350, 650, 750])
def test_a_step_of_idle_is_followed(level):
    idle, later = IdlePower(), [(5, level), *[(10, level + 1500), (4, level)] * 4]
    assert cutting_s(idle, [(3, 500), *CUTS, *later]) == pytest.approx(80, abs=1)
    assert idle.idle == pytest.approx(level, abs=10)


def test_a_step_is_no_cut_however_long_the_spindle_then_idles():
    assert cutting_s(IdlePower(), [(3, 500), *CUTS, (900, 650)]) == pytest.approx(40, abs=1)


@pytest.mark.parametrize("drift", [-8, 8])
def test_warming_up_is_followed(drift):
    steps = [step for n in range(20) for step in ((4, 500 + drift * n), (10, 2000 + drift * n))]
    assert cutting_s(IdlePower(), steps) == pytest.approx(200, abs=1)


def test_a_light_end_of_a_heavy_cut_is_cutting():
    assert cutting_s(IdlePower(), [(3, 500), *[(10, 1200), (8, 700), (4, 500)] * 3]) == pytest.approx(
        54, abs=1.5
    )


def test_a_heavy_cut_at_a_new_speed_is_not_taken_for_its_idle():
    idle = IdlePower()
    cutting_s(idle, [(3, 500), *CUTS])
    assert cutting_s(idle, [(10, 4000)], rpm=3600) == pytest.approx(10, abs=0.3)
    assert idle.idle == pytest.approx(600, abs=10)
