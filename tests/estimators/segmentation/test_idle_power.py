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
