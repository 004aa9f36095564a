"""From a broken tooth, through the NI driver, the store and mosquitto, to a subscriber; and to a control."""

import json
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.receivers import Receiver
from benchmarks.rig import COMMAND, Rig, find_free_port, wait_until
from benchmarks.speed.cuts import AXES, endless, history_table, settings_for
from benchmarks.speed.figures import ROOT, Figure
from benchmarks.speed.service import configure
from daemon.cli import main
from daemon.config import load_config
from daemon.core.events import Event, Samples
from daemon.core.messages import Alert
from daemon.core.records import Changes
from daemon.runtime.pipeline import Pipeline
from drivers.devices.ni_daq import READS_PER_S
from drivers.ring_buffer import RingBuffer
from drivers.samples import Block, Stream
from simulators.devices.live import LiveSignals
from simulators.devices.ni_daq import EmulatedDaq
from simulators.machine import Breakage, VirtualMachine

BREAKAGES, CYCLE_S, AIR_S = 300, 1.3, 0.3
SCENARIO = endless("aluminium", life_s=1800.0)
RPM = SCENARIO.passes[0].spindle_rpm


class BreakingTools:
    """Air until it is begun. Then one tool after another enters the cut and loses a tooth."""

    stream = Stream(AXES, ("N",) * 3, SCENARIO.rate_hz)

    def __init__(self, count: int) -> None:
        scenario = replace(SCENARIO, passes=(replace(SCENARIO.passes[0], air_s=AIR_S),))
        self._breaks_s = np.random.default_rng(0).uniform(1.0, 1.1, count).tolist()
        cuts = (
            VirtualMachine(replace(scenario, faults=(Breakage(at_s),)), seed).record(CYCLE_S)
            for seed, at_s in enumerate(self._breaks_s)
        )
        self._forces = [np.array([cut[axis] for axis in AXES]) for cut in cuts]
        self.begun, self.starts_s = threading.Event(), []

    @property
    def breaks_s(self) -> np.ndarray:
        return np.add(self.starts_s, self._breaks_s)

    def blocks(self, block_size: int) -> Iterator[Block]:
        sample, air = 0, self._forces[0][:, : round(0.8 * AIR_S * self.stream.rate_hz)]
        while True:
            values = air
            if self.begun.is_set() and len(self.starts_s) < len(self._forces):
                values = self._forces[len(self.starts_s)]
                self.starts_s.append(sample / self.stream.rate_hz)
            yield Block(sample, values)
            sample += values.shape[1]


def serve() -> None:
    """`flankwatch run`, which at its end prints when the NI driver delivered the block of each alert."""
    delivered_s, found = deque(), {}
    write, process = RingBuffer.write, Pipeline.process

    def noting_blocks(ring: RingBuffer, block: Block) -> None:
        delivered_s.append((block.end_sample, time.monotonic()))
        write(ring, block)

    def noting_alerts(pipeline: Pipeline, event: Event) -> Iterator[object]:
        is_live = isinstance(event, Samples) and event.stream.is_device
        while is_live and delivered_s[0][0] <= event.block.first_sample:
            delivered_s.popleft()
        for result in process(pipeline, event):
            yield result
            if is_live and isinstance(result, Changes):
                # Blocks that have waited are read as one, and then the earliest counts.
                found.update(
                    {each.id: delivered_s[0][1] for each in result.messages if isinstance(each, Alert)}
                )

    RingBuffer.write, Pipeline.process = noting_blocks, noting_alerts
    with suppress(SystemExit):
        main()
    print(json.dumps(found))


@contextmanager
def learning(folder: Path) -> Iterator[None]:
    """`flankwatch learn`, again and again."""
    table, stop = history_table(folder, tools=20), threading.Event()

    def repeat() -> None:
        while not stop.is_set():
            subprocess.run(
                [COMMAND, "learn", table, "--out", folder / f"{uuid.uuid4()}.json"],
                capture_output=True,
                check=True,
            )

    with ThreadPoolExecutor(1) as pool:
        learner = pool.submit(repeat)
        try:
            yield
        finally:
            stop.set()
        learner.result()


def break_tools(count: int, action: str = "", *, learns: bool) -> tuple[np.ndarray, np.ndarray]:
    """Returns, for each breakage, when a subscriber heard of it; and when its block came and the tooth broke."""
    tools, port = BreakingTools(count), find_free_port()
    source = f"""
        driver = "nidaq"
        rate_hz = {SCENARIO.rate_hz}
        server = "127.0.0.1:{port}"
        kistler = {{input = "Mod1/ai0:7", scale = 200}}
        {action}
    """
    with tempfile.TemporaryDirectory() as name, Rig(Path(name)) as rig:
        configure(rig, settings_for(SCENARIO), source)
        channels = load_config(rig.config).sources["dyno"].all_channels()
        signals = LiveSignals(lambda: nullcontext(tools))
        origin_s = time.monotonic() - signals.time_s
        with EmulatedDaq(signals, channels).serve(port), learning(rig.folder) if learns else nullcontext():
            command = [sys.executable, "-m", __name__, "run", rig.config]
            with (printed := rig.folder / "printed").open("w") as out, rig.log.open("w") as log:
                rig.service = subprocess.Popen(command, stdout=out, stderr=log, cwd=ROOT)
            rig.wait_for("status", lambda status: status["run_time_s"] > 0)
            tools.begun.set()
            for number in range(count):
                wait_until(lambda known=number: len(tools.starts_s) > known, "the next tool")
                time.sleep(max(0.0, tools.starts_s[number] + CYCLE_S + AIR_S / 3 - signals.time_s))
                rig.send({"command": "tool_changed", "id": str(number), "tool": "T1", "confirmed": True})
            rig.service.terminate()
            rig.service.wait()
        delivered_s = json.loads(printed.read_text().splitlines()[-1])
        ids = [alert["id"] for alert in rig.heard["alerts"] if alert["kind"] == "breakage"]
    heard_s, broke_s = np.array([rig.first_heard_s[each] for each in ids]), origin_s + tools.breaks_s
    nearest = np.abs(heard_s[:, np.newaxis] - broke_s).argmin(axis=1)
    return heard_s[:, np.newaxis], np.column_stack([[delivered_s[each] for each in ids], broke_s[nearest]])


def measure_action(count: int = BREAKAGES, *, learns: bool = False) -> Iterator[Figure]:
    with Receiver("opcua") as server:
        action = f"""
            [[actions]]
            on = ["breakage"]
            driver = "opcua"
            url = "opc.tcp://127.0.0.1:{server.port}"
            node = "nsu=urn:control;s=FeedHold"
            armed = true
        """
        _, times_s = break_tools(count, action, learns=learns)
    written_s = np.array([each["at_s"] for each in server.heard if each["value"]])
    delays_ms = 1000 * (written_s - times_s[:, 0])
    middle, p99 = np.percentile(delays_ms, [50, 99])
    work = "From the block that confirms a breakage to the write at an OPC UA server"
    result = f"median {middle:.1f} ms, p99 {p99:.1f} ms (target 5); {len(written_s)} of {count} written"
    all_written = len(written_s) >= 0.98 * count and delays_ms.min() > 0
    yield Figure(work + ", while `learn` runs" * learns, result, p99 < 5, all_written)


def measure(count: int = BREAKAGES, *, learns: bool = False) -> Iterator[Figure]:
    heard_s, times_s = break_tools(count, learns=learns)
    load = ", while `learn` runs" * learns
    from_block_ms, from_break_ms = 1000 * (heard_s - times_s).T
    all_found = len(heard_s) >= 0.98 * count and from_break_ms.min() > 0
    middle, p99 = np.percentile(from_block_ms, [50, 99])
    result = f"median {middle:.1f} ms, p99 {p99:.1f} ms (target 5); {len(heard_s)} of {count} found"
    yield Figure("From the block that confirms a breakage to a subscriber" + load, result, p99 < 5, all_found)
    middle, p99 = np.percentile(from_break_ms, [50, 99])
    work = f"From the break itself, with blocks of {1000 / READS_PER_S:.0f} ms at {RPM:.0f} rpm{load}"
    yield Figure(
        work,
        f"median {middle:.0f} ms, p99 {p99:.0f} ms (target 35 and 50)",
        middle <= 35 and p99 <= 50,
    )


if __name__ == "__main__":
    serve()
