import numpy as np
import pytest

from estimators.wear.distribution import Distribution

SHAPES = {
    "skewed": lambda random: np.exp(5 * random.standard_normal(1000)),
    "piled at zero": lambda random: np.maximum(random.standard_normal(1000), 0),
    "all alike": lambda random: np.full(50, 3.0),
    "with no end": lambda random: np.r_[random.random(900), np.full(100, np.inf)],
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("shares", [(0.05, 0.5, 0.95), (0.0, 1.0), tuple(np.linspace(0.01, 0.99, 21))])
def test_quantiles_are_those_of_numpy(shape, shares):
    random = np.random.default_rng(0)
    values = SHAPES[shape](random)
    weights = random.exponential(size=values.size)
    expected = np.quantile(values, shares, weights=weights, method="inverted_cdf")
    assert Distribution(values, weights).quantiles(*shares) == expected.tolist()
