"""The same samples in each container, as its own library writes it."""

import gzip

import h5py
import numpy as np
import pyarrow as pa
import pytest
import scipy.io
from pyarrow import parquet

from drivers.errors import InputError
from drivers.files import open_recording

ROWS = 150_000
TIME_S, (FX, FY) = np.arange(ROWS) / 500, np.random.default_rng(0).normal(0, 1, (2, ROWS))
TABLE = np.rec.fromarrays([TIME_S, FX, FY], names="time_s,Fx,Fy")


def hdf5(fill):
    def write(file):
        with h5py.File(file, "w") as root:
            fill(root)

    return write


def hdf5_matrix(root):
    root.attrs["Sample Rate"] = 500
    root.create_dataset("cut/forces", data=np.c_[FX, FY] / 1000, compression="gzip")
    root["cut/forces"].attrs.update({"Columns": ["Fx", "Fy"], "Units": "KN"})


def named_channels(file):
    elements = np.array([("Fx", FX, 500), ("Fy", FY, 500)], [("name", "O"), ("data", "O"), ("Fs", "O")])
    scipy.io.savemat(file, {"channels": elements})


WRITERS = {
    "hdf5 vectors": hdf5(lambda root: root.update({"Fx": FX, "a/Fy": FY, "fs": 500, "note": "a text"})),
    "hdf5 matrix": hdf5(hdf5_matrix),
    "hdf5 table": hdf5(lambda root: root.update({"log": TABLE})),
    "npz": lambda file: np.savez(
        file, Fx=FX, Fy=FY.astype(">f8"), fs=500, note="a text", code=np.array([{}])
    ),
    "npz packed": lambda file: np.savez_compressed(file, Fx=FX[None], Fy=FY[:, None], time_s=TIME_S),
    "npy table": lambda file: np.save(file, TABLE),
    "parquet": lambda file: parquet.write_table(pa.table({"t": TIME_S, "Fx": FX, "Fy": FY}), file, 40_000),
    "parquet dated": lambda file: parquet.write_table(
        pa.table(
            {
                "at": pa.array(1_800_000_000_000 + 2 * np.arange(ROWS), pa.timestamp("ms", "UTC")),
                "Fx": FX,
                "Fy": FY,
            }
        ),
        file,
    ),
    "mat channels": named_channels,
    "csv": lambda file: np.savetxt(file, TABLE, delimiter=",", header="time_s,Fx,Fy", comments=""),
}


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.long
def test_each_reads_alike_also_when_packed_and_is_refused_in_words_when_cut(tmp_path, read_whole, kind):
    with (plain := tmp_path / "run").open("w+b") as file:
        WRITERS[kind](file)
    (packed := tmp_path / "run.gz").write_bytes(gzip.compress(plain.read_bytes(), 0))
    for path in (plain, packed):
        stream, values, gaps = read_whole(path, ["Fx", "Fy"])
        assert (stream.rate_hz, gaps) == (500, [])
        np.testing.assert_allclose(values, [FX, FY], rtol=1e-12)
    if kind != "csv":
        plain.write_bytes(plain.read_bytes()[:100_000])
        with pytest.raises(InputError, match="damaged"):
            read_whole(plain)


def test_texts_and_nulls_in_parquet(tmp_path, read_whole):
    columns = {
        "t": [0, 0.5, 1],
        "tool": pa.array(["T1", None, "T2"]).dictionary_encode(),
        "cutting": [True, None, False],
    }
    parquet.write_table(pa.table(columns), tmp_path / "run")
    stream, values, _ = read_whole(tmp_path / "run")
    assert stream.labels == {"tool": ["T1", "T2"]}
    np.testing.assert_array_equal(values, [[0, np.nan, 1], [1, np.nan, 0]])


RUNS = [{"VB": 0.1, "time": 3, "P": FX[:40]}, {"VB": np.empty((0, 0)), "time": 9, "P": FY[:25]}]


def runs_before_7_3(path):
    elements = np.array([tuple(run.values()) for run in RUNS], [(name, "O") for name in RUNS[0]])
    scipy.io.savemat(path, {"mill": elements, "fs": 250}, do_compression=True)


def runs_in_7_3(path):
    with h5py.File(path, "w", userblock_size=512) as root:
        root["fs"] = [[250]]
        root.create_group("mill").attrs["MATLAB_class"] = np.bytes_("struct")
        for name in RUNS[0]:
            targets = [
                root.create_dataset(f"#refs#/{name}{n}", data=np.atleast_2d(run[name]))
                for n, run in enumerate(RUNS)
            ]
            root.create_dataset(f"mill/{name}", data=[[each.ref] for each in targets], dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("save", [runs_before_7_3, runs_in_7_3])
def test_each_element_of_a_struct_array_is_a_run(tmp_path, read_whole, save):
    save(tmp_path / "runs.mat")
    stream, values, gaps = read_whole(tmp_path / "runs.mat", ["P", "VB", "time_of_run"])
    assert (stream.rate_hz, gaps) == (250, [40])
    np.testing.assert_array_equal(values[0], np.r_[FX[:40], FY[:25]])
    np.testing.assert_array_equal(values[1:, [0, 39, 40]], [[0.1, 0.1, np.nan], [3, 3, 9]])


def test_a_packed_file_that_is_cut_short_or_swells(tmp_path, read_whole, caplog, monkeypatch):
    text = "t,P\n" + "".join(f"{row / 10},{value:.6f}\n" for row, value in enumerate(FX[:5000]))
    (tmp_path / "cut.gz").write_bytes(gzip.compress(text.encode())[:-3000])
    assert 3000 < read_whole(tmp_path / "cut.gz")[1].shape[1] < 5000
    assert "ends in the middle" in caplog.text
    monkeypatch.setattr("drivers.text.packed.SUSPECT_BYTES", 1 << 20)
    (tmp_path / "swells.gz").write_bytes(gzip.compress(b"0\n" * (4 << 20)))
    with pytest.raises(InputError, match="over 200 times"):
        open_recording(tmp_path / "swells.gz")
