import numpy as np
import pytest

from estimators.wear import Observation


@pytest.fixture(scope="session")
def rows_of():
    """A virtual history as the filter's rows, with or without its readings."""

    def convert(history, *, readings):
        return [
            Observation(
                float(time_s),
                {name: float(values[row]) for name, values in history.conditions.items()},
                {name: float(values[row]) for name, values in history.indicators.items()},
                float(history.vb_um[row]) if readings and np.isfinite(history.vb_um[row]) else None,
            )
            for row, time_s in enumerate(history.time_s)
        ]

    return convert
