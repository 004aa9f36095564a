"""Logs of controls as they really come: damaged, stale at the start, and in other units."""

import re

import numpy as np
import pytest

from drivers.files import open_recording
from tests.drivers.control_logs import START, shdr, trace_xml

ROWS = [(second, {"load": 100 + second}) for second in range(6)]
DEVICES = """<MTConnectDevices><Devices><Device name="m"><Components><Path><DataItems>
<DataItem id="f" name="Fnow" type="PATH_FEEDRATE" category="SAMPLE" nativeUnits="{}"/>
</DataItems></Path></Components></Device></Devices></MTConnectDevices>"""


def test_a_line_split_anywhere_gives_no_wrong_value(write, read_whole, caplog):
    lines = shdr(ROWS).splitlines(keepends=True)
    for at in range(1, len(lines[3]) - 1):
        path = write(f"{at}.txt", "".join([*lines[:3], f"{lines[3][:at]}\n{lines[3][at:]}", *lines[4:]]))
        stream, values, gaps = read_whole(path)
        assert (stream.names, gaps, values.shape[1]) == (("load",), [], 251), at
        assert {100, 101, 104, 105} <= set(values[0]) <= set(range(100, 106)), at
        assert re.search(rf"/{at}.txt: damaged lines are left out: [12], the first is line [45]", caplog.text)


def test_a_log_that_begins_in_mid_line_and_has_a_stray_text(write, read_whole, caplog):
    rows = [(second, {"load": "12024-03" if second == 70 else 5}) for second in range(200)]
    _, values, _ = read_whole(write("log", "0:00.000Z|load|9\n" + shdr(rows)))
    assert set(values[0]) == {5}
    assert "no numbers are left out: 1, the first in line 72" in caplog.text


@pytest.mark.parametrize(
    "opening",
    [
        [(-2e6, {"load": "UNAVAILABLE"}), (-2e6, {"door": "UNAVAILABLE"})],
        [(-2e6, {"tool": 7}), (-9e4, {"load": 3})],
        [(0, {"door": "CLOSED"}), (-2e6, {"tool": 7})],
    ],
)
def test_stale_opening_stamps_do_not_start_the_log(write, read_whole, opening):
    path = write("log", shdr(opening + ROWS))
    with open_recording(path) as recording:
        assert recording.start_s == START.timestamp()
    stream, values, gaps = read_whole(path)
    assert (values.shape[1], gaps) == (251, [])
    assert "tool" not in stream.names or set(values[stream.names.index("tool")]) == {7}


@pytest.mark.parametrize(
    ("unit", "key", "written", "feed", "warning"),
    [
        ("FOOT/MINUTE", "Fnow", 2, 609.6, "FOOT/MINUTE, as declared"),
        ("FOOT/MINUTE", "Fnow", 635, 193_548, "more than a machine feeds"),
        ("Inch/Minute", "FNOW", 10, 254, ""),
    ],
)
def test_the_feed_in_its_declared_unit(write, read_whole, caplog, unit, key, written, feed, warning):
    write("DEVICES.XML", DEVICES.format(unit))
    _, values, _ = read_whole(write("log", shdr([(0, {key: written}), (1, {key: written})])), ["feed_mm_min"])
    assert values[0, -1] == pytest.approx(feed)
    assert warning in caplog.text if warning else not caplog.text


def test_a_trace_under_g95(write, read_whole, caplog):
    names = [
        "/Channel/State/actFeedRateIpo[u1]",
        "/Channel/Spindle/actSpeed[u1,1]",
        "/Channel/State/feedRateIpoUnit[u1]",
    ]
    rows = [(0, {0: 0.2, 1: -1000, 2: 1}), (0.002, {1: 500}), (0.004, {0: 8000, 2: 0})]
    assert read_whole(write("a.xml", trace_xml(names, rows)), ["feed_mm_min"])[1].tolist() == [
        [200, 100, 8000]
    ]
    assert not caplog.text
    read_whole(write("b.xml", trace_xml(names[:2], rows)), ["feed_mm_min"])
    assert "for each revolution" in caplog.text


def test_a_real_streams_document(real_data, read_whole):
    path = real_data / "formats/mtconnect/Cover-Hurco04-01of20.xml"
    stream, values, _ = read_whole(path, ["spindle_rpm", "feed_mm_min"])
    assert stream.units == ("rpm", "mm/min")
    for row, (element, scale) in enumerate([("RotaryVelocity", 1), ("PathFeedrate", 60)]):
        written = sorted(re.findall(rf'<{element} [^>]*timestamp="(.*?)"[^>]*>([\d.]+)<', path.read_text()))
        assert values[row, -1] == pytest.approx(scale * float(written[-1][1]))
        assert set(values[row][np.isfinite(values[row])]) <= {scale * float(text) for _, text in written}
        assert np.nanmax(values[row]) == max(scale * float(text) for _, text in written)
