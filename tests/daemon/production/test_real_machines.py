"""Logs of three production machines, each from `init --from` and with no edit but a life or a limit."""

import re
import shutil

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from drivers.files import open_recording

pytestmark = pytest.mark.long

MAZAK_MIN = {"20": 54.8, "18": 29.9, "1": 16.0, "9": 12.4, "7": 4.4, "2": 3.7, "8": 2.8, "13": 2.0, "6": 0.8}
LATHE = "recordings/lathe-cycle/Data_KS-NPC-6FF_0.mat"


@pytest.fixture
def init(flankwatch, tmp_path):
    def written(recording, more=""):
        flankwatch("init", "--from", recording, cwd=tmp_path)
        config = tmp_path / "flankwatch.toml"
        config.write_text(config.read_text("utf-8") + more, "utf-8")
        return config

    return written


def last_wear(found):
    return {wear["tool"]: wear for wear in found["wear"]}


def test_a_mazak_day_agrees_with_the_counter_of_its_control(real_data, tmp_path, init, replay):
    folder = real_data / "recordings/mazak-day"
    shutil.copy(folder / "Devices.xml", tmp_path)
    text = re.sub(r"\|cut_time\|[^|\r\n]*", "", (folder / "day.txt").read_text("utf-8"))
    (tmp_path / "day.txt").write_text(text, "utf-8")
    assert "cut_time" not in text
    found = replay([tmp_path / "day.txt"], init(tmp_path / "day.txt"))
    minutes = {tool: wear["cutting_time_s"] / 60 for tool, wear in last_wear(found).items()}
    assert minutes == pytest.approx(MAZAK_MIN, rel=0.1)
    assert not found["alerts"]


def test_every_tool_that_feeds_in_the_okuma_log_is_timed(real_data, init, replay):
    path = real_data / "formats/mtconnect/okuma.txt"
    with open_recording(path, signals=["tool", "feed_mm_min"]) as recording:
        tools, feeds = np.hstack([block.values for block in recording.blocks(65_536)])
        names = recording.stream.labels["tool"]
    fed_s = {
        name: np.sum((tools == code) & (feeds > 0) & (feeds < 5000)) / 50 for code, name in enumerate(names)
    }
    found = replay([path], init(path))
    assert {tool: wear["cutting_time_s"] for tool, wear in last_wear(found).items()} == pytest.approx(
        fed_s, rel=0.1, abs=1
    )
    assert not found["alerts"]


@pytest.mark.parametrize(
    ("parts", "life_parts"), [(12, 10), pytest.param(120, 80, marks=pytest.mark.exhaustive)]
)
def test_a_lathe_part_again_and_again(real_data, init, replay, parts, life_parts):
    path = real_data / LATHE
    config, signals = (
        init(path, f"[tool_defaults]\nlife_parts = {life_parts}\n"),
        loadmat(path, squeeze_me=True),
    )
    assert len([line for line in config.read_text("utf-8").splitlines() if line[:1] not in ("", "#")]) < 20
    tools = signals["TOOL_Number"][signals["CUT_Signal"] == 1]
    flagged_s = {str(tool): np.sum(tools == tool) / 1000 for tool in set(tools.tolist())}
    assert (len(flagged_s), round(sum(flagged_s.values()))) == (16, 110)
    found = replay([path] * parts, config, "--part-per-file")
    assert len(found["parts"]) == parts
    assert found["parts"][0]["cutting_time_s"] == pytest.approx(flagged_s, rel=0.1)
    assert all(part["cutting_time_s"] == found["parts"][0]["cutting_time_s"] for part in found["parts"])
    raised = [(alert["kind"], alert["tool"], alert["details"].get("parts")) for alert in found["alerts"]]
    counts = {"wear_warning": life_parts * 4 // 5, "wear_limit": life_parts}
    due = [(kind, tool, n) for kind, n in counts.items() for tool in flagged_s]
    assert sorted(raised, key=str) == sorted(due, key=str)


def test_a_lathe_part_of_tools_without_a_life_raises_nothing(real_data, init, replay):
    found = replay([real_data / LATHE] * 10, init(real_data / LATHE))
    assert not found["alerts"]
    assert {wear["basis"] for wear in found["wear"]} == {"none"}


# Tool 17 turns, and tool 8 parts off, at constant surface speed.
@pytest.mark.parametrize(
    ("at_s", "tool"), [(None, None), (133, "17"), (137, "17"), (143, "17"), (168, "8"), (170, "8")]
)
def test_the_lathes_limit_holds_in_the_first_part_while_the_speed_changes(
    real_data, tmp_path, init, replay, at_s, tool
):
    signals = {name: values for name, values in loadmat(real_data / LATHE).items() if name[0] != "_"}
    # Tools 5 and 54 truly draw more than 2 kW.
    limits = '[tool_defaults]\nmax_power = 2000\n[[tools]]\nid = "5"\n[[tools]]\nid = "54"\n'
    if at_s:
        signals["Power_MainSpindle"].reshape(-1)[1000 * at_s : 1000 * at_s + 500] += 15
    savemat(tmp_path / "part.mat", signals)
    alerts = replay([tmp_path / "part.mat"], init(tmp_path / "part.mat", limits))["alerts"]
    assert [(alert["kind"], alert["tool"]) for alert in alerts] == ([("overload", tool)] if at_s else [])
    assert all(alert["run_time_s"] == pytest.approx(at_s, abs=0.5) for alert in alerts)


def test_lathe_parts_that_differ_arm_the_heavy_tools_and_a_snap_is_raised(real_data, tmp_path, init, replay):
    """Each copy begins at another sample and has another level, and in the last, tool 11 cuts nothing from 88 s."""
    signals = {name: values.ravel() for name, values in loadmat(real_data / LATHE).items() if name[0] != "_"}
    changes = [(0, 1.0), (37, 1.02), (71, 0.99), (13, 1.03), (59, 1.01), (88, 1.04), (24, 1.02), (0, 1.03)]
    files = [tmp_path / f"part{number}.mat" for number in range(len(changes))]
    for path, (first, factor) in zip(files, changes, strict=True):
        part = {name: values[first:] for name, values in signals.items()}
        part |= {name: factor * values for name, values in part.items() if name.startswith("Power")}
        if path == files[-1]:
            part["Power_MainSpindle"][88_000:91_000] = np.resize(
                part["Power_MainSpindle"][91_200:92_200], 3000
            )
        savemat(path, part)
    found = replay(files, init(real_data / LATHE), "--part-per-file")
    assert {each["tool"] for each in found["signature"] if each["armed"]} >= {
        "5",
        "8",
        "11",
        "17",
        "32",
        "54",
    }
    assert [(alert["kind"], alert["tool"]) for alert in found["alerts"]] == [("breakage", "11")]
    before_s = sum(len(signals["Time"]) - first for first, _ in changes[:-1]) / 1000
    assert 0 < found["alerts"][0]["run_time_s"] - before_s - 88 <= 0.6
