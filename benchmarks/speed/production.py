"""A production machine: the replay of a day's signals, and the start with a store of many tools."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.rig import Rig, peak_mb, wait_until
from benchmarks.shop import LOADS, random_toolpaths
from benchmarks.speed.figures import Figure
from daemon.config import Config
from daemon.replay.session import Replay
from daemon.store.tables import Store
from drivers.samples import Block, Stream
from estimators.wear import Observation
from simulators.machine import VirtualMachine
from simulators.recording import write_recording

TOOLS, PARTS, RATE_HZ = 30, 8, 1000.0
STORED_TOOLS, STORED_ROWS = 200, 200
CURRENTS = {"current_s": "power_w", "current_x": "load_x", "current_y": "load_y", "current_z": "load_z"}


class Drives:
    """The virtual machine's power and three axis loads, and a current for each that has noise of its own."""

    def __init__(self, machine: VirtualMachine) -> None:
        self._machine, stream = machine, machine.stream
        self._rows = [stream.names.index(name) for name in CURRENTS.values()]
        names, units = (*stream.names, *CURRENTS), (*stream.units, *"A" * len(CURRENTS))
        self.stream = Stream(names, units, stream.rate_hz, stream.labels)

    def blocks(self, block_size: int) -> Iterator[Block]:
        random = np.random.default_rng(0)
        for block in self._machine.blocks(block_size):
            loads = block.values[self._rows]
            currents = 0.1 * loads * random.normal(1, 0.02, loads.shape)
            yield Block(block.first_sample, np.vstack([block.values, currents]))


def recorded_parts(path: Path, parts: int) -> tuple[Config, float]:
    scenario, _ = random_toolpaths(np.random.default_rng(3), "power and loads", TOOLS)
    tools = [replace(tool, life_s=3600.0) for tool in scenario.tools]
    scenario = replace(scenario, rate_hz=RATE_HZ, parts=parts, tools=tools)
    samples = write_recording(Drives(VirtualMachine(scenario)), path)
    settings = {
        "machine": {"id": "mill"},
        "power": {"signal": "power_w"},
        "channels": {name: {"signals": [name]} for name in (*LOADS, *CURRENTS)},
        "tool_defaults": {"expected_life_min": 60},
    }
    return Config.model_validate(settings), samples / RATE_HZ


def day(parts: int = PARTS) -> Iterator[Figure]:
    """Some hours stand for the day, since the speed is steady once the signatures are learned."""
    with tempfile.TemporaryDirectory() as folder:
        config, duration_s = recorded_parts(path := Path(folder, "day.tdms"), parts)
        started_s = time.perf_counter()
        summary = Replay(config).play([path])
        speed = duration_s / (time.perf_counter() - started_s)
    work = f"Replay of {duration_s / 3600:.1f} hours: {TOOLS} tools, 8 channels at 1 kS/s, with signatures"
    yield Figure(work, f"{speed:.0f} times real time (target 1,000)", speed >= 1000, summary.has_cut)


def fill_store(store: Store) -> None:
    """Each tool is halfway through a life of 20 minutes."""
    random, conditions = np.random.default_rng(0), {"spindle_rpm": 3000.0, "feed_mm_min": 600.0}
    for number in range(1, STORED_TOOLS + 1):
        store.open_edge(tool := f"T{number}", 1, tool)
        for row in range(1, STORED_ROWS + 1):
            power_w = 800 * (1 + 0.2 * row / STORED_ROWS) * random.normal(1, 0.02)
            store.add_row(tool, 1, Observation(600 * row / STORED_ROWS, conditions, {"net_power": power_w}))


def many_tools() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name, Rig(Path(name)) as rig:
        rig.config.write_text(rig.config.read_text() + "tool_defaults.expected_life_min = 20\n")
        with Store(rig.store) as store:
            store.transact(fill_store)
        started_s = time.monotonic()
        rig.start_service()
        rig.wait_for("power")
        ready_s = time.monotonic() - started_s
        wait_until(lambda: len({wear["tool"] for wear in rig.heard.get("wear", ())}) == STORED_TOOLS, "wear")
        told_s, memory_mb = time.monotonic() - started_s, peak_mb(rig.service.pid)
    result = (
        f"watching after {ready_s:.1f} s, peak {memory_mb:.0f} MB (target 3 and 400); "
        f"every tool's wear after {told_s:.1f} s"
    )
    yield Figure(f"The start with a store of {STORED_TOOLS} tools", result, ready_s < 3 and memory_mb < 400)
