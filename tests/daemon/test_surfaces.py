"""`flankwatch surface`. Every photograph here is rendered."""

import csv
import io
import json
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from benchmarks.surfaces import f1_in_other_light, spacing_errors
from daemon.surface.marks import measure
from drivers.errors import InputError
from drivers.images import read_grey
from estimators.surface.marks import find_marks
from estimators.surface.network import fit_network, network_scores
from simulators.surface import Camera, Milling, photograph
from tests.daemon.entries.shop import Shop

ROWS, COLUMNS = np.indices((300, 400))


def saved(path, grey):
    Image.fromarray(np.rint(255 * grey).astype(np.uint8)).save(path)
    return path


@pytest.mark.parametrize(("spacing_mm", "angle_deg"), [(0.1, 0), (0.23, 35), (0.5, 90), (0.8, 160)])
def test_plain_stripes_under_uneven_light(tmp_path, spacing_mm, angle_deg):
    across = ROWS * np.cos(np.radians(angle_deg)) + COLUMNS * np.sin(np.radians(angle_deg))
    grey = (0.5 + 0.1 * np.cos(2 * np.pi * across * 0.012 / spacing_mm)) * (1 - COLUMNS / 700)
    found = measure(saved(tmp_path / "a.png", grey), 12, None, None, tmp_path / "drawn.png")
    assert found["spacing_mm"] == pytest.approx(spacing_mm, rel=0.01)
    assert (found["angle_deg"] - angle_deg + 90) % 180 - 90 == pytest.approx(0, abs=1)
    assert (255, 90, 0) in {colour for _, colour in Image.open(tmp_path / "drawn.png").getcolors(1 << 20)}


def test_arcs_beside_the_cutters_path_give_the_true_feed():
    marks = find_marks(
        photograph(Milling(0.3, diameter_mm=30, off_centre_mm=7.5, feed_angle_deg=70), Camera())
    )
    assert marks.spacing_pixels == pytest.approx(30, rel=0.01)  # square to the marks it is 26
    assert marks.feed_angle_deg == pytest.approx(70, abs=1.5)


def test_a_faulty_tooth_repeats_once_a_revolution():
    sound, runout, chipped = (
        find_marks(photograph(Milling(0.2, **fault), Camera()), teeth=4).revolution_share
        for fault in ({"edge_roughness_um": 0}, {"axial_runout_um": 3}, {"chip_um": 10})
    )
    assert sound < 0.01 < 0.1 < min(runout, chipped)


def test_the_programmed_feed_settles_heavy_runout():
    grey = photograph(Milling(0.1, teeth=3, axial_runout_um=6), Camera())
    assert find_marks(grey, 3, expected_pixels=11).spacing_pixels == pytest.approx(10, rel=0.02)


@pytest.mark.parametrize("blur", [0, 8, (60, 1.5)])
def test_no_marks_in_noise_blotches_or_scratches(blur):
    for seed in range(3):
        noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=ROWS.shape), blur)
        assert find_marks(0.5 + 0.05 * noise / noise.std() + COLUMNS / 2000) is None
    assert find_marks(np.zeros(ROWS.shape)) is None


def test_every_way_of_saving_reads_alike(tmp_path):
    grey = photograph(Milling(), Camera(200, 120))
    small, deep = (
        Image.fromarray(np.rint(255 * grey).astype(np.uint8)),
        Image.fromarray(np.rint(65535 * grey).astype(np.uint16)),
    )
    turned = Image.Exif()
    turned[0x0112] = 6
    for ending in ("jpg", "png", "tif"):
        for image in (
            small,
            small.convert("RGB"),
            *([deep, small.convert("RGBA"), small.convert("P")] * (ending != "jpg")),
        ):
            for each, options in ((image, {}), (image.rotate(90, expand=True), {"exif": turned})):
                each.save(
                    path := tmp_path / f"a.{ending}", **options | ({"quality": 97} if ending == "jpg" else {})
                )
                assert np.abs(read_grey(path) - grey).mean() < 0.006, (ending, image.mode, options)


def test_an_oversized_or_damaged_image_is_refused(tmp_path):
    whole = saved(tmp_path / "a.png", photograph(Milling(), Camera(200, 120))).read_bytes()

    def sized(side):
        header = b"IHDR" + struct.pack(">II", side, side) + whole[24:29]
        return whole[:12] + header + struct.pack(">I", zlib.crc32(header)) + whole[33:]

    for content, cause in (
        (sized(8000), "the limit"),
        (sized(90_000), "the limit"),
        (sized(9), "at least"),
        (whole[:3000], "damaged"),
        (b"a,b", "no photograph"),
    ):
        (tmp_path / "b.png").write_bytes(content)
        with pytest.raises(InputError, match=cause):
            read_grey(tmp_path / "b.png")


def test_without_the_extra_it_says_what_to_install():
    script = "import sys; sys.modules['skimage'] = None; from daemon.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "surface", "marks", "a.png", "--um-per-pixel", "5"],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, 'pip install ".[images]"' in done.stderr) == (2, True)


def test_a_verdict_is_an_entry_that_can_be_withdrawn():
    shop = Shop()
    shop.cut(100)
    assert shop.send("surface_inspected", tool="T1", verdict="condition nominal").ok
    assert not shop.store.open_alerts()
    shop.send("surface_inspected", tool="T1", verdict="condition chipped", chipped=True, edge=1)
    shop.start()
    assert [(each.kind, each.tool) for each in shop.store.open_alerts()] == [("chipping", "T1")]
    assert [fault.kind for fault in shop.store.edge("T1", 1).faults] == ["chipping"]
    shop.send("tool_undo", tool="T1")
    assert (shop.store.open_alerts(), shop.store.edge("T1", 1).faults) == ([], [])
    assert [each.status for each in shop.store.entries("T1") if each.kind == "surface"] == [
        "stands",
        "withdrawn",
    ]


@pytest.mark.long
def test_spacing_within_3_percent_from_a_tenth_to_eight_tenths_of_a_millimetre():
    """A chip that is as wide as the feed leaves no marks of its own tooth, so the docs count those apart."""
    assert max(max(errors) for condition, *errors in spacing_errors(36) if condition != "chipped") <= 0.03


def test_the_teeth_give_the_feed_where_a_chipped_one_leaves_no_mark():
    grey = photograph(Milling(0.12, teeth=4, chip_um=10), Camera())
    assert find_marks(grey, 4).spacing_pixels == pytest.approx(12, rel=0.03)


@pytest.mark.parametrize("programmed_pixels", [17, 22.5, 25, 30])
def test_a_feed_that_was_overridden_is_found_as_it_was_cut(programmed_pixels):
    grey = photograph(Milling(0.25, teeth=6, axial_runout_um=0.4, radial_runout_um=1.5), Camera())
    assert find_marks(grey, 6, programmed_pixels).spacing_pixels == pytest.approx(25, rel=0.03)


@pytest.mark.long
def test_condition_and_feed_in_light_that_was_not_learned():
    assert all(f1 >= 0.9 for f1, _ in f1_in_other_light(4).values())


@pytest.mark.long
def test_from_photographs_to_an_alert(flankwatch, tmp_path, write):
    flankwatch("surface", "simulate", tmp_path / "set", "--repeats", 2)
    shown = flankwatch(
        "surface", "learn", tmp_path / "set/labels.csv", "--out", tmp_path / "m.json", "--no-network"
    )
    assert (
        "0.17" in shown.stdout
    )  # guessing one of three classes: an F1 of 1/2 for it, and none for the others
    chipped = saved(tmp_path / "=part.jpg", photograph(Milling(0.22, chip_um=10), Camera(), 9))
    cloth = saved(
        tmp_path / "cloth.png", ndimage.gaussian_filter(np.random.default_rng(0).random((480, 640)), 4)
    )
    config = write("m.toml", 'machine.id = "m"\nstore.path = "m.db"\ntools = [{ id = "T1" }]')
    words = (
        "surface",
        "classify",
        chipped.name,
        cloth,
        "--model",
        "m.json",
        "--config",
        config,
        "--tool",
        "T1",
    )
    rows = list(csv.DictReader(io.StringIO(flankwatch(*words, cwd=tmp_path).stdout)))
    assert [(row["condition"], row["feed_mm"]) for row in rows] == [
        ("chipped", "0.22"),
        ("unlike anything learned",) * 2,
    ]
    assert rows[0]["file"] == "'=part.jpg"
    assert "verdict on =part.jpg: condition chipped" in flankwatch("tool", "log", config).stdout
    assert "chipping" in flankwatch("tool", "list", config).stdout
    assert (
        json.loads(flankwatch("surface", "marks", cloth, "--um-per-pixel", 5, "--json").stdout)["spacing_mm"]
        is None
    )


@pytest.mark.long
def test_the_network_learns_and_is_kept_as_numbers():
    rng, labels = np.random.default_rng(0), np.arange(60) % 2
    angles, periods = rng.uniform(0, np.pi, (60, 1, 1)), np.where(labels, 9, 20)[:, None, None]
    places = ROWS[:64, :64] * np.cos(angles) + COLUMNS[:64, :64] * np.sin(angles)
    patches = np.sin(2 * np.pi * places / periods) + rng.normal(0, 0.5, places.shape)
    text = json.dumps(
        {name: each.tolist() for name, each in fit_network(patches[:40], labels[:40], 2).items()}
    )
    weights = {name: np.array(each) for name, each in json.loads(text).items()}
    assert np.mean(network_scores(weights, patches[40:], 2).argmax(axis=1) == labels[40:]) >= 0.9
