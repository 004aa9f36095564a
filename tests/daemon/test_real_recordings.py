"""Real recordings through the installed command, on default settings, against published figures."""

import tomllib
from itertools import pairwise
from statistics import median

import numpy as np
import pytest

from benchmarks.virtual import Harness
from daemon.config import Config
from daemon.core.force_messages import Coefficients
from daemon.core.messages import Alert, Notice
from drivers.files import open_recording

SLOT = """
machine.id = "mill"
tools = [{{ id = "T1", shape = "flat", diameter_mm = 25, teeth = 2, helix_deg = 45 }}]
cut = {{ spindle_rpm = 6000, feed_mm_min = {}, axial_depth_mm = 3, radial_depth_mm = 25, direction = "down" }}
force = {{ x = "Fy", y = "Fx", z = "Fz" }}
"""
BULLNOSE = """
machine.id = "mill"
tools = [{{ id = "T1", shape = "bull", diameter_mm = 16, corner_radius_mm = 3, teeth = 2, helix_deg = 25 }}]
cut = {{ spindle_rpm = 800, feed_mm_min = 160, axial_depth_mm = {}, radial_depth_mm = 16, direction = "down" }}
force = {{ x = "-Fy", y = "-Fx", z = "Fz" }}
"""
SLOTS = [(300, 1949), (900, 1289), (1500, 1157)]
BULLNOSES = [(1, 1479), (3, 1362), (5, 1259)]
FACE_MILL = """
machine.id = "mill"
tools = [{ id = "T1", diameter_mm = 70, teeth = 6 }]
cut = { spindle_rpm = 826 }
power = { signal = "smcAC", kind = "ac_current" }
"""


def middle(windows, name):
    return median(window[name] for window in windows)


@pytest.mark.parametrize(("feed_mm_min", "published"), SLOTS)
@pytest.mark.long
def test_slots_with_runout_and_ringing(real_data, replay, write, feed_mm_min, published):
    recording = real_data / f"recordings/dynoware-slot/6-n6000f{feed_mm_min}ap3ae25.csv"
    found = replay([recording], write("slot.toml", SLOT.format(feed_mm_min)))
    windows = found["coefficients"]
    assert len(windows) >= 25
    assert middle(windows, "kt_eff_n_mm2") == pytest.approx(published, rel=0.12)
    assert middle(windows, "ktc_n_mm2") > 0
    assert middle(windows, "krc_n_mm2") > 0
    assert not found["notices"]
    assert not found["alerts"]


@pytest.mark.parametrize(("depth_mm", "published"), BULLNOSES)
@pytest.mark.long
def test_bullnose(real_data, replay, write, depth_mm, published):
    recording = real_data / f"recordings/bullnose/bullnose-ap{depth_mm}.csv"
    windows = replay([recording], write("bull.toml", BULLNOSE.format(depth_mm)))["coefficients"]
    assert middle(windows, "kt_eff_n_mm2") == pytest.approx(published, rel=0.05)
    assert middle(windows, "r2") >= 0.98


@pytest.mark.parametrize(
    ("file", "settings", "published", "within"),
    [
        *((f"dynoware-slot/6-n6000f{feed}ap3ae25.csv", SLOT.format(feed), kt, 0.12) for feed, kt in SLOTS),
        *((f"bullnose/bullnose-ap{depth}.csv", BULLNOSE.format(depth), kt, 0.05) for depth, kt in BULLNOSES),
    ],
    ids=range(6),
)
def test_each_cut_is_found_to_be_a_slot_with_no_radial_depth_stated(
    real_data, file, settings, published, within
):
    config = tomllib.loads(settings)
    diameter_mm, _ = config["cut"].pop("radial_depth_mm"), config["cut"].pop("direction")
    harness = Harness(Config.model_validate(config))
    with open_recording(real_data / "recordings" / file) as recording:
        harness.play(recording.stream, recording.blocks(4096))
    windows = [vars(window) for window in harness.of(Coefficients)]
    assert len(windows) >= 0.75 * config["cut"]["spindle_rpm"] / 180
    assert min(window["radial_depth_mm"] for window in windows) >= 0.85 * diameter_mm
    assert middle(windows, "kt_eff_n_mm2") == pytest.approx(published, rel=within)
    assert not harness.of(Notice)
    assert not harness.of(Alert)


def test_least_squares_gives_the_reference(real_data, replay, write):
    config = write("bull.toml", BULLNOSE.format(3).replace('z = "Fz"', 'z = "Fz", method = "least_squares"'))
    windows = replay([real_data / "recordings/bullnose/bullnose-ap3.csv"], config)["coefficients"]
    assert middle(windows, "kt_eff_n_mm2") == pytest.approx(1362, rel=0.03)


@pytest.mark.long
def test_spindle_current_alone_reaches_a_subscriber_as_wear(
    real_data, flankwatch, write, mosquitto, subscribe
):
    subscriber = subscribe(mosquitto)
    config = write("nasa.toml", FACE_MILL + f"mqtt.port = {mosquitto}")
    runs = sorted(real_data.glob("recordings/nasa/case11_run*.csv"))
    flankwatch("replay", *runs, "--config", config, "--rate-hz", 250)
    subscriber.wait_for("status", lambda status: not status["online"])

    wear = subscriber.payloads("flankwatch/mill/tools/T1/wear")
    thirds = np.array_split(wear, 3)
    worn_um = [median(each["vb_um"]["p50"] for each in third) for third in thirds]
    left_s = [median(each["rul_s"]["p50"] for each in third) for third in thirds]
    assert all(before < after for before, after in pairwise(worn_um))
    assert all(before >= after for before, after in pairwise(left_s))
    assert wear[-1]["rul_s"]["p50"] < left_s[0] / 10
    assert wear[-1]["cutting_time_s"] < wear[-1]["run_time_s"] - len(runs), "each run begins in the air"
    alerts = subscriber.payloads("flankwatch/mill/alerts")
    assert [alert["kind"] for alert in alerts] == ["wear_warning", "wear_limit"]
    # The microscope read 80 µm after the fifth run.
    assert alerts[0]["run_time_s"] > 5 * 36
