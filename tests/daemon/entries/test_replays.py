"""What a replay and a report say of their tables, their files and their store."""

import csv
import shutil
import signal
import subprocess

import pytest

from benchmarks.rig import wait_until
from daemon.config import load_config
from daemon.replay.readings import read_readings
from daemon.replay.session import Replay
from daemon.store.tables import Store
from drivers.errors import InputError
from tests.machine_log import columns_of, with_noise, write_csv

CONFIG = """
machine.id = "m"
power.signal = "power_w"
store.path = "tools.db"
tools = [{id = "T1", expected_life_min = 30}]
"""


@pytest.fixture
def runs(tmp_path):
    steps = [[(3, {"power_w": 500}), (20, {"power_w": power_w})] for power_w in (1500, 1600)]
    return [
        write_csv(tmp_path / f"run{n}.csv", with_noise(columns_of(each))) for n, each in enumerate(steps, 1)
    ]


def test_a_table_says_what_it_passes_over(runs, write, caplog):
    rows = "".join(f"other{number}.tdms,50,,\n" for number in range(7))
    table = write("vb.csv", f"file,vb_um,toll,confirmed\nrun1.csv,42.5,T1,Yes\n{rows}run2.cvs,61.5,T1,\n")
    (readings,) = read_readings(table, runs).values()
    assert [(each.vb_um, each.confirmed) for each in readings] == [(42.5, True)]
    for text in (
        "not used: toll",
        "line 10: 'run2.cvs' matches no recording",
        "did you mean run2.csv?",
        "3 more",
    ):
        assert text in caplog.text


@pytest.mark.parametrize("others", ["", "run2.csv,61.5\n", "b.csv,61.5\nc.csv,70\nd.csv,80\n"])
def test_a_word_in_the_first_row_is_named_with_its_line(runs, write, others):
    with pytest.raises(InputError, match=r"line 2, column vb_um: 'about 42\.5'"):
        read_readings(write("vb.csv", f"file,vb_um\nrun1.csv,about 42.5\n{others}"), runs)


def test_a_replay_warns_of_a_doubtful_reading_and_of_a_file_that_the_store_has(runs, write, caplog, tmp_path):
    config = load_config(write("mill.toml", CONFIG))
    Replay(config, readings_path=write("vb.csv", "file,vb_um\nrun1,0.04\n")).play(runs[:1])
    assert "line 2: the reading is held as doubtful (40 µm?)" in caplog.text
    Replay(config).play(runs[1:])
    assert "already" not in caplog.text
    Replay(config).play([shutil.copy(runs[0], tmp_path / "copy.csv")])
    assert "already has copy.csv" in caplog.text


@pytest.mark.long
def test_an_interrupted_replay_says_that_its_summary_is_partial(runs, write, start, tmp_path):
    def has_cut():
        with Store(tmp_path / "tools.db", read_only=True) as store:
            return any(edge.rows for edge in store.edges())

    with Store(tmp_path / "tools.db"):
        pass
    words = ["replay", *runs, "--config", write("mill.toml", CONFIG), "--speed", 3]
    replay = start("flankwatch", *words, stdout=subprocess.PIPE, text=True)
    wait_until(has_cut, "a cut")
    replay.send_signal(signal.SIGINT)
    assert "its summary is partial" in replay.communicate()[0]


@pytest.mark.long
def test_a_report_starts_from_the_store_as_a_replay_does(runs, write, flankwatch, replay, tmp_path):
    def report(*words, **options):
        return flankwatch("report", *words, "--config", config, "--csv", ".", cwd=tmp_path, **options)

    def reported_um():
        rows = list(csv.DictReader((tmp_path / "wear.csv").read_text("utf-8-sig").splitlines()))
        assert {row["edge"] for row in rows} == {"2"}
        return float(rows[-1]["vb_um_p50"])

    replay(runs[:1], config := write("mill.toml", CONFIG))
    flankwatch("tool", "change", config, "T1", "--vb-um", 250)
    report(runs[1])
    before_um, replayed = reported_um(), replay(runs[1:], config)["wear"][-1]
    assert "already has run2.csv" in report(runs[1]).stderr
    assert (before_um, reported_um(), replayed["calibrated"]) == (replayed["vb_um"]["p50"],) * 2 + (True,)
    assert "left out: 1" in report("--edges", 0).stdout
    assert "left out: 1" in (tmp_path / "report.html").read_text("utf-8")
    shutil.copy(runs[0], tmp_path / "charts.csv")
    assert "is an input" in report("charts.csv", status=2).stderr
    assert (tmp_path / "charts.csv").read_bytes() == runs[0].read_bytes()
