"""The installed command: how soon it answers, and whether it keeps up with eight fast channels."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median

from benchmarks.rig import COMMAND, Rig, find_free_port, peak_mb
from benchmarks.speed.cuts import endless, recorded, settings_for
from benchmarks.speed.figures import Figure
from daemon.config import load_config
from drivers.files import open_recording
from simulators.devices.live import LiveSignals
from simulators.devices.ni_daq import EmulatedDaq

STARTS = 7


def configure(rig: Rig, settings: str, source: str) -> None:
    rig.config.write_text(
        f'store.path = "tools.db"\nmqtt.port = {rig.port}\ndashboard.port = {find_free_port()}\n'
        f"{settings}\n[sources.dyno]\n{source}\n"
    )


def help_s() -> float:
    started_s = time.monotonic()
    subprocess.run([COMMAND, "--help"], capture_output=True, check=True)
    return time.monotonic() - started_s


def first_estimate_s(rig: Rig) -> float:
    rig.heard.clear()
    started_s = time.monotonic()
    rig.start_service()
    rig.wait_for("coefficients")
    waited_s = time.monotonic() - started_s
    rig.kill_service()
    return waited_s


def start() -> Iterator[Figure]:
    seconds = median(help_s() for _ in range(STARTS))
    yield Figure("`--help`", f"{seconds:.2f} s (target 0.4)", seconds < 0.4)
    scenario = endless("aluminium", life_s=1800.0)
    scenario = replace(scenario, passes=(replace(scenario.passes[0], starts_in_cut=True),))
    with tempfile.TemporaryDirectory() as name, Rig(Path(name)) as rig:
        recording, config = recorded(scenario, 7.0, rig.folder)
        configure(rig, config.read_text(), f'driver = "replay"\nfiles = ["{recording.name}"]')
        seconds = median(first_estimate_s(rig) for _ in range(STARTS))
    yield Figure(
        "From the start of `run` to the first coefficients at a subscriber",
        f"{seconds:.2f} s (target 3)",
        seconds < 3,
    )


def first_start() -> Iterator[Figure]:
    """With an empty cache of compiled code, until the demo prints the wear of a tool that has cut."""
    with tempfile.TemporaryDirectory() as cache:
        started_s, ports = time.monotonic(), ("--port", "0", "--mqtt-port", "0")
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        with subprocess.Popen(
            [COMMAND, "demo", *ports], stdout=subprocess.PIPE, env=environment, text=True
        ) as demo:
            has_cut = any("[true " in line for line in demo.stdout)
            seconds = time.monotonic() - started_s
            demo.terminate()
            demo.communicate()
    yield Figure(
        "The first start, until the demo cuts", f"{seconds:.0f} s (target 20)", seconds < 20, has_cut
    )


def after_compile() -> Iterator[Figure]:
    """`install.sh` and the image rely on it that `flankwatch compile` leaves nothing to compile."""
    with tempfile.TemporaryDirectory() as cache:
        environment, started_s = os.environ | {"NUMBA_CACHE_DIR": cache}, time.monotonic()
        subprocess.run([COMMAND, "compile"], capture_output=True, check=True, env=environment)
        seconds, compiled = time.monotonic() - started_s, set(Path(cache).rglob("*.nbc"))
        demo = [COMMAND, "demo", "--port", "0", "--mqtt-port", "0", "--parts", "8", "--speed", "50"]
        subprocess.run(demo, capture_output=True, check=True, env=environment)
        later = sorted(file.name.partition("-")[0] for file in set(Path(cache).rglob("*.nbc")) - compiled)
    result = f"{seconds:.0f} s; the demo then compiles {', '.join(later) or 'nothing'}"
    yield Figure("`flankwatch compile`", result, not later)


def live(minutes: float = 10.0) -> Iterator[Figure]:
    """A dynamometer's eight outputs through nidaqmx and gRPC. The emulated chassis shares the machine."""
    scenario, port = endless("micro", life_s=3600.0), find_free_port()
    source = f"""
        driver = "nidaq"
        rate_hz = 100000
        server = "127.0.0.1:{port}"
        kistler = {{input = "Mod1/ai0:7", scale = 2}}
    """
    with tempfile.TemporaryDirectory() as name, Rig(Path(name)) as rig:
        recording, _ = recorded(scenario, 50.0, rig.folder)
        configure(rig, settings_for(scenario), source)
        channels = load_config(rig.config).sources["dyno"].all_channels()
        with EmulatedDaq(LiveSignals(lambda: open_recording(recording)), channels).serve(port):
            rig.start_service()
            last = rig.wait_for("status", lambda status: status["run_time_s"] >= 5)
            while last["run_time_s"] < 60 * minutes:
                last = rig.wait_for(
                    "status", lambda status, seen=last: status["run_time_s"] > seen["run_time_s"]
                )
            memory_mb = peak_mb(rig.service.pid)
            rig.kill_service()
    lag_s, behind = (
        max(each["lag_s"] for each in rig.heard["status"]),
        any(each["behind"] for each in rig.heard["status"]),
    )
    result = f"{last['gaps']} overruns, longest lag {lag_s:.2f} s, peak {memory_mb:.0f} MB (target 0 and 300)"
    analysed = not behind and rig.heard["coefficients"][-1]["run_time_s"] > 60 * minutes - 5
    yield Figure(
        f"Live, 8 channels at 100 kS/s for {minutes:g} minutes",
        result,
        not last["gaps"] and memory_mb < 300,
        analysed,
    )
