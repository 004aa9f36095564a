"""Recordings, read back with the csv module and npTDMS."""

import csv
import json

import numpy as np
import pytest
from nptdms import TdmsFile

from drivers.errors import InputError
from drivers.samples import Block, Stream
from simulators.machine import SCENARIOS, VirtualMachine
from simulators.recording import write_recording


class Patchy:
    """A source that delivers a new text label after a gap of two samples."""

    def __init__(self):
        self.stream = Stream(("load", "tool"), ("%", ""), 10.0, {"tool": ["T1"]})

    def blocks(self, block_size):
        yield Block(0, np.array([[1.5, np.nan], [0, np.nan]]))
        self.stream.labels["tool"].append('Fräser, "8"')
        yield Block(4, np.array([[2.5], [1]]), gap_before=True)


def read_csv(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))


def test_csv_holds_the_machines_signals_for_the_duration(tmp_path):
    assert write_recording(VirtualMachine(SCENARIOS["demo"]), tmp_path / "run.csv", 3.5) == 17_500
    expected = VirtualMachine(SCENARIOS["demo"]).record(3.5)
    header, *rows = read_csv(tmp_path / "run.csv")
    columns = dict(zip(header, np.array(rows).T, strict=True))
    assert header == ["time_s", *expected]
    assert np.array_equal(columns["time_s"].astype(float), np.arange(17_500) / 5000)
    assert np.allclose(columns["Fx"].astype(float), expected["Fx"], rtol=1e-8, atol=0)
    assert set(columns["tool"]) == {"T1"} and set(columns["direction"]) == {"down"}


def test_tdms_holds_a_whole_program_exactly(tmp_path):
    write_recording(VirtualMachine(SCENARIOS["aluminium"]), tmp_path / "run.TDMS")
    (group,) = TdmsFile.read(tmp_path / "run.TDMS").groups()
    for name, values in VirtualMachine(SCENARIOS["aluminium"]).record().items():
        assert np.array_equal(group[name][:], values)
    assert group["Fx"].properties["unit_string"] == "N"
    assert group["Fx"].time_track()[5000] == pytest.approx(1)


def test_gaps_and_late_texts_survive_in_both_formats(tmp_path):
    write_recording(Patchy(), tmp_path / "run.csv")
    rows = read_csv(tmp_path / "run.csv")[1:]
    assert rows == [["0.0", "1.5", "T1"], ["0.1", "nan", ""], ["0.4", "2.5", 'Fräser, "8"']]
    write_recording(Patchy(), tmp_path / "run.tdms")
    (group,) = TdmsFile.read(tmp_path / "run.tdms").groups()
    assert np.array_equal(group["load"][:], [1.5, np.nan, np.nan, np.nan, 2.5], equal_nan=True)
    assert json.loads(group["tool"].properties["labels"])[int(group["tool"][4])] == 'Fräser, "8"'


@pytest.mark.parametrize(
    ("name", "duration_s", "message"),
    [
        ("run.xlsx", None, r"\.csv or \.tdms"),
        ("absent/run.csv", None, "cannot write"),
        ("absent/run.tdms", None, "cannot write"),
        ("run.csv", 0, "above zero"),
    ],
)
def test_what_cannot_be_written_is_refused(tmp_path, name, duration_s, message):
    with pytest.raises(InputError, match=message):
        write_recording(Patchy(), tmp_path / name, duration_s)
