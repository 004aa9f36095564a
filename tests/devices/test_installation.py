"""`run` and `check` as processes, against emulated devices in processes of their own."""

import re
import subprocess
import time
from pathlib import Path

import pytest

from benchmarks.rig import find_free_port

REHEARSAL = (Path(__file__).parents[2] / "examples/rehearsal.toml").read_text()
PEERS = ("dyno", "cnc", "meter")
# The outages must end before the wear runs away: a force that doubles during one is a true overload.
LIFE_MIN = 1


@pytest.fixture
def rehearsal(write, tmp_path):
    def configure(more=""):
        text = REHEARSAL.replace("31763", str(find_free_port())).replace("4840", str(find_free_port()))
        text = text.replace("meter.tty", str(tmp_path / "meter.tty"))
        return write("mill.toml", re.sub(r"life_min = \d+", f"life_min = {LIFE_MIN}", text) + more)

    return configure


def serve(start, config, *words):
    peer = start("flankwatch", "simulate", config, *words, stdout=subprocess.PIPE, text=True)
    assert "simulated at" in peer.stdout.readline()
    return peer


@pytest.mark.long
def test_a_two_tool_program_runs_to_a_wear_alert_though_every_peer_is_killed(
    rehearsal, start, mosquitto, subscribe, tmp_path
):
    config, broker = rehearsal(f'\n[mqtt]\nhost = "127.0.0.1"\nport = {mosquitto}\n'), subscribe(mosquitto)
    service = start("flankwatch", "run", config)
    broker.wait_for("status", lambda status: all(each["error"] for each in status["sources"].values()))
    words = ("--life-s", 60 * LIFE_MIN, "--since", time.time() + 4)
    peers = {name: serve(start, config, "--only", name, *words) for name in PEERS}

    def wait_until(name, state, gaps):
        broker.wait_for(
            "status",
            lambda status: [status["sources"][name][key] for key in ("state", "gaps")] == [state, gaps],
        )

    for name in PEERS:
        wait_until(name, "ok", 0)
    for name in PEERS:
        time.sleep(3)
        if name == "meter":  # or the service would poll whichever test gets that terminal next
            (tmp_path / "meter.tty").unlink()
        peers[name].kill()
        wait_until(name, "stale", 0)
        serve(start, config, "--only", name, *words)
        back_s = time.monotonic()
        wait_until(name, "ok", 1)
        assert time.monotonic() - back_s < 10

    mosquitto.restart()
    back_s, later = time.monotonic(), subscribe(mosquitto)
    later.wait_for("status", lambda status: status["online"] and status["gaps"] == 3)
    assert time.monotonic() - back_s < 10
    status = later.wait_for("status", lambda status: status["open_alerts"])
    for tool in ("T1", "T2"):
        later.wait_for(f"tools/{tool}/wear", lambda wear: wear["cutting_time_s"] > 5)
        later.wait_for(
            "coefficients", lambda window, tool=tool: window["tool"] == tool and window["fits_engagement"]
        )
    service.terminate()
    assert service.wait(20) == 0
    alerts = status["open_alerts"] + broker.payloads("alerts") + later.payloads("alerts")
    assert {alert["kind"] for alert in alerts} <= {"wear_warning", "wear_limit"}
    assert all(each["lost_samples"] for each in status["sources"].values())


@pytest.mark.long
def test_check_tries_every_source(rehearsal, start, flankwatch):
    config = rehearsal(
        f'\n[sources.agent]\ndriver = "mtconnect"\nurl = "http://127.0.0.1:{find_free_port()}"\n'
    )
    peer = serve(
        start, config, "--only", "cnc", "--only", "meter", "--only", "agent", "--scenario", "titanium"
    )
    assert all("simulated at" in peer.stdout.readline() for _ in range(2))
    printed = flankwatch("check", config, status=1).stdout
    assert "dyno: FAILED" in printed
    assert "start NI's gRPC device server" in printed
    assert printed.count("spindle_rpm 1200 rpm") == 2
    assert "warning: the server has no node for program" in printed
    assert " W" in printed.partition("meter:")[2]


@pytest.mark.long
def test_a_recording_through_the_emulated_chassis_tells_its_axes(
    real_data, write, start, flankwatch, free_port
):
    config = write(
        "mill.toml",
        f"""machine.id = "mill"
        tools = [{{ id = "T1", shape = "bull", diameter_mm = 16, corner_radius_mm = 3, teeth = 2, helix_deg = 25 }}]
        cut = {{ spindle_rpm = 800, feed_mm_min = 160, axial_depth_mm = 3, radial_depth_mm = 16 }}
        force = {{ x = "Fx", y = "Fy", z = "Fz" }}
        [sources.dyno]
        driver = "nidaq"
        server = "127.0.0.1:{free_port}"
        rate_hz = 10000
        kistler = {{ input = "Mod1/ai0:7", scale = 200 }}""",
    )
    recording = real_data / "recordings/bullnose/bullnose-ap3.csv"
    serve(start, config, "--recording", recording)
    for words in (("--axes", "--seconds", 3), ("--recording", recording)):
        assert 'x = "-Fy", y = "-Fx", z = "Fz" fits best' in flankwatch("check", config, *words).stdout


@pytest.mark.long
def test_axes_are_found_with_speed_and_feed_from_the_control(rehearsal, start, flankwatch):
    config = rehearsal()
    text = (
        config.read_text()
        .replace('x = "Fx"\ny = "Fy"', 'x = "-Fy"\ny = "Fx"')
        .replace("teeth = 4", "teeth = 3")
    )
    config.write_text(text.replace("= 3, radial_depth_mm = 8", "= 4, radial_depth_mm = 6"))
    peer = serve(start, config, "--scenario", "aluminium")
    assert all("simulated at" in peer.stdout.readline() for _ in range(2))
    assert (
        'x = "Fx", y = "Fy", z = "Fz" fits best'
        in flankwatch("check", config, "--axes", "--seconds", 4).stdout
    )


@pytest.mark.long
def test_the_real_slot_needs_a_swap(real_data, write, flankwatch):
    config = write(
        "mill.toml",
        """machine.id = "mill"
        tools = [{ id = "T1", diameter_mm = 25, teeth = 2, helix_deg = 45 }]
        cut = { spindle_rpm = 6000, feed_mm_min = 900, axial_depth_mm = 3, radial_depth_mm = 25 }
        force = { x = "Fz", y = "-Fy", z = "Fx" }""",
    )
    found = flankwatch(
        "check", config, "--recording", real_data / "recordings/dynoware-slot/6-n6000f900ap3ae25.csv"
    )
    assert 'x = "Fy", y = "Fx", z = "Fz" fits best' in found.stdout


@pytest.mark.long
def test_simulate_keeps_to_loopback_and_leaves_files_alone(rehearsal, flankwatch, tmp_path):
    config = rehearsal()
    (tmp_path / "meter.tty").write_text("mine")
    assert "real port or file" in flankwatch("simulate", config, "--only", "meter", status=2).stderr
    assert (tmp_path / "meter.tty").read_text() == "mine"
    config.write_text(config.read_text().replace("opc.tcp://127.0.0.1", "opc.tcp://cnc.invalid"))
    assert "put 127.0.0.1" in flankwatch("simulate", config, "--only", "cnc", status=2).stderr
