from pathlib import Path

import numpy as np
import pytest

from daemon.assets.tools.model_file import load_model
from estimators.wear import Observation, learn
from simulators.histories import virtual_histories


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


@pytest.fixture(scope="session")
def learned(rows_of):
    def run(histories, **options):
        return learn({each.tool_id: rows_of(each, readings=True) for each in histories}, **options)

    return run


@pytest.fixture(scope="session")
def family(learned):
    """What six simulated tools teach, and six more of their type."""
    histories = virtual_histories(12, 7, rows_per_life=30, inspect_every=4)
    return learned(histories[:6]), histories[6:]


@pytest.fixture(scope="session")
def version_1_model():
    """What the first release learned from the same six tools as `family`."""
    return load_model(Path(__file__).parents[2] / "daemon/formats/wear-model-1.json")
