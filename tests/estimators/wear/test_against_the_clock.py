"""On every kind of simulated history, the estimate is about as good as counting minutes, or better."""

import pytest

from benchmarks.accuracy import score, simulated_families
from simulators.history_kinds import HISTORY_KINDS


@pytest.mark.long
@pytest.mark.parametrize("kind", HISTORY_KINDS)
def test_within_5_percent_of_the_clock_or_better(kind):
    figures = score(simulated_families(kind), limit_um=300)
    assert figures["RMSE µm"] <= 1.05 * figures["clock µm"]
    assert figures["coverage %"] >= 80
    assert figures["highest over measured %"] <= 125
    assert figures["converged %"] == 100
