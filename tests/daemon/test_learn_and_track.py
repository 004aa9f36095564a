"""`learn` and `track`, and the loop from recordings to a model, through the command line."""

import csv
import io
import json

import numpy as np
import pytest

from simulators.histories import virtual_histories, write_histories

FACE_MILL = """
machine.id = "mill"
tools = [{{ id = "T1", diameter_mm = 70, teeth = 6, wear_limit_um = 400 {} }}]
cut = {{ spindle_rpm = 826 }}
power = {{ signal = "smcAC", kind = "ac_current" }}
"""


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture(scope="module")
def folder(flankwatch, tmp_path_factory):
    folder = tmp_path_factory.mktemp("learned")
    histories = virtual_histories(5, rows_per_life=20, inspect_every=3)
    write_histories(histories[:3], folder / "history.csv")
    write_histories(histories[3:], folder / "run.csv")
    printed = flankwatch("learn", "history.csv", "--out", "model.json", cwd=folder).stdout
    assert "by the clock alone" in printed
    return folder


@pytest.fixture
def track(flankwatch, folder):
    def run(path, model=folder / "model.json", status=0):
        return flankwatch("track", path, "--model", model, "--limit-um", 300, status=status)

    return run


@pytest.mark.long
def test_track_gives_a_row_for_a_row_and_never_looks_ahead(track, folder, write):
    lines = (folder / "run.csv").read_text("utf-8").splitlines(keepends=True)
    whole = track(folder / "run.csv").stdout.splitlines()
    assert whole[0] == "tool_id,time_s,vb_p05_um,vb_p50_um,vb_p95_um,rul_p05_s,rul_p50_s,rul_p95_s"
    assert len(whole) == len(lines)
    assert track(write("start.csv", "".join(lines[:9]))).stdout.splitlines() == whole[:9]


@pytest.mark.long
def test_a_table_saved_by_a_german_spreadsheet_gives_the_same(track, folder, tmp_path):
    text = (folder / "run.csv").read_text("utf-8").replace(",", ";").replace(".", ",")
    header, _, rows = text.partition("\n")
    text = f"{header.upper()}\n{rows}"
    (tmp_path / "run.csv").write_text(text, "utf-16")
    assert track(tmp_path / "run.csv").stdout == track(folder / "run.csv").stdout


def test_a_missing_indicator_is_named(track, write):
    assert "ind_kt_eff" in track(write("run.csv", "tool_id,time_s,vb_um\na,10,\n")).stderr


def test_columns_that_differ_only_in_case_are_refused(track, write):
    run = write("run.csv", "tool_id,time_s,vb_um,ind_F,ind_f\na,10,,3,4\n")
    assert "ind_F and ind_f" in track(run, status=2).stderr


def test_a_tools_name_stays_text_in_a_spreadsheet(track, write):
    (row,) = table(track(write("run.csv", "tool_id,time_s,vb_um\n=1+1,10,\n")).stdout)
    assert row["tool_id"] == "'=1+1"


def test_a_model_of_a_later_version_is_refused(track, folder, write):
    later = json.loads((folder / "model.json").read_text("utf-8")) | {"version": 99}
    assert "upgrade" in track(folder / "run.csv", write("later.json", json.dumps(later)), status=2).stderr


def test_a_history_without_readings_is_refused(flankwatch, write, tmp_path):
    history = write("history.csv", "tool_id,time_s,vb_um\na,10,\n")
    assert "vb_um" in flankwatch("learn", history, "--out", tmp_path / "model.json", status=2).stderr
    assert not (tmp_path / "model.json").exists()


@pytest.mark.long
def test_what_one_real_tool_taught_helps_with_the_next(real_data, flankwatch, replay, write, tmp_path):
    nasa = real_data / "recordings/nasa"
    runs = table((nasa / "runs.csv").read_text())
    readings_um = {run["file"]: 1000 * float(run["VB_mm"]) for run in runs if run["VB_mm"]}
    readings = write("readings.csv", "file,vb_um\n" + "".join(f"{k},{v}\n" for k, v in readings_um.items()))
    first, second = (sorted(nasa.glob(f"case{case}_*.csv")) for case in ("11", "03"))

    stored = write("first.toml", FACE_MILL.format("") + 'store.path = "mill.db"')
    flankwatch("replay", *first, "--config", stored, "--rate-hz", 250, "--readings", readings)
    flankwatch("tool", "history", stored, "--out", tmp_path / "history.csv")
    flankwatch("learn", tmp_path / "history.csv", "--out", tmp_path / "t1.json")

    def rmse_um(model):
        wear = replay(second, write("second.toml", FACE_MILL.format(model)), "--rate-hz", 250)["wear"]
        assert wear[-1]["calibrated"] == bool(model)
        errors = [
            [each for each in wear if each["run_time_s"] <= 36 * number][-1]["vb_um"]["p50"]
            - readings_um[run.name]
            for number, run in enumerate(second, start=1)
        ]
        return np.sqrt(np.mean(np.square(errors)))

    assert rmse_um(', model = "t1.json"') < rmse_um("")
