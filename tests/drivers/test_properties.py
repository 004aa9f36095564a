"""What holds for every input of the parsers. The examples are seeded."""

from contextlib import nullcontext, suppress
from itertools import accumulate

import numpy as np
import pytest
import scipy.io
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from drivers.errors import InputError
from tests.drivers.control_logs import capture_json, shdr, trace_xml

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
numbers = st.floats(-1e9, 1e9).map(lambda value: round(value, 4))
tables = st.lists(st.tuples(numbers, numbers), min_size=3, max_size=40)
changes = st.lists(st.tuples(st.integers(1, 300), numbers), min_size=2, max_size=30)
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
line_ends = st.sampled_from(["\n", "\r\n", "\r"])

HEADS = {
    "csv": "time_s,Fx,Fy\n",
    "titled": "Fräsen 12\n\nTime,Fx,Fy\ns,N,N\n",
    "dynoware": "DynoWare,Version 3\nSampling rate [Hz]:,1000\nTime,Fx,Fy\ns,N,N\n",
    "lvm": "LabVIEW Measurement,\nX_Columns,One\n***End_of_Header***,\n,\nChannels,2,\n"
    "***End_of_Header***,,\nX_Value,Fx,Fy,Comment\n",
}


def table_text(kind, rows):
    return HEADS[kind] + "".join(f"{row / 1000},{x},{y}\n" for row, (x, y) in enumerate(rows))


@seeded
@given(
    st.sampled_from(list(HEADS)),
    tables,
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    encodings,
    line_ends,
)
def test_columns_read_the_same_however_saved(tmp_path, read_whole, kind, rows, marks, encoding, line_end):
    text = table_text(kind, rows).translate(str.maketrans(",.", marks)).replace("\n", line_end)
    (tmp_path / "run").write_bytes(text.encode(encoding))
    stream, values, gaps = read_whole(tmp_path / "run", ["Fx", "Fy"])
    assert (stream.rate_hz, gaps, values.T.tolist()) == (1000, [], [list(row) for row in rows])


@seeded
@given(st.sampled_from(["trace", "shdr"]), changes, encodings, line_ends)
def test_a_log_of_changes_is_a_staircase(tmp_path, read_whole, kind, steps, encoding, line_end):
    lengths, levels = zip(*steps, strict=True)
    rows = list(zip([0, *(end / 50 for end in accumulate(lengths))], levels, strict=False))
    if kind == "trace":
        text = trace_xml(["load"], [(time_s, {0: level}) for time_s, level in rows], 0.02)
    else:
        text = shdr([(time_s, {"load": level}) for time_s, level in rows])
    (tmp_path / "log").write_bytes(text.replace("\n", line_end).encode(encoding))
    _, values, gaps = read_whole(tmp_path / "log", ["load"])
    assert (values[0].tolist(), gaps) == (np.repeat(levels, [*lengths[:-1], 1]).tolist(), [])


@seeded
@given(changes, st.integers(1, 9), encodings)
def test_a_capture_has_a_gap_wherever_its_counter_jumps(tmp_path, read_whole, steps, batch, encoding):
    cycles = list(accumulate(step if step > 250 else 1 for step, _ in steps))
    rows = [[cycle, level] for cycle, (_, level) in zip(cycles, steps, strict=True)]
    (tmp_path / "log").write_bytes(capture_json(rows, batch).encode(encoding))
    _, values, gaps = read_whole(tmp_path / "log", ["spindle_power_w"])
    assert values[0].tolist() == [level for _, level in rows]
    assert gaps == [cycle - cycles[0] for cycle in cycles[1:] if cycle - 1 not in cycles]


@seeded
@given(tables, st.sampled_from(["f8", "f4", "i4"]), st.booleans(), st.booleans(), st.booleans())
def test_a_mat_file_reads_as_scipy_wrote_it(tmp_path, read_whole, rows, dtype, wide, packed, nested):
    matrix = np.array(rows).astype(dtype)
    variables = {
        "note": "text",
        "m": matrix.T if wide else matrix,
        "cells": np.array([[1], "a"], object),
        "fs": 50,
    }
    scipy.io.savemat(tmp_path / "run.mat", {"run": variables} if nested else variables, do_compression=packed)
    stream, values, _ = read_whole(tmp_path / "run.mat")
    assert (stream.names, stream.rate_hz, values.T.tolist()) == (("m_1", "m_2"), 50, matrix.tolist())


ROWS = [(row * 1.5, -row) for row in range(12)]
VALID = {
    **{kind: table_text(kind, ROWS) for kind in HEADS},
    "trace": trace_xml(["a", "b"], [(x / 100, {0: x, 1: y}) for x, y in ROWS]),
    "shdr": shdr([(x, {"a": y, "mode": "AUTO"}) for x, y in ROWS]),
    "capture": capture_json([[-y, x] for x, y in ROWS], 4),
}
junk = st.sampled_from([b"", b"\n", b'"', b"|", b",", b"<", b"[", b"null", b"1e999", b"nan", b"-", b"9" * 30])


@pytest.mark.parametrize("kind", [*VALID, "mat"])
@settings(seeded, max_examples=200)
@given(st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 9), junk | st.binary(max_size=4)), max_size=3))
@pytest.mark.long
def test_a_damaged_file_is_read_or_refused_in_words(tmp_path, read_whole, kind, damages):
    path = tmp_path / "run.mat"
    scipy.io.savemat(path, {"run": {"m": np.array(ROWS), "fs": 50}})
    raw = VALID[kind].encode() if kind in VALID else path.read_bytes()
    for place, removed, inserted in damages:
        raw = raw[: place % len(raw)] + inserted + raw[place % len(raw) + removed :]
    path.write_bytes(raw)
    with suppress(InputError) if damages else nullcontext():
        stream, *_ = read_whole(path)
        assert 0 < stream.rate_hz < np.inf
