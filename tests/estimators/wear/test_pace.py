"""Remaining life follows the whole recent work, and not a rapid, an entry or the first row."""

import numpy as np
import pytest

from estimators.wear import Observation, WearFilter, WearModel

STATED_S = 3600.0
# What a fresh tool is given in its usual cut. A spread of wear curves puts that a little under the stated life.
LIFE_S = WearFilter(WearModel.default(300, STATED_S), 300, particles=4000).estimate().rul_s.p50
EXPONENTS = {"spindle_rpm": (3.5, 1.2), "feed_mm_tooth": (1.2, 0.8)}
USUAL = {"spindle_rpm": 5000.0, "feed_mm_tooth": 0.08}


def cut(speed=1.0, feed=1.0):
    return {"spindle_rpm": speed * USUAL["spindle_rpm"], "feed_mm_tooth": feed * USUAL["feed_mm_tooth"]}


def lives_s(program, *, stated=None, part_s=None, exponents=EXPONENTS, row_s=1.0):
    """The median remaining life after each row of a program of (seconds, conditions)."""
    model = WearModel.default(300, STATED_S, reference_conditions=stated).with_pace_exponents(exponents)
    wear_filter, time_s, found = WearFilter(model, 300, particles=400), 0.0, []
    for seconds, conditions in program:
        rows = int(np.ceil(seconds / row_s))
        for _ in range(rows):
            time_s += seconds / rows
            wear_filter.update(Observation(time_s, conditions, {}))
            found.append(wear_filter.estimate(part_s=part_s).rul_s.p50)
    return np.array(found)


def test_a_fresh_tool_is_given_about_its_stated_life():
    assert 0.85 * STATED_S < LIFE_S <= STATED_S


@pytest.mark.parametrize("stated", [None, USUAL], ids=["typical cut", "stated cut"])
@pytest.mark.parametrize(("late_s", "ratio"), [(0.3, 40), (1.0, 40), (1.5, 4), (1.0, 0.2), (3.0, 40)])
def test_a_feed_that_is_reported_late_does_not_set_the_life(stated, late_s, ratio):
    found = lives_s([(late_s, cut(feed=ratio)), (120 - late_s, cut())], stated=stated)
    assert found[-1] == pytest.approx(LIFE_S - 120, rel=0.12)
    assert found[10:].max() < 1.5 * LIFE_S


@pytest.mark.parametrize("stated", [None, USUAL], ids=["typical cut", "stated cut"])
@pytest.mark.parametrize("ratio", [3, 17, 100])
def test_a_rapid_at_the_end_of_each_pass_does_not_shorten_the_life(stated, ratio):
    found = lives_s([(6, cut()), (0.4, cut(feed=ratio))] * 10, stated=stated)
    assert found[3:] == pytest.approx(LIFE_S, rel=0.08)


@pytest.mark.parametrize("stated", [None, USUAL], ids=["typical cut", "stated cut"])
@pytest.mark.parametrize(
    "odd", [cut(0.5, 1.0), cut(0.7, 0.4), cut(1.15, 1.0)], ids=["slow", "gentle", "fast"]
)
def test_it_does_not_matter_which_pass_was_the_odd_one(stated, odd):
    first = lives_s([(6, odd), (54, cut())], stated=stated)[-1]
    second = lives_s([(6, cut()), (6, odd), (48, cut())], stated=stated)[-1]
    assert first == pytest.approx(second, rel=0.12)
    assert [first, second] == pytest.approx([LIFE_S - 60] * 2, rel=0.2)


@pytest.mark.parametrize("known", [False, True], ids=["parts unknown", "parts known"])
@pytest.mark.parametrize("seed", range(4))
def test_life_is_steady_within_a_part_and_is_that_of_the_mean_pace(seed, known):
    random = np.random.default_rng(seed)
    steps = random.integers(3, 7)
    seconds, speeds = random.integers(3, 11, steps) * 3.0, random.uniform(0.6, 1.2, steps)
    feeds = random.uniform(0.3, 1.3, steps)
    part = [(each, cut(speed, feed)) for each, speed, feed in zip(seconds, speeds, feeds, strict=True)]
    certain = {name: (mean, 0.0) for name, (mean, _) in EXPONENTS.items()}
    part_s = seconds.sum()
    found = lives_s(part * 5, stated=USUAL, part_s=part_s if known else None, exponents=certain, row_s=3.0)
    by_part = found.reshape(5, -1)
    assert (by_part[2:].max(axis=1) / by_part[2:].min(axis=1)).max() < 1.2
    pace = seconds @ (speeds**3.5 * feeds**1.2) / part_s
    assert found[-1] == pytest.approx(LIFE_S / pace - 5 * part_s, rel=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_a_stated_life_holds_for_the_programs_own_mix_of_cuts(seed):
    random = np.random.default_rng(seed)
    part = [(21, cut(random.uniform(0.6, 1.3), random.uniform(0.4, 1.5))) for _ in range(4)]
    by_part = lives_s(part * 6, row_s=3.0).reshape(6, -1)
    assert by_part[-1, -1] == pytest.approx(LIFE_S - 6 * 84, rel=0.15)
    assert (by_part[2:].max(axis=1) / by_part[2:].min(axis=1)).max() < 1.2


def test_a_lasting_change_of_speed_becomes_the_work():
    certain = {"spindle_rpm": (3.0, 0.0), "feed_mm_tooth": (1.0, 0.0)}
    found = lives_s([(600, cut()), (600, cut(speed=1.2))], stated=USUAL, exponents=certain, row_s=20.0)
    assert found[-1] == pytest.approx((LIFE_S - 600) / 1.2**3 - 600, rel=0.06)
