"""Signatures in the store, as the commands and the report show them."""

import json
import re
from html import unescape

import numpy as np
import pytest

from daemon.analyzers.signature import library
from daemon.core.signature_facts import SignatureKey, is_reset, totals_fact
from estimators.signature.first_part import MOST_BINS, lay_out
from estimators.signature.records import STEP
from estimators.signature.signature import Signature
from estimators.signature.stored import from_dict, to_dict

CONFIG = """
machine.id = "lathe"
store.path = "lathe.db"
tools = [{ id = "T1", shape = "turning" }]
power = { signal = "power", idle = 100 }
"""


def write_part(path, *, snaps_at_s=np.inf):
    """A pass of 12 s along z, in which the load steps up half way."""
    time_s = np.arange(1600) / 100
    feeds = (time_s >= 2) & (time_s < 14)
    load = np.where(time_s < 8, 500, 900) * (time_s >= 3) * (time_s < min(13, snaps_at_s))
    power = 100 + load + np.random.default_rng(len(path.name)).normal(0, 2, len(time_s))
    columns = [time_s, power, np.full(1600, 1000), 120 * feeds, -2 * np.cumsum(feeds) / 100, np.full(1600, 7)]
    header = "time_s,power,spindle_rpm,feed_mm_min,z_mm,program"
    np.savetxt(path, np.column_stack(columns), "%.6g", ",", header=header, comments="")
    return path


@pytest.mark.long
def test_a_signature_outlasts_a_restart_until_it_is_reset(flankwatch, replay, write, tmp_path):
    config = write("lathe.toml", CONFIG)
    parts = [write_part(tmp_path / f"part{'0' * number}.csv") for number in range(3)]
    replay(parts[:2], config, "--part-per-file")
    assert "learning, 2 of 3 parts" in flankwatch("tool", "list", config).stdout
    band = replay(parts[2:], config, "--part-per-file")["signature"][-1]
    assert (band["armed"], band["along"], band["program"]) == (True, "position", "7")
    assert np.interp([6, 18], band["place"], band["median"]) == pytest.approx([500, 900], rel=0.01)
    assert "armed on power" in flankwatch("tool", "list", config).stdout

    snapped = write_part(tmp_path / "snapped.csv", snaps_at_s=10)
    (alert,) = replay([snapped], config, "--part-per-file")["alerts"]
    assert (alert["kind"], alert["details"]["program"]) == ("breakage", "7")
    assert alert["details"]["z_mm"] == pytest.approx(-16, abs=0.3)
    assert 10 < alert["run_time_s"] <= 10.6

    flankwatch("report", "--config", config, "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    charts = [json.loads(unescape(each)) for each in re.findall(r'data-chart="([^"]*)"', page)]
    names = [[trace["name"] for trace in chart["data"]] for chart in charts]
    assert ["band", *["earlier parts"] * 3, "sharp", "last part"] in names
    assert ["allowed", "load"] in names

    assert "no signature" in flankwatch("tool", "reset-signature", config, "--program", "8", status=2).stderr
    flankwatch("tool", "reset-signature", config, "t1")
    assert "armed" not in flankwatch("tool", "list", config).stdout


def signature_of(duration_s):
    steps = np.zeros(round(10 * duration_s), STEP)
    steps["time_s"] = 0.1 * np.arange(1, len(steps) + 1)
    steps["frame_s"], steps["cutting"], steps["load"] = 0.1, 1.0, 10 + np.sin(steps["time_s"])
    steps["position_mm"][:, 0], steps["moved_s"] = 5 * steps["time_s"], steps["time_s"]
    return Signature.of_first_part(lay_out(steps, is_fine=False), gain=1.0)


def test_an_hour_of_cutting_is_stored_in_a_bounded_size_and_read_back():
    signature = signature_of(3600)
    text = json.dumps(to_dict(signature), allow_nan=False)
    assert len(signature.bins) == MOST_BINS
    assert len(text) < 200_000
    read = from_dict(json.loads(text))
    for name in signature.bins.dtype.names:
        np.testing.assert_allclose(read.bins[name], signature.bins[name], rtol=1e-6)


def test_of_too_many_signatures_those_that_are_not_armed_go_first(monkeypatch):
    monkeypatch.setattr(library, "MOST_BINS", 350)
    kept, facts = library.Library({}), {}
    for tool in "ABCDE":
        signature = signature_of(10)
        signature.armed = tool == "A"
        facts |= kept.put(kept.new_key(tool, None, "power", ""), signature, []).values
    reopened = library.Library({name: value for name, value in facts.items() if value})
    assert [tool for tool in "ABCDE" if reopened.of_tool(tool, None, "power")] == ["A", "D", "E"]


def test_a_damaged_signature_is_learned_again(caplog):
    name = SignatureKey("T1", None, "power", "", 1).fact
    assert not library.Library({name: to_dict(signature_of(10)) | {"bins": "AAAA"}}).of_tool(
        "T1", None, "power"
    )
    assert "learned again" in caplog.text


def test_a_reset_also_finds_the_totals_that_a_release_has_stored():
    released = 'loads power ["T1", "rough", 1, ["T2", null]]'
    assert totals_fact("power", "T1", ["rough", 1, ["T2", None]], None) == released
    assert is_reset(released, "T1", None)
    assert not is_reset(released, "T2", None)
