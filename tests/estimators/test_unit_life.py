"""The life of a unit's component, against the thesis's formulas and simulated degradations."""

import numpy as np
import pytest

from benchmarks.units import life_coverage
from estimators.units.life import remaining_life


@pytest.mark.parametrize("steps", range(1, 6))
def test_a_straight_decline_is_extended_to_its_end(steps):
    path = [(0, 0.0), *((level, 200.0 * level - 100) for level in range(1, steps + 1))]
    life = remaining_life(path, 6, path[-1][1] + 10, 0.01, began_new=True)
    assert life.estimate_s == pytest.approx(1000 - path[-1][1] - 10)
    assert np.median(life.draws_s) == pytest.approx(life.estimate_s, rel=0.01)


def test_a_step_that_is_overdue_lengthens_the_life():
    life = remaining_life([(0, 0.0), (1, 100.0)], 6, 5000.0, 0.35, began_new=True)
    assert life.estimate_s == 0
    assert life.draws_s.min() > 1000


@pytest.mark.long
@pytest.mark.parametrize("levels", [6, 3])
def test_intervals_cover_200_simulated_degradations_though_the_diagnosis_flickers(levels):
    assert 0.85 <= life_coverage(levels) <= 0.95
