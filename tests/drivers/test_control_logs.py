"""SINUMERIK traces and captures, and MTConnect logs."""

import json
from datetime import datetime
from itertools import pairwise

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.files import natural_order, open_recording
from tests.drivers.control_logs import START, capture_json, shdr, trace_xml

SPEED, LOAD = "/Channel/Spindle/actSpeed [u1, 1]", "/Nck/!SEMA/aaLoad [u1, 7]"
TRACE = trace_xml(
    [SPEED, LOAD],
    [(0, {0: 100.5, 1: 1}), (0.002, {1: 2}), (0.008, {0: 200, 1: 9.221120237041091e18}), (0.01, {1: 3})],
)
HELD = [[100.5] * 4 + [200] * 2, [1, 2, 2, 2, 2, 3]]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TRACE, "utf-8"),
        (TRACE, "utf-16"),
        (TRACE.replace("\n", "\r\n"), "cp1252"),
        ("\n" + TRACE.replace("\n", ""), "utf-8-sig"),
        (TRACE.replace("100.5", "100,5").replace('time="0.', 'time="0,'), "utf-8"),
        (TRACE.replace("<traceSession>", '<traceSession xmlns="urn:trace">'), "utf-8"),
        (TRACE.partition("</dataFrame>")[0] + '<rec time="0.012" f0="2', "utf-8"),
    ],
    ids=range(7),
)
def test_a_trace_holds_each_value_until_the_next(tmp_path, read_whole, text, encoding):
    (tmp_path / "trace.dat").write_bytes(text.encode(encoding))
    for names in ([SPEED, LOAD], ["spindle_rpm", "Größe 1"], ["f0", "aaLoad"]):
        stream, values, gaps = read_whole(tmp_path / "trace.dat", names)
        assert (stream.rate_hz, values.tolist(), gaps) == (500, HELD, [])


def test_the_frames_of_a_trace_lie_apart_by_their_start_times(write, read_whole):
    second = TRACE.replace("08:30:00", "08:30:02").partition("<traceData>")[2]
    path = write("trace.xml", TRACE.partition("</traceData>")[0] + second)
    _, values, gaps = read_whole(path, [SPEED, LOAD])
    assert (values.tolist(), gaps) == ([row * 2 for row in HELD], [1000])
    with open_recording(path) as recording:
        assert recording.start_s == START.timestamp()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TRACE.replace('f1="2"', 'f1="two"'), "line 7.*two"),
        (TRACE.replace("<traceSession>", '<!DOCTYPE a [<!ENTITY a "b">]><traceSession>'), "entities"),
        (TRACE.replace("<dataFrame>", "<a>" * 100_000), "nested deeper"),
        (TRACE.replace('f1="2"', f'f1="{"2" * 3_000_000}"'), "longer than"),
        (TRACE.replace("<rec", "<<", 1), "line 6.*damaged"),
        (trace_xml([f"s{n}" for n in range(20_000)], [(0, {0: 1})]), "limit|no recorded"),
        ('{"Header": {"CycleTimeMs": 2}}', "SignalListHFData"),
        (capture_json([[1, 2.0], [2]]), "1 values for 2"),
        ('{"Header": ' + "[" * 100_000, "nested deeper"),
        (shdr([(0, {"a": 1})]) + "yesterday|a|2\n" * 200, "most lines.*line 2.*yesterday"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_is_refused_with_its_cause(write, read_whole, text, cause):
    with pytest.raises(InputError, match=cause):
        read_whole(write("log", text))


def test_a_real_capture_equals_its_json(real_data, read_whole):
    path = real_data / "formats/sinumerik-capture/capture.json"
    document = json.loads(path.read_text())
    rows = np.vstack([entry["HFData"] for entry in document["Payload"] if "HFData" in entry])
    names = [signal["Name"] for signal in document["Header"]["SignalListHFData"]]
    stream, values, gaps = read_whole(path, [*names[1:], "spindle_rpm", "tool", "tool_name"])
    np.testing.assert_array_equal(values[:60], rows[:, 1:].T)
    np.testing.assert_allclose(values[60], rows[:, names.index("CMD_SPEED|6")] * 60 / 360)
    (jump,) = np.flatnonzero(np.diff(rows[:, 0]) > 1)
    assert (stream.rate_hz, gaps) == (500, [rows[jump + 1, 0] - rows[0, 0]])
    assert (set(values[61]), stream.labels["tool_name"]) == ({6}, ["182437"])


def test_a_real_adapter_log_with_its_devices(real_data, read_whole):
    path = real_data / "formats/mtconnect/okuma.txt"
    stream, values, gaps = read_whole(path, ["spindle_rpm", "feed_mm_min", "tool", "spindle_load"])
    lines = [line.split("|") for line in path.read_text().splitlines()]
    assert len(gaps) == sum("avail" in line for line in lines) - 1  # the adapter was started four times
    assert (stream.units, stream.labels["tool"][0]) == (("rpm", "mm/min", "", "%"), "2206")
    start = datetime.fromisoformat(lines[0][0])
    for row, key in ((0, "S1speed"), (1, "p1Fact")):
        reports = [
            ((datetime.fromisoformat(line[0]) - start).total_seconds(), float(line[line.index(key) + 1]))
            for line in lines[1:1380]
            if key in line
        ]
        lasting = [one for one, after in pairwise(reports) if after[0] > one[0] + 0.3]
        assert len(lasting) >= 3
        assert [values[row, round(50 * (time_s + 0.15))] for time_s, _ in lasting] == [
            each[1] for each in lasting
        ]


def test_an_adapter_that_loses_the_machine_leaves_a_gap(write, read_whole, tmp_path):
    rows = [
        (0, {"load": 5, "mode": "AUTO"}),
        (4, {"load": "UNAVAILABLE"}),
        (5, {"load": 7}),
        (9, {"load": 8}),
    ]
    text = shdr(rows).replace("\n", "\n|system|FAULT|17|1||Oil low\n* PONG 10000\n", 1)
    stream, values, gaps = read_whole(write("adapter.log", text + shdr([(10, {"load": 123})])[:-2]))
    assert (stream.names, gaps) == (("load", "mode"), [250])
    assert values[0].tolist() == [5] * 200 + [7] * 200 + [8]
    write("Devices.xml", "<MTConnectDevices/>")
    assert natural_order([tmp_path]) == [tmp_path / "adapter.log"]
