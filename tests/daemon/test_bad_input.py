"""Bad input gets exit status 2 and one line, with its cause and a remedy."""

import pytest

from daemon.config import Config
from estimators.force.model.cutter import MAX_TEETH

CONFIG = """
machine.id = "mill"
tools = [{ id = "T1", shape = "flat", diameter_mm = 12, teeth = 3 }]
cut = { spindle_rpm = 6000, feed_mm_min = 900, axial_depth_mm = 3, radial_depth_mm = 6, direction = "down" }
force = { x = "Fx", y = "Fy" }
"""
RECORDING = "time_s,Fx,Fy\n" + "".join(f"{row / 5000},1,2\n" for row in range(100))


@pytest.fixture
def refusal(flankwatch, write, tmp_path):
    def run(config=CONFIG, recording=RECORDING, files=("run.csv", "mill.toml")):
        write("mill.toml", config)
        write("run.csv", recording)
        done = flankwatch("replay", files[0], "--config", files[1], status=2, cwd=tmp_path)
        (line,) = done.stderr.splitlines()
        assert done.stdout == ""
        assert "; " in line, "the remedy follows a semicolon"
        return line

    return run


@pytest.mark.parametrize("files", [("gone.csv", "mill.toml"), ("run.csv", "gone.toml")])
@pytest.mark.long
def test_missing_file(refusal, files):
    assert "gone." in refusal(files=files)


@pytest.mark.parametrize(
    ("right", "wrong", "named"),
    [
        ("diameter_mm", "diametre_mm", ["diametre_mm", "diameter_mm"]),
        ("force =", "forse =", ["forse", "force"]),
        ('"Fy"', '"Fq"', ["Fq", "Fy", "run.csv"]),
        ("radial_depth_mm = 6", "radial_depth_mm = 13", ["radial_depth_mm", "12"]),
        ('"flat"', '"bull", corner_radius_mm = 7', ["corner_radius_mm", "T1"]),
        ("force =", 'power.signal = "power_w"\nforce =', ["power_w", "remove [power]"]),
        ("teeth = 3", "teeth = 0", ["teeth"]),
        ("feed_mm_min = 900, ", "", ["feed_mm_min"]),
        ('"down"', '"sideways"', ["direction", "down"]),
        ('"mill"', '"mill', ["mill.toml", "line 2"]),
    ],
)
@pytest.mark.long
def test_wrong_configuration(refusal, right, wrong, named):
    line = refusal(CONFIG.replace(right, wrong))
    assert all(word in line for word in named), line


@pytest.mark.parametrize(("recording", "named"), [("", "run.csv"), ("Fx,Fy\n1,2\n3,4\n", "--rate-hz")])
def test_unusable_recording(refusal, recording, named):
    assert named in refusal(recording=recording)


@pytest.mark.long
def test_deeply_nested_files(flankwatch, write):
    deep = "[" * 100_000 + "]" * 100_000
    write("deep.json", deep)
    for text in (
        f"a = {deep}",
        'tools = [{id = "T1", model = "deep.json"}]',
        'tools = [{id = "T1", calibrations = ["deep.json"]}]',
    ):
        done = flankwatch("check", write("m.toml", f'machine.id = "m"\n{text}'), status=2)
        assert "nested too deeply" in done.stderr or "not a saved posterior" in done.stderr


def test_teeth_have_one_limit():
    Config.model_validate({"machine": {"id": "m"}, "tools": [{"id": "T1", "teeth": MAX_TEETH}]})
    with pytest.raises(ValueError, match=f"equal to {MAX_TEETH}"):
        Config.model_validate({"machine": {"id": "m"}, "tools": [{"id": "T1", "teeth": MAX_TEETH + 1}]})


@pytest.mark.long
def test_escape_codes_never_reach_the_terminal(flankwatch, write):
    name = "T\\u001b]0;x\\u0007\\u009b2J"
    config = write("m.toml", f'machine.id = "m"\nstore.path = "m.db"\ntools = [{{id = "{name}"}}]')
    log = write("a.csv", "t,spindle_rpm,feed_mm_min\n" + "".join(f"{n / 10},900,100\n" for n in range(30)))
    shown = [flankwatch("replay", log, "--config", config), flankwatch("tool", "list", config)]
    shown.append(flankwatch("tool", "change", config, "T\x1b[31m", status=2))
    for done in shown:
        assert (done.stdout + done.stderr).replace("\n", "").isprintable()
    assert "T\\u001b]0" in shown[-1].stderr or "T?]0" in shown[-1].stderr
