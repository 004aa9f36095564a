"""A small made-up unit with cycles of 30 s: a pump of three states lowers the pressure, and a valve is slow or not."""

from functools import cache
from itertools import product

import numpy as np

from daemon.core.model_json import write_model
from estimators.units.learning import States, learn_unit

SENSORS, SAMPLES = ["pressure_bar", "release_ms", "oil_c"], 30
COMBINATIONS = list(product(range(3), range(2))) * 8


def cycle(pump, valve, rng, per_s=1):
    wave = np.sin(np.arange(SAMPLES * per_s) / per_s / 3)
    return np.array([90 - 4 * pump + wave, 20 + 5 * valve + 0 * wave, 40 + 0 * wave]) + rng.normal(
        0, 0.3 * per_s**0.5, (3, len(wave))
    )


@cache
def model():
    rng, (pumps, valves) = np.random.default_rng(0), np.transpose(COMBINATIONS)
    states = {"pump": States(("100", "50", "0"), True, pumps), "valve": States(("ok", "slow"), True, valves)}
    return learn_unit([cycle(*each, rng) for each in COMBINATIONS], SENSORS, 1.0, states)[0]


def saved(path):
    write_model(path, model().to_dict())
    return path


def columns(states, per_s=1):
    rng = np.random.default_rng(1)
    values = np.hstack([cycle(*each, rng, per_s) for each in states])
    return dict(zip(SENSORS, values.tolist(), strict=True)) | {
        "cycle": np.repeat(np.arange(len(states)) + 1, SAMPLES * per_s).tolist()
    }
