"""`flankwatch report`, in a browser and as CSV."""

import csv
import json
import sqlite3

import numpy as np
import pytest

from daemon.core.records import EdgeRecord
from daemon.report.figures import edge_charts
from daemon.report.findings import TOPICS, EdgeFindings
from daemon.store.migrations import APPLICATION_ID, MIGRATIONS
from simulators.machine import SCENARIOS, VirtualMachine
from simulators.recording import write_recording
from tests.daemon.test_real_recordings import BULLNOSE
from tests.machine_log import columns_of, write_csv

NAME = "=1+1<img src=x onerror=alert(1)>"
CONFIG = f"""
machine.id = "<b>mill</b>"
tools = [{{id = "{NAME}", number = 1, diameter_mm = 12, teeth = 3, helix_deg = 35, wear_limit_um = 300}}]
force = {{x = "Fx", y = "Fy", z = "Fz"}}
power.signal = "power_w"
cut.signals.tool = "section"
store.path = "tools.db"
"""


def drawn(page, path):
    """The traces of each chart, by the title of its y axis."""
    page.goto(path.as_uri())
    page.wait_for_selector(".chart svg")
    charts = page.evaluate(
        "[...document.querySelectorAll('.chart')].map(c => [c.layout.yaxis.title.text, c.data])"
    )
    return {title: {trace["name"]: trace for trace in traces} for title, traces in charts}


def assert_fits_phone_and_paper(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    # Columns break as pages do, and show where: a chart that is cut has two boxes.
    page.add_style_tag(content="body { height: 273mm; column-width: 180mm; column-fill: auto }")
    boxes = page.evaluate(
        "[...document.querySelectorAll('.chart')].map(c => [...c.getClientRects()].map(r => r.left))"
    )
    assert {len(each) for each in boxes} == {1}
    assert max(left for (left,) in boxes) > 700  # There is more than one page.
    assert page.evaluate(
        "[...document.querySelectorAll('.chart')].every(c => c.layout.width === c.clientWidth)"
    )


def test_one_early_outlier_does_not_set_the_scale_of_the_remaining_life():
    lives_s = [90_000, *range(600, 0, -20)]
    wear = [
        {"vb_um": dict.fromkeys(("p05", "p50", "p95"), 1), "wear_limit_um": 300}
        | {"rul_s": {"p05": life_s / 2, "p50": life_s, "p95": 2 * life_s}}
        for life_s in lives_s
    ]
    series = {topic: [] for topic in TOPICS} | {"wear": list(enumerate(wear))}
    _, life = edge_charts(EdgeFindings(EdgeRecord("T1", 1, "T1"), series))
    assert 20 <= life["layout"]["yaxis"]["range"][1] < 30


@pytest.mark.long
def test_notices_and_savings_are_reported(flankwatch, write, tmp_path):
    config = write(
        "mill.toml",
        'machine.id = "m"\nstore.path = "m.db"\ntools = [{id = "T1", life_min = 1, edge_cost = 80}]',
    )
    steps = [(45, {"tool": "T1", "spindle_rpm": 3000, "feed_mm_min": 500}), (5, {"tool": "T9"})]
    flankwatch("replay", log := write_csv(tmp_path / "log.csv", columns_of(steps)), "--config", config)
    flankwatch("tool", "change", config, "T1")
    for files in ([log], []):
        flankwatch("report", *files, "--config", config, cwd=tmp_path)
        assert "tool T9 has no stated life" in (text := (tmp_path / "report.html").read_text("utf-8"))
    assert "75%: 0.2 edges (20 in money) lost" in text


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_the_engagement_is_plotted_along_the_part():
    windows = [
        {"identified": True, "fits_engagement": True, "kt_eff_n_mm2": 900, "k_ref_n_mm2": 1000}
        | {
            "travel_mm": travel_mm,
            "radial_depth_mm": depth_mm,
            "direction": side,
            "position_mm": [travel_mm, 5, None],
        }
        for travel_mm, depth_mm, side in ((1.0, 10.0, None), (2.0, 4.0, "down"), (3.0, 3.0, "down"))
    ]
    series = {topic: [] for topic in TOPICS} | {"coefficients": list(enumerate(windows))}
    charts = edge_charts(EdgeFindings(EdgeRecord("T1", 1, "T1"), series))
    traces = {each["layout"]["yaxis"]["title"]["text"]: each["data"] for each in charts}
    assert [(each["x"], each["y"]) for each in traces["Radial depth (mm)"]] == [([2, 3], [4, 3]), ([1], [10])]
    assert traces["y (mm)"][0]["marker"]["color"] == [10, 4, 3]
    assert traces.keys() == {"At the reference chip (N/mm²)", "Radial depth (mm)", "y (mm)"}


@pytest.mark.long
def test_the_store_and_a_replay_give_the_same_report(flankwatch, replay, write, page, tmp_path):
    write_recording(VirtualMachine(SCENARIOS["aluminium"]), tmp_path / "run.tdms")
    config, readings = write("mill.toml", CONFIG), ["--readings", write("vb.csv", "file,vb_um\nrun,320\n")]
    said = replay([tmp_path / "run.tdms"], config, *readings)
    flankwatch("report", "--config", config, "--out", "stored.html", "--csv", "stored", cwd=tmp_path)
    flankwatch("report", "run.tdms", "--config", config, *readings, "--csv", "replayed", cwd=tmp_path)

    charts = drawn(page, tmp_path / "stored.html")
    assert charts == drawn(page, tmp_path / "report.html")
    assert charts["Flank wear (µm)"]["median"]["y"] == [wear["vb_um"]["p50"] for wear in said["wear"]]
    assert charts["Flank wear (µm)"]["inspected"]["y"] == [320]
    assert charts.keys() >= {"Remaining life (min)", "Chipping chart (share of threshold)", "Net power"}
    shown = page.inner_text("body")
    assert all(text in shown for text in ("<b>mill</b>", f"{NAME}, edge 1", said["alerts"][-1]["message"]))

    wear = rows_of(tmp_path / "stored/wear.csv")
    assert [float(row["rul_s_p05"]) for row in wear] == [each["rul_s"]["p05"] for each in said["wear"]]
    powers = [
        float(row["net_power"]) for row in rows_of(tmp_path / "stored/indicators.csv") if row["net_power"]
    ]
    assert powers == charts["Net power"]["net_power"]["y"]
    assert_fits_phone_and_paper(page)
    for name in ("wear", "coefficients", "charts", "inspections", "indicators", "alerts"):
        assert {row["tool"] for row in rows_of(tmp_path / f"replayed/{name}.csv")} == {f"'{NAME}"}


@pytest.mark.long
def test_the_fitted_force_follows_a_real_cut(flankwatch, real_data, write, page, tmp_path):
    recording = real_data / "recordings/bullnose/bullnose-ap3.csv"
    flankwatch("report", recording, "--config", write("mill.toml", BULLNOSE.format(3)), cwd=tmp_path)
    traces = drawn(page, tmp_path / "report.html")["Measured and fitted force (N)"]
    for axis in ("Fx", "Fy"):
        measured, fitted = (np.array(traces[name]["y"]) for name in (axis, f"{axis} fitted"))
        assert np.sqrt(np.mean((measured - fitted) ** 2)) < 0.15 * np.ptp(measured)


@pytest.mark.long
def test_a_store_of_the_first_format_is_reported_on(flankwatch, write, page, tmp_path):
    database = sqlite3.connect(tmp_path / "tools.db")
    database.executescript(
        f"{MIGRATIONS[0]} PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1"
    )
    with database:
        database.execute("INSERT INTO edges VALUES ('T1', 1, 'T1', '2026-01-01', NULL, '[]')")
        database.execute(
            "INSERT INTO observations VALUES ('T1', 1, 60, '{}', ?, 80)", [json.dumps({"net_power": 9})]
        )
    database.close()
    flankwatch("report", "--config", write("mill.toml", CONFIG), cwd=tmp_path)
    assert drawn(page, tmp_path / "report.html")["Flank wear (µm)"]["inspected"]["y"] == [80]


@pytest.mark.parametrize(
    ("words", "cause"), [([], "does not exist yet"), (["--out", "mill.toml"], "ends in .html")]
)
@pytest.mark.long
def test_what_cannot_be_reported_is_refused(flankwatch, write, tmp_path, words, cause):
    assert (
        cause
        in flankwatch("report", "--config", write("mill.toml", CONFIG), *words, cwd=tmp_path, status=2).stderr
    )
