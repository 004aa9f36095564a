"""Models of a unit and of surfaces, as their first format saved them, still give the right answers."""

import csv
from pathlib import Path

import numpy as np

from daemon.surface.classify import load_surface_model
from simulators.surface import Camera, in_condition, photograph
from tests.daemon.units import toy

FORMATS = Path(__file__).parent / "formats"


def test_a_unit_model_of_the_first_format(tmp_path, flankwatch):
    columns = toy.columns([(0, 1), (2, 0)])
    columns["time_s"] = range(len(columns["cycle"]))
    with (path := tmp_path / "cycles.csv").open("w", newline="") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
    printed = flankwatch("unit", "diagnose", path, "--model", FORMATS / "unit-model-1.json").stdout
    states = [(row["pump"], row["valve"]) for row in csv.DictReader(printed.splitlines())]
    assert states == [("100", "slow"), ("0", "ok")]


def test_a_surface_model_of_the_first_format():
    model = load_surface_model(FORMATS / "surface-model-1.json")
    verdicts = model.classify(photograph(in_condition("chipped", 0.3, np.random.default_rng(5)), Camera()))
    said = {name: model.labels[name].classes[verdict.state] for name, verdict in verdicts.items()}
    assert said == {"condition": "chipped", "feed_mm": "0.3"}
