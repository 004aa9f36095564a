"""A live run is recorded, and its replay says the same."""

import json
import signal
import time
from dataclasses import replace

import numpy as np
import pytest
from nptdms import TdmsFile

from benchmarks.virtual import Watcher
from daemon.config import load_config
from daemon.core.messages import Alert, Notice, Status
from daemon.recording.folder import Folder
from daemon.runtime.service import Service
from drivers.files import open_recording
from simulators.machine import SCENARIOS, Breakage, VirtualMachine
from simulators.recording import write_recording

BREAKS_AT_S = 24.0
CONFIG = """
machine.id = "mill/1"
tools = [{id = "T1", diameter_mm = 12, teeth = 3, helix_deg = 35, wear_limit_um = 300, expected_life_min = 5}]
force = {x = "Fx", y = "Fy", z = "Fz"}
power.signal = "power_w"
sources.machine = {driver = "replay", files = ["signals.tdms"], speed = 4}
"""


@pytest.fixture
def config(write, tmp_path):
    scenario = replace(SCENARIOS["aluminium"], parts=4, faults=[Breakage(BREAKS_AT_S)])
    write_recording(VirtualMachine(scenario), tmp_path / "signals.tdms")
    return lambda text: write("machine.toml", CONFIG + text)


def run_in_process(path):
    settings, said = load_config(path), []
    Service(settings, settings.sources, [Watcher(said.append)], settings.recording).run(None)
    return said


def timeless(payloads):
    """Without the host's clock and the clip, which only the live run saves."""
    return [
        {**each, "time": None, "details": {**each.get("details", {}), "recording": None}} for each in payloads
    ]


@pytest.mark.long
def test_a_replay_repeats_the_live_run(config, start, mosquitto, subscribe, flankwatch, replay, tmp_path):
    path = config(f'mqtt.port = {mosquitto}\nstore.path = "tools.db"\nrecording.file_mb = 4\n')
    flankwatch("replay", tmp_path / "signals.tdms", "--config", path)  # so the live run starts with a past
    live = subscribe(mosquitto)
    live.wait_for("/wear")
    live.messages.clear()
    path.write_text(path.read_text().replace('["signals.tdms"]', str(["signals.tdms"] * 20)))
    service = start("flankwatch", "run", path)

    def command(**fields):
        live.client.publish("flankwatch/mill%2F1/commands", json.dumps(fields), qos=1)
        assert live.wait_for("/replies", lambda reply: reply["id"] == fields["id"])["ok"]

    live.wait_for("/wear", lambda wear: wear["run_time_s"] > 5)
    command(id="a", command="tool_changed", tool="T1", vb_um=95)
    live.wait_for("/wear", lambda wear: wear["calibrated"])
    alert = live.wait_for("/alerts", lambda alert: alert["kind"] == "breakage")
    command(id="b", command="alert_acknowledged", alert_id=alert["id"])
    command(id="c", command="wear_measured", tool="T1", vb_um=60)
    service.send_signal(signal.SIGINT)
    assert service.wait(60) == 0
    live.wait_for("/status", lambda status: not status["online"] and status["run_time_s"] > BREAKS_AT_S)
    stored, heard = (tmp_path / "tools.db").read_bytes(), len(live.messages)

    files = sorted((tmp_path / "recordings").glob("*.tdms"))
    again = replay([tmp_path / "recordings"], path)
    assert len(files) > 2
    for topic in ("wear", "alerts", "replies", "cut", "power", "charts", "waveform"):
        told = sorted(timeless(live.payloads(f"/{topic}")), key=str)
        assert told == sorted(timeless(again[topic]), key=str), topic
        assert told
    windows = timeless(again["coefficients"])
    assert all(window in windows for window in timeless(live.payloads("/coefficients")))
    assert ((tmp_path / "tools.db").read_bytes(), len(live.messages)) == (stored, heard)

    # The last file alone knows the tool's past.
    alone, whole = replay(files[-1:], path)["wear"][-1], again["wear"][-1]
    assert (alone["edge"], alone["calibrated"]) == (2, True)
    assert alone["cutting_time_s"] == pytest.approx(whole["cutting_time_s"], abs=3)


@pytest.mark.long
def test_a_critical_alert_names_the_seconds_around_it(config, replay, tmp_path):
    path = config("recording = {continuous = false, before_alert_s = 6, after_alert_s = 2}")
    alert = next(each for each in run_in_process(path) if isinstance(each, Alert) and each.kind == "breakage")
    clip = TdmsFile.read(alert.details["recording"]).groups()[0]
    ((_, first),) = json.loads(clip.properties["runs"])
    source, rate_hz = TdmsFile.read(tmp_path / "signals.tdms").groups()[0], clip.properties["rate_hz"]
    np.testing.assert_array_equal(clip["Fx"][:], source["Fx"][first : first + len(clip["Fx"])])
    assert first / rate_hz <= alert.run_time_s - 6
    assert 2 <= (first + len(clip["Fx"])) / rate_hz - alert.run_time_s < 6
    assert not list((tmp_path / "recordings").glob("*.tdms"))
    again = replay([alert.details["recording"]], path)["alerts"][0]
    assert (again["kind"], again["run_time_s"]) == ("breakage", pytest.approx(alert.run_time_s, abs=0.05))


@pytest.mark.long
def test_the_quota_holds_and_spares_other_files(config, tmp_path):
    folder = tmp_path / "recordings"
    folder.mkdir()
    (folder / "mine.tdms").write_text("kept")
    said = run_in_process(config("recording = {quota_mb = 12, before_alert_s = 1, after_alert_s = 1}"))
    assert 6e6 < sum(file.stat().st_size for file in folder.rglob("mill*.tdms")) <= 12e6
    assert not list(folder.glob("*_0001.tdms"))
    assert list(folder.glob("alerts/*breakage.tdms"))
    assert (folder / "mine.tdms").read_text() == "kept"
    assert not [each for each in said if isinstance(each, Notice) and each.code == "recording"]


def test_clips_give_way_once_they_fill_half_the_quota(tmp_path):
    folder = Folder(tmp_path, "mill", 100)
    folder.survey()
    paths = [folder.new_path(str(number), clip=number < 3) for number in range(6)]
    for path in paths:
        assert folder.make_room(path, 25, [path])
        path.write_bytes(bytes(25))
    assert [path.exists() for path in paths] == [False, True, True, False, True, True]


@pytest.mark.long
def test_monitoring_goes_on_where_nothing_can_be_written(config, write):
    write("taken", "")
    said = run_in_process(config('recording.path = "taken/recordings"'))
    assert "recording" in [each.code for each in said if isinstance(each, Notice)]
    assert "breakage" in [each.kind for each in said if isinstance(each, Alert)]
    assert [each for each in said if isinstance(each, Status)][-1].run_time_s > BREAKS_AT_S + 5


@pytest.mark.long
def test_a_recording_is_readable_after_a_kill(config, start, mosquitto, subscribe, replay, tmp_path):
    path, live = config(f"mqtt.port = {mosquitto}\n[recording]"), subscribe(mosquitto)
    service = start("flankwatch", "run", path)
    seen = live.wait_for("/wear", lambda wear: wear["cutting_time_s"] > 3)
    time.sleep(2)
    service.send_signal(signal.SIGKILL)
    service.wait()
    assert timeless([seen])[0] in timeless(replay([tmp_path / "recordings"], path)["wear"])

    (file,) = (tmp_path / "recordings").glob("*.tdms")
    whole, source = file.read_bytes(), TdmsFile.read(tmp_path / "signals.tdms").groups()[0]["Fy"][:]
    last = whole.rindex(b"TDSm")
    for tail in (whole[last : last + 9], whole[last : last + 100], whole[last:-7], bytes(5000)):
        file.write_bytes(whole[:last] + tail)
        with open_recording(file, signals=["Fy"]) as recording:
            values = np.hstack([block.values[0] for block in recording.blocks(50_000)])
        assert len(values) > 3 * recording.stream.rate_hz
        np.testing.assert_array_equal(values, source[: len(values)])


def test_a_recording_that_a_viewer_holds_is_passed_over(tmp_path, monkeypatch):
    folder = Folder(tmp_path, "mill", 250)
    folder.survey()
    held, second, third = (folder.new_path(str(number)) for number in range(3))
    for path in (held, second):
        assert folder.make_room(path, 100, ())
        path.write_bytes(bytes(100))
    unlink = type(held).unlink

    def unlink_as_on_windows(path, **options):
        if path == held:
            raise PermissionError(32, "The file is being used by another process")
        unlink(path, **options)

    monkeypatch.setattr(type(held), "unlink", unlink_as_on_windows)
    assert folder.make_room(third, 100, ())
    assert (held.exists(), second.exists()) == (True, False)
