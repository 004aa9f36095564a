"""Recordings, however they were saved."""

import tracemalloc

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from drivers.errors import InputError
from drivers.files import natural_order, open_recording

FORCES = np.array([np.arange(50) * 1.25, np.arange(50) * -0.5 + 3])
PLAIN = "time_s,Fx,Fy\n" + "".join(f"{row / 1000},{x},{y}\n" for row, (x, y) in enumerate(FORCES.T))
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def read(path, block_size=7, **options):
    with open_recording(path, **options) as recording:
        return recording.stream, list(recording.blocks(block_size))


def joined(blocks):
    return np.hstack([block.values for block in blocks])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        (PLAIN, "utf-8-sig"),
        (PLAIN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (PLAIN.replace("\n", "\r"), "utf-8"),
        (PLAIN.replace(",", " , ") + "\n\n", "utf-8"),
        ("Fräsversuch 12\n\n" + GERMAN, "cp1252"),
        ("sep=;\n" + GERMAN, "utf-8"),
        (PLAIN.replace("Fx,Fy", '"Fx [N]","Fy (N)"'), "utf-8"),
        (PLAIN.replace("Fy\n", "Fy\ns,N,N\n"), "utf-8"),
    ],
    ids=range(9),
)
def test_delimited_text(tmp_path, text, encoding):
    (tmp_path / "run.csv").write_bytes(text.encode(encoding))
    stream, blocks = read(tmp_path / "run.csv", signals=["Fx", "Fy"])
    assert (stream.names, stream.rate_hz) == (("Fx", "Fy"), pytest.approx(1000))
    np.testing.assert_array_equal(joined(blocks), FORCES)


def test_missing_rows_are_a_gap(write):
    lines = PLAIN.splitlines(keepends=True)
    _, blocks = read(write("run.csv", "".join(lines[:21] + lines[31:])), 100, signals=["Fx"])
    assert [(each.first_sample, each.end_sample, each.gap_before) for each in blocks] == [
        (0, 20, False),
        (30, 50, True),
    ]


def test_a_word_among_the_numbers_is_named_with_its_line(write):
    with pytest.raises(InputError, match=r"line 42.*oops|oops.*line 42"):
        read(write("run.csv", PLAIN.replace(",50.0,", ",oops,")), signals=["Fx"])


def test_tdms_in_segments(tmp_path):
    with TdmsWriter(str(tmp_path / "run.tdms")) as writer:
        for part in np.array_split(FORCES, 3, axis=1):
            properties = {"wf_increment": 0.001, "unit_string": "N"}
            writer.write_segment(
                [
                    ChannelObject("cut", name, row, properties)
                    for name, row in zip(["Fx", "Fy"], part, strict=True)
                ]
            )
    stream, blocks = read(tmp_path / "run.tdms")
    assert (stream.names, stream.units, stream.rate_hz) == (("Fx", "Fy"), ("N", "N"), 1000)
    np.testing.assert_array_equal(joined(blocks), FORCES)


def test_a_real_dynoware_export(real_data):
    path = real_data / "recordings/dynoware-slot/6-n6000f900ap3ae25.csv"
    rows = [line.split(",") for line in path.read_text("latin-1").splitlines() if line[:1].isdigit()]
    stream, blocks = read(path, 999, signals=["Fx", "Fy", "Fz"])
    assert stream.rate_hz == 10_000
    np.testing.assert_array_equal(joined(blocks), np.array([row[1:4] for row in rows], float).T)


@pytest.mark.long
def test_memory_does_not_grow_with_the_file(write):
    def peak_bytes(rows):
        path = write("long.csv", "Fx,Fy\n" + "123.456,-654.321\n" * rows)
        tracemalloc.start()
        with open_recording(path, rate_hz=1000) as recording:
            assert sum(block.values.shape[1] for block in recording.blocks(4096)) == rows
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(1_000_000) < 1.3 * peak_bytes(250_000)


def test_a_folder_is_replayed_in_natural_order(write, tmp_path):
    for number in (10, 2, 1):
        write(f"run{number}.csv", PLAIN)
    assert [path.stem for path in natural_order([tmp_path])] == ["run1", "run2", "run10"]
