import numpy as np
import pytest
from scipy import stats

from estimators.detection.chipping import ChippingDetector, PublishedChippingDetector, WindowFeatures
from estimators.detection.cusum import SelfStartingCusum, cusum_threshold
from estimators.detection.growing_map import GrowingMap


def test_the_chart_is_the_textbook_recursion():
    values, chart, above, below = np.random.default_rng(0).normal(40, 3, 60), SelfStartingCusum(), 0, 0
    for count, value in enumerate(values):
        if count >= 2:
            student = (value - values[:count].mean()) / values[:count].std(ddof=1)
            score = stats.norm.ppf(stats.t.cdf(student * np.sqrt(count / (count + 1)), count - 1))
            above, below = max(0, above + score - 0.5), max(0, below - score - 0.5)
        assert chart.update(value) == pytest.approx(max(above, below))


@pytest.mark.long
def test_the_published_settings_alarm_once_in_465_values():
    rng, lengths = np.random.default_rng(1), []
    for _ in range(1200):
        chart = SelfStartingCusum()
        lengths.append(
            next(
                index for index, value in enumerate(rng.normal(size=8000).tolist()) if chart.update(value) > 5
            )
        )
    assert np.mean(lengths) == pytest.approx(465, rel=0.1)
    assert cusum_threshold(465) == pytest.approx(5, abs=0.02)
    exponent = 2 * (cusum_threshold(1e6, 1.0, 1) + 1.166)  # Siegmund's formula, forwards
    assert (np.expm1(exponent) - exponent) / 2 == pytest.approx(1e6, rel=1e-4)


def test_the_map_grows_a_region_for_each_cluster_and_votes_by_visits():
    rng, grown = np.random.default_rng(2), GrowingMap(list)
    for centre, visits in ((0, 150), (30, 100), (0, 50), (-30, 100)):
        for point in rng.normal(centre, 1, (visits, 6)):
            grown.visit(point)
    assert [region.visits for region in grown.regions] == [200, 100, 100]
    grown.regions[0].out_of_control = True
    assert grown.vote == 0.5


def test_a_full_map_forgets_its_stalest_region():
    grown = GrowingMap(list, radius=1, most_regions=3)
    regions = [grown.visit(np.array([place])) for place in (0.0, 10.0, 20.0, 0.0, 30.0)]
    assert [id(region) for region in grown.regions] == [id(regions[index]) for index in (0, 2, 4)]


def windows(rng, scatter, count, direction_rad=0.0):
    for noise in rng.normal(0, scatter, count):
        coefficients = np.array([1200, 80, 300, 16 * (1 + noise)]) * rng.normal(1, 0.002, 4)
        yield WindowFeatures(coefficients, 2000, 0.4 * (1 + noise), 0.05, 0.1, direction_rad, (), 0.15)


@pytest.mark.parametrize("watch", [ChippingDetector(0.001), PublishedChippingDetector(mapped=False)])
def test_a_rise_in_scatter_is_chipping(watch):
    rng = np.random.default_rng(3)
    assert not any(map(watch.update, windows(rng, 0.01, 600)))
    assert "scatter" in map(watch.update, windows(rng, 0.04, 300))


@pytest.mark.parametrize("mapped", [False, True])
def test_only_the_map_knows_that_one_direction_is_rougher(mapped):
    rng, watch = np.random.default_rng(4), ChippingDetector(0.001, mapped=mapped)
    cuts = [*windows(rng, 0.01, 600), *windows(rng, 0.04, 600, np.pi / 2)]
    assert any(map(watch.update, cuts)) is not mapped
