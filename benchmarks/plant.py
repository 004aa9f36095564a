"""A plant of simulated machines, one mosquitto, `flankwatch dashboard` and a page in Chromium, on loopback.

python -m benchmarks.plant [--machines 200] [--minutes 10]
"""

import argparse
import shutil
import subprocess
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import paho.mqtt.client as paho

from benchmarks.rig import COMMAND, Rig, find_free_port, listens, resident_mb, wait_until
from daemon.cli.demo_shop import config_for
from daemon.core.events import Samples, StreamOpened
from daemon.core.messages import Alert, Payload, SourceHealth, Status, topic
from daemon.core.records import Changes
from daemon.core.results import Detail
from daemon.core.stream import TimedStream
from daemon.outputs.mqtt import retained
from daemon.runtime.pipeline import Pipeline
from simulators.machine import SCENARIOS, VirtualMachine

TICK_S = 0.25
Tape = list[list[tuple[Payload, str]]]  # for each tick, its payloads and their JSON
# Resolves once the tile has the alert and the next frame has been painted.
WHEN_SHOWN = """href => { window.shown = new Promise(resolve => {
    const look = () => document.querySelector(`a[href="${href}"] .strip.critical`)
        ? requestAnimationFrame(() => resolve(Date.now())) : requestAnimationFrame(look);
    look();
}) }"""


def status(time_s: float, tool: str | None, alerts: list[Alert]) -> Status:
    sources = {"virtual": SourceHealth(state="ok")}
    return Status(
        run_time_s=time_s, online=True, simulated=True, tool=tool, sources=sources, open_alerts=alerts
    )


def record_tape(parts: int) -> Tape:
    """All that the pipeline says of the virtual machine."""
    machine, ticks = VirtualMachine(replace(SCENARIOS["demo"], parts=parts)), defaultdict(list)

    summaries, stream = retained.RetainedState(None), TimedStream("virtual", machine.stream)
    pipeline = Pipeline(config_for(machine.scenario), Detail(for_dashboards=True))

    def keep(results: Iterable[object]) -> None:
        for message in (
            each for result in results if isinstance(result, Changes) for each in result.messages
        ):
            for payload in (message, *summaries.update(message)):
                if not isinstance(payload, Alert):
                    ticks[int(payload.run_time_s / TICK_S)].append((payload, payload.model_dump_json()))

    keep([*pipeline.process(StreamOpened(stream)), pipeline.announce()])
    with patch.object(retained, "LIFE_EVERY_S", 0):
        for second, block in enumerate(machine.blocks(round(machine.stream.rate_hz))):
            if second % 5 == 0:
                keep([Changes(messages=[status(second, machine.tool_id, [])])])
            keep(pipeline.process(Samples(stream, block)))
    return [ticks[tick] for tick in range(max(ticks) + 1)]


class Machines:
    """Each has its own connection, and plays the tape in real time from its own place."""

    def __init__(self, port: int, count: int, tape: Tape) -> None:
        self.clients = [paho.Client(paho.CallbackAPIVersion.VERSION2) for _ in range(count)]
        self.sent = 0
        self.alerts: dict[int, list[Alert]] = defaultdict(list)
        self.stop, self._tape, self._turn = threading.Event(), tape, threading.Lock()
        for client in self.clients:
            client.connect("127.0.0.1", port, keepalive=0)

    def send(self, number: int, payload: Payload, text: str | None = None) -> None:
        with self._turn:
            if isinstance(payload, Status):
                payload, text = status(payload.run_time_s, payload.tool, self.alerts[number]), None
            elif isinstance(payload, Alert):
                self.alerts[number] = [payload]
            name, client = topic(f"mill-{number + 1}", payload.subtopic()), self.clients[number]
            client.publish(name, text or payload.model_dump_json(), payload.QOS, payload.RETAINED)
            if payload.QOS:
                client.loop_read()
            self.sent += 1

    def play(self) -> None:
        tick, start_s, count = 0, time.monotonic(), len(self.clients)
        while not self.stop.wait(max(0.0, start_s + tick * TICK_S - time.monotonic())):
            for number in range(count):
                for payload, text in self._tape[(tick + number * len(self._tape) // count) % len(self._tape)]:
                    self.send(number, payload, text)
            tick += 1


@contextmanager
def running_plant(rig: Rig, count: int, parts: int) -> Iterator[tuple[Machines, str]]:
    port, machines = find_free_port(), Machines(rig.port, count, record_tape(parts))
    words = ["dashboard", "--broker", f"127.0.0.1:{rig.port}", "--port", str(port)]
    rig.service = subprocess.Popen([COMMAND, *words])
    wait_until(lambda: listens(port), "the dashboard")
    (player := threading.Thread(target=machines.play)).start()
    try:
        yield machines, f"http://127.0.0.1:{port}/"
    finally:
        machines.stop.set()
        player.join()


def watch_plant(rig: Rig, page: Any, count: int, seconds: float, parts: int = 12) -> dict[str, Any]:
    """Raises an alert every second or so. Memory is the median of the second quarter of the time, and of the last."""
    rig.stop_listening()
    with running_plant(rig, count, parts) as (machines, address):
        page.goto(address)
        page.wait_for_selector(f".tile:nth-child({count})", timeout=60_000)
        browser, delays_s, memory = page.context.new_cdp_session(page), [], []
        start_s, sent = time.monotonic(), machines.sent
        while time.monotonic() < start_s + seconds:
            number = 37 * len(delays_s) % count
            page.evaluate(WHEN_SHOWN, f"#machine=mill-{number + 1}")
            alert = Alert(
                run_time_s=0,
                id=str(len(delays_s)),
                kind="breakage",
                severity="critical",
                tool="T1",
                message="Stop.",
            )
            machines.send(number, alert)
            delays_s.append(page.evaluate("window.shown") / 1000 - alert.time.timestamp())
            machines.alerts.pop(number)
            browser.send("HeapProfiler.collectGarbage")
            server_mb = resident_mb(rig.service.pid)
            memory.append((server_mb, browser.send("Runtime.getHeapUsage")["usedSize"] / 1e6))
            time.sleep(0.73)
        quarter = len(memory) // 4
        early, late = (
            [round(median(each), 1) for each in zip(*part, strict=True)]
            for part in (memory[quarter : 2 * quarter + 1], memory[-quarter - 1 :])
        )
        return {
            "messages_per_s": round((machines.sent - sent) / (time.monotonic() - start_s)),
            "alerts": len(delays_s),
            "median_delay_s": round(median(delays_s), 2),
            "longest_delay_s": round(max(delays_s), 2),
            "server_mb": (early[0], late[0]),
            "page_mb": (early[1], late[1]),
            "dropped": page.request.get(f"{address}api/plant").json()["dropped"],
        }


def main() -> None:
    from playwright.sync_api import sync_playwright

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--machines", type=int, default=200)
    parser.add_argument("--minutes", type=float, default=10)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        print(watch_plant(rig, page, options.machines, 60 * options.minutes))


if __name__ == "__main__":
    main()
