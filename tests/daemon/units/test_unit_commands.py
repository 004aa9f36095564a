"""`unit learn` and `unit diagnose`."""

import csv
import io
import json
import resource

import numpy as np
import pytest

from benchmarks.units import twin_trial
from daemon.units.diagnose import diagnose
from daemon.units.learn import learn
from daemon.units.states import states_of
from drivers.errors import InputError
from estimators.errors import ModelError
from tests.daemon.units import toy
from tests.machine_log import write_csv

LABELS = "Cycle;pump;valve\n" + "".join(
    f"{n};{pump};{('OK', 'slow')[valve]}\n" for n, (pump, valve) in enumerate(toy.COMBINATIONS, 1)
)


def diagnosed(tmp_path, columns, rate_hz=1):
    diagnose(
        write_csv(tmp_path / "new.csv", columns, rate_hz),
        toy.saved(tmp_path / "m.json"),
        None,
        out := io.StringIO(),
    )
    return list(csv.reader(out.getvalue().splitlines()))


def test_it_names_the_sensors_that_matter_and_leaves_out_a_short_cycle(tmp_path, write, caplog):
    columns = {name: values[:-20] for name, values in toy.columns(toy.COMBINATIONS).items()}
    shown = "\n".join(
        learn(
            write_csv(tmp_path / "c.csv", columns, 1), write("l.csv", LABELS), tmp_path / "m.json", [], None
        )
    )
    assert "Sensors worth fitting: pressure_bar, release_ms." in shown
    assert "cycle 48, as it is cut short, at 10 rows where most have 30" in caplog.text
    components = json.loads((tmp_path / "m.json").read_text())["components"]
    assert [each["states"] for each in components.values()] == [["0", "1", "2"], ["OK", "slow"]]


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (LABELS + "99;0;OK\n", "names cycles that .* does not have: 99"),
        (LABELS + "1;2;OK\n", "cycle 1 has other labels"),
        (LABELS.replace("\n3;1;", "\n3;;"), "line 4: pump is empty"),
        (LABELS.replace("\n3;1;", "\n3;11;"), "pump is 11 in one cycle"),
        (LABELS.replace("slow", "ok"), "valve is OK in every cycle"),
        (LABELS.replace("Cycle", "run"), "no column cycle"),
    ],
    ids=range(6),
)
def test_labels_that_cannot_be_right(tmp_path, write, labels, cause):
    cycles = write_csv(tmp_path / "c.csv", toy.columns(toy.COMBINATIONS), 1)
    with pytest.raises((InputError, ModelError), match=cause):
        learn(cycles, write("l.csv", labels), tmp_path / "m.json", [], None)


def test_the_order_of_states():
    for labels, order in (
        ("3 100 20", "100 20 3"),
        ("2 0 1", "0 1 2"),
        ("0 100 50", "100 50 0"),
        ("worn Good", "Good worn"),
    ):
        assert states_of("a", labels.split(), {})[:2] == (tuple(order.split()), True)
    assert not states_of("a", ["red", "blue"], {}).is_ordered
    assert states_of("a", ["1", "2"], {"a": ["1", "2"]}).names == ("1", "2")


def test_what_cannot_be_judged_is_said(tmp_path, caplog):
    columns = toy.columns([(0, 0), (2, 1), (0, 1), (1, 0), (1, 0), (1, 0)])
    columns["pressure_bar"][60:90] = [0.0] * 30  # a broken wire
    columns["release_ms"][95:105] = [""] * 10
    columns["release_ms"][125] = ""
    header, *rows = diagnosed(tmp_path, {name: values[:-9] for name, values in columns.items()})
    assert header == ["cycle", "pump", "pump_probability", "valve", "valve_probability"]
    assert [row[1::2] for row in rows] == [
        ["100", "ok"],
        ["0", "slow"],
        ["unlike anything learned", "slow"],
        ["", ""],
        ["50", "ok"],
        ["", ""],
    ]
    assert 0.8 < float(rows[0][2]) < 1
    assert "cycle 4 is not diagnosed: the sensor release_ms has no value for 33%" in caplog.text
    assert "cycle 6 is not diagnosed: it is cut short, at 21 s" in caplog.text
    del columns["release_ms"]
    with pytest.raises(InputError, match="lacks the sensor release_ms"):
        diagnosed(tmp_path, columns)


def test_faster_samples_are_averaged(tmp_path):
    assert diagnosed(tmp_path, toy.columns([(1, 1)], per_s=10), 10)[1][1::2] == ["50", "slow"]


def test_a_damaged_model_is_refused(tmp_path, write):
    text = toy.saved(tmp_path / "m.json").read_text()
    for old, new in (
        ('"version": 1', '"version": 2'),
        ('"bias": [', '"bias": [1, '),
        ('"columns": [', '"columns": [9999, '),
        ('"parts"', '"a"'),
    ):
        with pytest.raises(InputError, match=r"newer|damaged"):
            diagnose(tmp_path / "none.csv", write("bad.json", text.replace(old, new)), None, io.StringIO())


@pytest.mark.long
def test_a_real_rig_on_combinations_that_were_left_out(flankwatch, real_data, tmp_path, write):
    cycles = real_data / "hydraulic/cycles.csv"
    header, *rows = (real_data / "hydraulic/labels.csv").read_text().splitlines()
    left_out = set(sorted({row.partition(",")[2] for row in rows})[::5])
    labels = write(
        "l.csv", "\n".join([header, *(row for row in rows if row.partition(",")[2] not in left_out)])
    )
    before_s = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    flankwatch("unit", "learn", cycles, "--labels", labels, "--out", tmp_path / "m.json")
    assert resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before_s < 60
    found = csv.DictReader(
        flankwatch("unit", "diagnose", cycles, "--model", tmp_path / "m.json").stdout.splitlines()
    )
    pairs = [
        pair
        for pair in zip(found, csv.DictReader([header, *rows]), strict=True)
        if ",".join(list(pair[1].values())[1:]) in left_out
    ]
    for name in header.split(",")[1:]:
        accuracy = np.mean([said[name] == true[name] for said, true in pairs])
        assert accuracy >= 0.97, name
        assert np.mean([float(said[f"{name}_probability"] or 0) for said, _ in pairs]) == pytest.approx(
            accuracy, abs=0.03
        )


@pytest.mark.long
def test_the_simulated_twin_learned_on_steady_cycles_and_tested_on_mixed_ones():
    found = twin_trial(0)
    for name, least in {"pump": 1.0, "switch": 0.91, "valve": 0.82}.items():
        assert found[name][:, 0].mean() >= least
