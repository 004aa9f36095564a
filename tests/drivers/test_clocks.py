"""Samples stay at their own times, or the reader says that they do not."""

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from drivers.errors import InputError
from drivers.files import open_recording

NOON = np.datetime64("2026-03-02T12:00:00")
SCOPE = """Name;cut;

Name;Torque;Name;Speed;Name;Lag
Data-Type;REAL32;Data-Type;REAL32;Data-Type;REAL32
SampleTime[ms];2;SampleTime[ms];2;SampleTime[ms];4
BitMask;0xffff;BitMask;0xffff;BitMask;0xffff
Unit;Nm;Unit;RPM;Unit;(None)
Unit ScaleFactor;1;Unit ScaleFactor;1;Unit ScaleFactor;1

0;1.5;0;900;0;7
2;2.5;2;901;4;8
4;3.5;4;902;;
6;4.5;6;903;;

EOF
"""


def tdms(path, **timing):
    with TdmsWriter(path) as writer:
        ramps = {"Fx": ({"wf_start_time": NOON} if "wf_start_time" in timing else {}), "Fy": timing}
        common = {"WF_Increment": 10, "WF_XUnit_String": "MS", "Unit_String": "KN"}
        writer.write_segment(
            [ChannelObject("g", name, np.arange(400.0), common | own) for name, own in ramps.items()]
        )
    return path


@pytest.mark.parametrize(
    ("timing", "late"),
    [
        ({"wf_start_time": NOON + np.timedelta64(1500, "ms")}, 150),
        ({"wf_start_time": NOON - np.timedelta64(1, "s")}, -100),
        ({"wf_start_offset": 500}, 50),
        ({"wf_start_time": NOON + np.timedelta64(2, "ms")}, 0),
    ],
)
def test_channels_at_one_rate_keep_their_start_times(tmp_path, read_whole, timing, late):
    stream, (fx, fy), _ = read_whole(tdms(tmp_path / "a.tdms", **timing))
    assert (stream.rate_hz, stream.units, len(fx)) == (100, ("N", "N"), 400 - abs(late))
    assert set(fx - fy) == {1000 * late}


def test_channels_that_never_ran_together(tmp_path, read_whole):
    path = tdms(tmp_path / "a.tdms", wf_start_time=NOON + np.timedelta64(1, "h"))
    assert read_whole(path)[0].names == ("Fx",)
    with pytest.raises(InputError, match="do not overlap in time"):
        read_whole(path, ["Fx", "Fy"])


@pytest.mark.parametrize(("separator", "mark"), [(";", ","), (":", "."), ("\t", "."), (",", ".")])
def test_a_scope_export(write, read_whole, separator, mark):
    path = write("a.csv", SCOPE.replace(".", mark).replace(";", separator))
    stream, values, _ = read_whole(path)
    assert (stream.names, stream.units, stream.rate_hz) == (("Torque", "Speed"), ("Nm", "rpm"), 500)
    assert values.tolist() == [[1.5, 2.5, 3.5, 4.5], [900, 901, 902, 903]]
    stream, values, _ = read_whole(path, ["Lag"])
    assert (stream.rate_hz, values.tolist()) == (250, [[7, 8]])
    with pytest.raises(InputError, match="differ in their times"):
        read_whole(path, ["Torque", "Lag"])


def test_a_time_column_for_each_signal(write, read_whole):
    path = write("a.csv", "time,Fx,time,Fy\n" + "".join(f"{n / 10},1,{5 + n / 10},2\n" for n in range(9)))
    with pytest.raises(InputError, match="differ in their times"):
        read_whole(path, ["Fx", "Fy"])


@pytest.mark.parametrize(
    ("times_s", "style", "is_irregular"),
    [
        (np.cumsum(np.random.default_rng(0).uniform(0.05, 0.15, 400)), ".4f", True),
        (np.cumsum(np.r_[[0.1] * 200, [0.13] * 200]), ".4f", True),
        (np.arange(400) / 10 + np.random.default_rng(0).uniform(0, 0.03, 400), ".4f", False),
        (np.arange(4000) / 667, ".3f", False),
        (np.arange(4000) / 5000, ".2f", False),
        (900 + np.arange(4000) / 5000, ".6g", False),
    ],
    ids=["wandering", "slowing", "jitter", "rounded", "coarse", "six digits"],
)
def test_irregular_times_are_not_evened_without_a_word(
    write, read_whole, caplog, times_s, style, is_irregular
):
    read_whole(write("a.csv", "time_s,P\n" + "".join(f"{each:{style}},1\n" for each in times_s)))
    assert ("times are irregular" in caplog.text) is is_irregular


@pytest.mark.parametrize(("step_s", "given_hz"), [(1, 1e9), (1, 1e-6), (1e-9, None), (1e6, None)])
def test_a_rate_that_no_machine_has(write, step_s, given_hz):
    path = write("a.csv", "time_s,P\n" + "".join(f"{n * step_s},1\n" for n in range(9)))
    with pytest.raises(InputError, match=r"0\.01 to 5,000,000"):
        open_recording(path, rate_hz=given_hz)


def test_commas_as_both_marks_are_named_first(write):
    with pytest.raises(InputError, match="line 4: commas seem to be both the decimal mark and the delimiter"):
        open_recording(write("a.csv", "t,Fx,Fy\n0,0,1,5,2,5\n0,1,1,5,2,5\n0,2,0,2,5\n0,3,1,5,2,5\n"))
