"""A force file and a control's trace of the same cut, against one file that holds both."""

from dataclasses import replace
from datetime import timedelta
from statistics import median

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from estimators.segmentation.alignment import match_loads
from simulators.machine import SCENARIOS, VirtualMachine
from tests.drivers.control_logs import START, trace_xml

FORCE_BEGINS_S = 0.737
CONFIG = """
machine.id = "mill"
tools = [{id = "T1", diameter_mm = 12, teeth = 3, helix_deg = 35, wear_limit_um = 300}]
force = {x = "Fx", y = "Fy", z = "Fz"}
cut = {axial_depth_mm = 4, radial_depth_mm = 6}
"""
VARIABLES = {"spindle_rpm": "/Channel/Spindle/actSpeed", "feed_mm_min": "/Channel/State/actFeedRateIpo"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, base = tmp_path_factory.mktemp("pair"), SCENARIOS["aluminium"]
    passes = [
        replace(base.passes[0], length_mm=90.0, air_s=2.0),
        replace(base.passes[0], length_mm=50.0, feed_mm_min=1200.0, air_s=1.5),
    ]
    machine = VirtualMachine(replace(base, passes=passes, parts=1))
    values = np.hstack([block.values for block in machine.blocks(10_000)])
    signals, rate_hz = dict(zip(machine.stream.names, values, strict=True)), machine.stream.rate_hz

    def write_tdms(name, names, begins_s, late_s=0):
        start = np.datetime64(START.replace(tzinfo=None) + timedelta(seconds=begins_s + late_s))
        timing, first = {"wf_increment": 1 / rate_hz, "wf_start_time": start}, round(begins_s * rate_hz)
        with TdmsWriter(folder / name) as writer:
            writer.write_segment(
                [ChannelObject("run", each, signals[each][first:], timing) for each in names]
            )

    write_tdms("both.tdms", ["Fx", "Fy", "Fz", *VARIABLES], 0)
    write_tdms("force.tdms", ["Fx", "Fy", "Fz"], FORCE_BEGINS_S)
    write_tdms("other-zone.tdms", ["Fx", "Fy", "Fz"], FORCE_BEGINS_S, late_s=3600)
    traced = np.array([signals[name][:: round(0.004 * rate_hz)] for name in (*VARIABLES, "power_w")])
    rows = [(0.004 * row, dict(enumerate(each))) for row, each in enumerate(traced.T.tolist())]
    (folder / "trace.xml").write_text(
        trace_xml([*VARIABLES.values(), "/Channel/Spindle/driveLoad"], rows, 0.004)
    )
    (folder / "machine.toml").write_text(CONFIG)
    return folder


@pytest.mark.parametrize(
    ("file", "words", "tolerance_s"),
    [
        ("force.tdms", [], 0.001),
        ("other-zone.tdms", ["--offset-s", FORCE_BEGINS_S], 0.001),
        ("other-zone.tdms", [], 0.1),
    ],
    ids=["time", "offset", "load"],
)
@pytest.mark.long
def test_a_pair_gives_what_one_file_gives(folder, flankwatch, replay, file, words, tolerance_s):
    words, config = ["--with", folder / "trace.xml", *words], folder / "machine.toml"
    said = flankwatch("replay", folder / file, "--config", config, *words).stderr
    assert float(said.split(" begins ")[1].split()[0]) == pytest.approx(FORCE_BEGINS_S, abs=tolerance_s)
    paired, single = replay([folder / file], config, *words), replay([folder / "both.tdms"], config)
    assert not paired["alerts"]
    assert paired["wear"][-1]["cutting_time_s"] == pytest.approx(
        single["wear"][-1]["cutting_time_s"], rel=0.02
    )
    for windows in (slice(0, 10), slice(-15, -5)):  # of each feed
        found, expected = (
            median(each["kt_eff_n_mm2"] for each in run["coefficients"][windows]) for run in (paired, single)
        )
        assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("words", "cause"), [(["--align", "time"], "do not overlap"), (["--load-signal", "x"], "no load")]
)
@pytest.mark.long
def test_a_pair_that_cannot_be_aligned_is_refused(folder, flankwatch, words, cause):
    words = ["other-zone.tdms", "--with", "trace.xml", "--config", "machine.toml", *words]
    assert cause in flankwatch("replay", *words, cwd=folder, status=2).stderr


def test_the_match_is_pearsons_and_shows_a_repeated_pass():
    rng = np.random.default_rng(1)
    reference = np.tile(np.repeat([0.0, 1.0, 0.0], 100), 3) + rng.normal(0, 0.05, 900)
    load = 40 * reference[330:580] + rng.normal(0, 1, 250)
    match = match_loads(load, reference)
    assert match.lag == 330
    assert match.correlation == pytest.approx(np.corrcoef(load, reference[330:580])[0, 1])
    assert match.rival_lag % 300 == 30
    assert match.correlation - match.rival_correlation < 0.02
