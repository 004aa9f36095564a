"""`flankwatch fit` against posteriors found by grid integration, and against published fits of real forces."""

import html
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from daemon.cli import app
from drivers.errors import InputError
from estimators.errors import ModelError
from simulators.machine import POCKET, STEEL, Program, VirtualMachine, pocket
from simulators.recording import write_recording

EXAMPLES = Path(__file__).parents[2] / "examples"
# Mean and sd of each parameter, then of each prediction; None where the reference gives no sd.
REFERENCES = {
    "extended-taylor": (
        {"C": (5.73e7, 2.61e7), "p": (3.275, 0.141), "q": (2.750, 0.673)},
        [(10.43, 0.73), (3.52, 0.40)],
    ),
    "taylor-20um": ({"C": (551.0, 14.8), "n": (0.1586, 0.0097)}, [(46.5, 3.8), (17.5, 0.8)]),
    "kienzle": ({"K": (1577, 86), "c": (0.249, 0.024)}, [(354, None), (596, None)]),
    "extended-kienzle": ({"K": (1598, 90), "c": (0.279, 0.025), "Ke": (12.2, 2.4)}, [(673, 28)]),
    "power": (
        {"K1": (1.36, 0.63), "K2": (1.51, 0.38), "K3": (0.34, 0.30)},
        [(76.2, None), (70.7, None), (70.0, None), (40.9, None)],
    ),
}
LIVES = "speed_m_min,life_min\n200,41\n250,17\n300,8.8\n"
TAYLOR = 'model = "taylor"\ndata = "tests.csv"\n'


def fit(study, *words):
    done = CliRunner().invoke(app, ["fit", str(study), "--json", *map(str, words)], catch_exceptions=False)
    return json.loads(done.stdout, parse_constant=pytest.fail)


@pytest.fixture
def study(write):
    def write_both(settings, table):
        write("tests.csv", table)
        return write("study.toml", settings)

    return write_both


def assert_agrees(found, name):
    parameters, predictions = REFERENCES[name]
    pairs = [(found["parameters"][key], value) for key, value in parameters.items()]
    for estimate, (mean, sd) in [*pairs, *zip(found["predictions"], predictions, strict=False)]:
        assert estimate["mean"] == pytest.approx(mean, abs=0.1 * (sd or estimate["sd"]))
        assert sd is None or estimate["sd"] == pytest.approx(sd, rel=0.1)
    assert len(found["predictions"]) >= len(predictions)
    assert found["diagnostics"]["converged"]


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.long
def test_reference_posteriors(name):
    assert_agrees(fit(EXAMPLES / f"{name}.toml"), name)


@pytest.mark.long
def test_single_component_updates_find_the_same(study):
    settings = (EXAMPLES / "kienzle.toml").read_text().replace("kienzle.csv", "tests.csv")
    path = study(settings + '[sampler]\nupdates = "single"', (EXAMPLES / "kienzle.csv").read_text())
    assert_agrees(fit(path), "kienzle")


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("high-feed", {"Ktc": 1255.2, "Kte": 86.5, "Krc": 306.3, "Kre": 15.7, "Kac": -39.2, "Kae": 205.9}),
        ("micro-milling", {"Ktc": 4475, "Kte": 9.1, "Krc": 2854, "Kre": 13.2, "Ktp": 13.623e6, "Krp": 4.3e6}),
    ],
)
@pytest.mark.long
def test_simulated_mean_forces_give_their_coefficients(name, truth):
    for key, estimate in fit(EXAMPLES / f"{name}.toml")["parameters"].items():
        assert estimate["p05"] < truth[key] < estimate["p95"]


def test_slot_means_agree_with_the_textbook_regression(study):
    """In a slot, Fx = -N·a·(Krc·fz/4 + Kre/π), Fy = N·a·(Ktc·fz/4 + Kte/π), Fz = N·a·(Kac·fz/π + Kae/2)."""
    feeds = np.array([0.05, 0.1, 0.15, 0.2])
    forces = 8 * np.array(
        [-(250 * feeds / 4 + 25 / np.pi), 800 * feeds / 4 + 20 / np.pi, 90 * feeds / np.pi + 3]
    )
    rows = "".join(f"{feed},{x},{y},{z}\n" for feed, x, y, z in zip(feeds, *forces, strict=True))
    settings = """model = "milling"\ndata = "tests.csv"\ntool = { diameter_mm = 10, teeth = 4, helix_deg = 30 }
        constants = { axial_depth_mm = 2, radial_depth_mm = 10 }"""
    found = fit(study(settings, "feed_mm_tooth,Fx [N],Fy [N],Fz [N]\n" + rows))["parameters"]
    assert [each["least_squares"] for each in found.values()] == pytest.approx(
        [800, 20, 250, 25, 90, 6], rel=0.005
    )


def test_salehis_chain_predicts_as_well_as_his_table(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    first = fit(tmp_path / "taylor-20um.toml", "--save", tmp_path / "20um.json")
    chained = tmp_path / "taylor-40um.toml"
    second = fit(chained)
    predicted = [each["mean"] for each in first["predictions"] + second["predictions"]]
    assert predicted == pytest.approx([47.6, 14.7, 36.2, 19.5, 7.6], rel=0.21)
    chained.write_text(chained.read_text("utf-8").replace("taylor-20um.toml", "20um.json"), "utf-8")
    assert fit(chained) == second


def test_the_real_feed_sweep_agrees_with_its_authors_fit(real_data, write):
    settings = f"""model = "kienzle"\ndata = "{(real_data / "recordings/turning/feed_sweep_means.csv").as_posix()}"
        columns = {{ feed_mm_rev = "f_cal", force_n = "Fz" }}\nconstants.width_mm = 1"""
    found = fit(write("sweep.toml", settings))["parameters"]
    assert found["K"]["mean"] == pytest.approx(1609.5, abs=found["K"]["sd"])
    assert found["c"]["mean"] == pytest.approx(0.136, abs=found["c"]["sd"])
    assert found["K"]["sd"] < 120


def test_the_real_slots_agree_with_their_authors_coefficients(real_data, study):
    folder = real_data / "recordings/dynoware-slot"
    rows = "".join(f"{folder / f'6-n6000f{feed}ap3ae25.csv'},{feed}\n" for feed in (300, 900, 1500))
    settings = """model = "milling"\ndata = "tests.csv"\ntool = { diameter_mm = 25, teeth = 2, helix_deg = 45 }
        constants = { spindle_rpm = 6000, axial_depth_mm = 3, radial_depth_mm = 25 }
        force = { x = "Fy", y = "Fx", z = "Fz" }"""
    found = fit(study(settings, "recording,feed_mm_min\n" + rows))["parameters"]
    published = {"Ktc": 958.9, "Krc": 250.9, "Kac": 146.4, "Kte": 15.76, "Kre": 19.43, "Kae": 18.21}
    for name, value in published.items():
        assert found[name]["p05"] < value < found[name]["p95"]
    assert found["Ktc"]["sd"] < 100


def test_a_pocket_with_no_radial_depth_gives_the_coefficients(study, tmp_path):
    tool = replace(POCKET.tools[0], life_s=1e9, scatter=0.0)
    scenario = replace(POCKET, tools=[tool], program=Program("P", (pocket(layers=1),)))
    write_recording(VirtualMachine(scenario), tmp_path / "pocket.tdms")
    settings = """model = "milling"\ndata = "tests.csv"\ntool = { diameter_mm = 10, teeth = 4, helix_deg = 35 }
        force = { x = "Fx", y = "Fy", z = "Fz" }"""
    table = "recording,spindle_rpm,feed_mm_min,axial_depth_mm\npocket.tdms,4800,1440,2\n"
    found = fit(study(settings, table))
    for name, value in zip(("Ktc", "Kte", "Krc", "Kre"), STEEL.coefficients, strict=False):
        assert found["parameters"][name]["mean"] == pytest.approx(
            value, abs=3 * found["parameters"][name]["sd"]
        )
    assert found["parameters"]["Ktc"]["mean"] == pytest.approx(STEEL.ktc_n_mm2, rel=0.1)
    assert any("has no radial_depth_mm" in warning for warning in found["warnings"])


def test_a_real_turning_recording_gives_its_net_force(real_data, study):
    recording = real_data / "recordings/turning/f416_a100.lvm"
    settings = """model = "kienzle"\ndata = "tests.csv"\nforce = { x = "Fx", y = "Fy", z = "Fz" }
        noise.relative = 0.002\npredict = [{}]"""
    found = fit(study(settings, f"recording,feed_mm_rev,width_mm,spindle_rpm\n{recording},0.416,1,1060\n"))
    raw = np.loadtxt(recording, skiprows=23, usecols=3)
    assert found["predictions"][0]["mean"] == pytest.approx(
        raw[14230:48070].mean() - raw[:9000].mean(), rel=0.01
    )


def test_a_censored_life_and_a_rows_own_noise_count_for_less(study):
    table = "speed_m_min,life_min,censored,noise_relative\n200,41,,\n250,17,,\n300,8.8,,\n250,5,{},{}\n"
    settings = TAYLOR + "noise.lognormal = 0.1\npredict = [{ speed_m_min = 250 }]"
    plain, censored, rough = (
        fit(study(settings, table.format(*cells)))["predictions"][0]["p50"]
        for cells in (("no", ""), ("yes", ""), ("", 2))
    )
    assert plain < 14
    assert [censored, rough] == pytest.approx([17.6, 17.6], rel=0.03)


def test_a_run_that_is_cut_short_says_so(study):
    found = fit(study(TAYLOR + "sampler.max_evaluations = 1000", LIVES))
    assert not found["diagnostics"]["converged"]
    assert found["diagnostics"]["verdict"] in found["warnings"]


def test_a_mistyped_optional_column_is_noticed(study):
    found = fit(study(TAYLOR, "speed_m_min,life_min,censoured\n200,41,no\n250,17,yes\n"))
    assert "the column censoured is ignored; if it is censored, rename it" in found["warnings"]


@pytest.mark.parametrize(
    ("settings", "table", "cause"),
    [
        ("", "speed_m_min,wear\n200,41\n", "the column life_min is missing"),
        ("", "rpm,life_min\n200,41\n", "the column speed_m_min is missing"),
        ("", LIVES + "350,0\n", "line 5: life_min is 0, but must be positive"),
        ("", LIVES + ",3\n", "line 5: speed_m_min is empty"),
        ("priors.n.uniform = [2, 3]\nnoise.relative = 0.05", LIVES, "prior of n excludes the data"),
        ("priors.n.normal = [1, -1]", LIVES, "priors.n: a normal prior needs"),
        ("priors.m.normal = [1, 1]", LIVES, "taylor has no parameter m"),
        ("predict = [{ sped_m_min = 9 }]", LIVES, "nearest valid one is speed_m_min"),
        ("constants.width = 2", LIVES, "constants.width is not used"),
        ('earlier.file = "study.toml"', LIVES, "its own earlier study"),
        ('earlier.file = "tests.csv"', LIVES, "not a saved posterior"),
    ],
)
def test_bad_input_names_its_cause(study, settings, table, cause):
    with pytest.raises((InputError, ModelError), match=re.escape(cause)):
        fit(study(TAYLOR + settings, table))


@pytest.mark.long
def test_the_command_prints_tables_and_keeps_its_inputs(flankwatch, study):
    path = study(TAYLOR, LIVES)
    assert re.search(r"Least squares.*Converged", flankwatch("fit", path).stdout, re.DOTALL)
    assert "own files" in flankwatch("fit", path, "--save", path.with_name("tests.csv"), status=2).stderr


@pytest.mark.parametrize("name", ["merchant", "wear-curve", "taylor-40um", "power", "high-feed"])
def test_the_report_has_its_charts_and_keeps_text_as_text(tmp_path, name):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    found = fit(
        shutil.copy(tmp_path / f"{name}.toml", tmp_path / "a&lt;.toml"), "--html", tmp_path / "report.html"
    )
    page = (tmp_path / "report.html").read_text("utf-8").partition("<script>")[0]
    assert "<h1>a&amp;lt;</h1>" in page
    assert page.count('class="chart"') > 2 * len(found["parameters"])


def charts_of(path):
    texts = re.findall(r'data-chart="([^"]*)"', path.read_text("utf-8"))
    return [json.loads(html.unescape(text)) for text in texts]


def title(chart, axis):
    return chart["layout"][f"{axis}axis"]["title"]["text"]


def test_a_wear_curve_is_drawn_up_to_its_limit_on_axes_in_words(tmp_path):
    fit(EXAMPLES / "wear-curve.toml", "--html", tmp_path / "report.html")
    curve = charts_of(tmp_path / "report.html")[0]
    traces = {trace["name"]: trace for trace in curve["data"]}
    assert (title(curve, "x"), title(curve, "y")) == ("Cutting time (min)", "Flank wear (µm)")
    assert traces["wear limit, 300 µm"]["y"] == [300, 300]
    assert traces["median"]["y"][-1] == pytest.approx(300, rel=0.02)


def test_wear_from_a_power_beyond_the_tests_is_marked():
    found = fit(EXAMPLES / "power.toml")
    assert found["predictions"][-1]["outside_tested_range"] == ["vb_um"]
    assert "follows from power 120 is outside the tested range (73 to 113)" in found["warnings"][-1]


def test_a_skewed_constant_gets_its_median_and_a_scale_in_decades(study, tmp_path):
    table = "speed_m_min,life_min,feed_mm_rev\n150,30,0.2\n200,9,0.4\n250,6,0.2\n"
    path = study('model = "extended_taylor"\ndata = "tests.csv"\nnoise = { relative = 0.3 }', table)
    found = fit(path, "--html", tmp_path / "report.html")["parameters"]["C"]
    assert found["mean"] > 2 * found["p50"]
    assert "<td>C<td>median " in (tmp_path / "report.html").read_text("utf-8")
    (density,) = (each for each in charts_of(tmp_path / "report.html") if title(each, "x") == "C")
    heights = density["data"][1]["y"]
    assert density["layout"]["xaxis"]["type"] == "log"
    assert sum(height > max(heights) / 4 for height in heights) > 5
