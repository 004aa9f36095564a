"""From a broken tooth to a subscriber, through the store and mosquitto, and to a control, while `learn` runs."""

import json
import subprocess
import sys
import tempfile
import threading
import time
import tomllib
import uuid
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.receivers import Receiver
from benchmarks.rig import COMMAND, Rig
from benchmarks.speed.cuts import AXES, endless, history_table, settings_for
from benchmarks.speed.figures import ROOT, Figure
from daemon.config import Config
from daemon.core.commands import ToolChanged
from daemon.core.events import Event, Samples
from daemon.core.messages import Alert
from daemon.core.records import Changes
from daemon.dashboard.server import served_dashboard
from daemon.inputs.sources.driver import OpenedSource
from daemon.runtime.pipeline import Pipeline
from daemon.runtime.service import Service
from drivers.devices.ni_daq import READS_PER_S
from drivers.samples import Block, Stream
from simulators.machine import Breakage, VirtualMachine

BREAKAGES, CYCLE_S = 300, 1.3
SCENARIO = endless("aluminium", life_s=1800.0)
RPM = SCENARIO.passes[0].spindle_rpm


class BreakingTools:
    """A source that breaks one tool after another, in blocks as long as the NI driver's."""

    SIMULATED = True
    stream = Stream(AXES, ("N",) * 3, SCENARIO.rate_hz)

    def __init__(self, count: int) -> None:
        self._breaks_s = np.random.default_rng(0).uniform(1.0, 1.1, count).tolist()
        scenario = replace(SCENARIO, passes=(replace(SCENARIO.passes[0], air_s=0.3),))
        cuts = (
            VirtualMachine(replace(scenario, faults=(Breakage(at_s),)), seed).record(CYCLE_S)
            for seed, at_s in enumerate(self._breaks_s)
        )
        self._forces = [np.array([cut[axis] for axis in AXES]) for cut in cuts]
        self.arrivals_s: dict[
            int, tuple[float, float]
        ] = {}  # by first sample: of the block, and of the break
        self.change_tool = lambda: None

    def signals(self, wanted: Collection[str]) -> dict[str, tuple[Collection[str], Collection[str]]]:
        return {"breaking tools": (AXES, AXES)}

    def open_sources(self, wanted: Collection[str], stop: threading.Event) -> Iterator[OpenedSource]:
        yield OpenedSource("breaking tools", self)

    def blocks(self, block_size: int) -> Iterator[Block]:
        rate_hz, origin_s, sample = self.stream.rate_hz, time.monotonic(), 0
        size = round(rate_hz / READS_PER_S)
        for forces, break_s in zip(self._forces, self._breaks_s, strict=True):
            broke_s = origin_s + sample / rate_hz + break_s
            for start in range(0, forces.shape[1], size):
                due_s = origin_s + (sample + size) / rate_hz
                time.sleep(max(0.0, due_s - time.monotonic()))
                self.arrivals_s[sample] = time.monotonic(), broke_s
                yield Block(sample, forces[:, start : start + size], gap_before=start == 0 < sample)
                sample += size
                if start == size:
                    self.change_tool()


def serve(folder: Path, port: int, count: int, actions: list[dict[str, object]]) -> None:
    """As `flankwatch run`. Prints, for each breakage alert, when its block arrived and when the tooth broke."""
    outputs = {
        "mqtt": {"port": port},
        "actions": actions,
        "store": {"path": folder / "tools.db"},
        "recording": {"path": folder / "clips", "continuous": False},
    }
    config, source = (
        Config.model_validate(tomllib.loads(settings_for(SCENARIO)) | outputs),
        BreakingTools(count),
    )
    service, found = Service(config, {"dyno": source}, recording=config.recording), {}
    source.change_tool = lambda: service.inbox.put(ToolChanged(id=str(uuid.uuid4()), tool="T1"))
    process = Pipeline.process

    def noting_alerts(pipeline: Pipeline, event: Event) -> Iterator[object]:
        for result in process(pipeline, event):
            yield result
            if isinstance(result, Changes) and isinstance(event, Samples) and event.stream.name != "warm-up":
                for alert in (each for each in result.messages if isinstance(each, Alert)):
                    found[alert.id] = source.arrivals_s[event.block.first_sample]

    Pipeline.process = noting_alerts
    with served_dashboard(config.dashboard.at(None, 0), config.mqtt, config.machine.id):
        service.run(config.mqtt)
    json.dump(found, sys.stdout)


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


def break_tools(
    count: int, actions: list[dict[str, object]], *, learns: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Returns, for each breakage, when a subscriber heard of it; and when its block came and the tooth broke."""
    with (
        tempfile.TemporaryDirectory() as name,
        Rig(folder := Path(name)) as rig,
        learning(folder) if learns else nullcontext(),
    ):
        command = [sys.executable, "-m", __name__, name, str(rig.port), str(count), json.dumps(actions)]
        raised = json.loads(subprocess.run(command, capture_output=True, check=True, cwd=ROOT).stdout)
        ids = [alert["id"] for alert in rig.heard["alerts"] if alert["kind"] == "breakage"]
    return np.array([[rig.first_heard_s[each]] for each in ids]), np.array([raised[each] for each in ids])


def measure_action(count: int = BREAKAGES, *, learns: bool = False) -> Iterator[Figure]:
    with Receiver("opcua") as server:
        where = {"url": f"opc.tcp://127.0.0.1:{server.port}", "node": "nsu=urn:control;s=FeedHold"}
        action = {"on": ["breakage"], "driver": "opcua", "armed": True, **where}
        _, times_s = break_tools(count, [action], learns=learns)
    written_s = np.array([each["at_s"] for each in server.heard if each["value"]])
    delays_ms = 1000 * (written_s - times_s[:, 0])
    middle, p99 = np.percentile(delays_ms, [50, 99])
    work = "From the block that confirms a breakage to the write at an OPC UA server"
    result = f"median {middle:.1f} ms, p99 {p99:.1f} ms (target 5); {len(written_s)} of {count} written"
    all_written = len(written_s) >= 0.98 * count and delays_ms.min() > 0
    yield Figure(work + ", while `learn` runs" * learns, result, p99 < 5, all_written)


def measure(count: int = BREAKAGES) -> Iterator[Figure]:
    heard_s, times_s = break_tools(count, [])
    from_block_ms, from_break_ms = 1000 * (heard_s - times_s).T
    all_found = len(heard_s) >= 0.98 * count and from_break_ms.min() > 0
    middle, p99 = np.percentile(from_block_ms, [50, 99])
    result = f"median {middle:.1f} ms, p99 {p99:.1f} ms (target 5); {len(heard_s)} of {count} found"
    yield Figure("From the block that confirms a breakage to a subscriber", result, p99 < 5, all_found)
    middle, p99 = np.percentile(from_break_ms, [50, 99])
    work = f"From the break itself, with blocks of {1000 / READS_PER_S:.0f} ms at {RPM:.0f} rpm"
    yield Figure(
        work,
        f"median {middle:.0f} ms, p99 {p99:.0f} ms (target 35 and 50)",
        middle <= 35 and p99 <= 50,
    )


if __name__ == "__main__":
    serve(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), json.loads(sys.argv[4]))
