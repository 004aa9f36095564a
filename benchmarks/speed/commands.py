"""Whole commands on one core: how fast they are, and how time and memory grow with the work."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.rig import COMMAND, peak_mb
from benchmarks.speed.cuts import endless, history_table, recorded
from benchmarks.speed.figures import ROOT, Figure, fastest
from daemon.config import load_config
from daemon.replay.session import Replay

# Scenario, the shorter recording's length, and the multiple of real time to reach.
REPLAYS = {
    "high feed at 1,114 rpm and 5 kS/s": ("high_feed", 360.0, 500),
    "micro-milling at 28,000 rpm and 100 kS/s": ("micro", 30.0, 100),
    "three forces at 3,000 rpm and 100 kS/s": ("fast_sampling", 30.0, 200),
    "aluminium at 6,000 rpm and 5 kS/s": ("aluminium", 180.0, None),
}


class Cost(NamedTuple):
    seconds: float
    memory_mb: float
    printed: str


def run_once(*words: object) -> Cost:
    core, memory_mb = max(os.sched_getaffinity(0)), 0.0
    with tempfile.TemporaryFile("w+") as printed:
        started_s = time.monotonic()
        process = subprocess.Popen([COMMAND, *map(str, words)], stdout=printed, stderr=printed)
        os.sched_setaffinity(process.pid, {core})
        while process.poll() is None:
            with suppress(OSError, IndexError):  # it has just ended
                memory_mb = peak_mb(process.pid)
            time.sleep(0.01)
        seconds = time.monotonic() - started_s
        printed.seek(0)
        assert process.returncode == 0, printed.read()
        return Cost(seconds, memory_mb, printed.read())


def cost(*words: object) -> Cost:
    return min(run_once(*words) for _ in range(3))


def growth(work: str, small: Cost, large: Cost, reached: bool | None = None) -> Figure:
    times = f"{small.seconds:.1f} to {large.seconds:.1f} s"
    return Figure(work, f"{times}, {small.memory_mb:.0f} to {large.memory_mb:.0f} MB", reached)


def replay() -> Iterator[Figure]:
    """The pipeline is timed in this process, from opening the file to the summary; memory is the command's."""
    for name, (scenario, short_s, target) in REPLAYS.items():
        costs, times_s = [], []
        for duration_s in (short_s, 10 * short_s):
            with tempfile.TemporaryDirectory() as folder:
                recording, config = recorded(endless(scenario, 20 * short_s), duration_s, Path(folder))
                costs.append(cost("replay", recording, "--config", config))
                times_s.append(fastest(partial(Replay(load_config(config)).play, [recording]), 3)[0])
        short, long = costs
        speed, whole = 10 * short_s / times_s[1], 10 * short_s / long.seconds
        goal = f" (target {target})" if target else ""
        result = f"{speed:.0f} times real time{goal}; {whole:.0f} with the command's start"
        yield Figure(f"Replay of TDMS, {name}", result, target and speed >= target, "Kt,eff" in long.printed)
        ratio = times_s[1] / times_s[0]
        work = f"… from {short_s / 60:g} to {short_s / 6:g} minutes: {ratio:.1f} times as long; the command"
        yield growth(work, short, long, ratio < 12.5 and long.memory_mb < 1.02 * short.memory_mb)


def scaling() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        recording, config = recorded(endless("high_feed", 1800.0), 600.0, folder)
        settings = config.read_text()

        def replay_with(extra: str) -> Cost:
            config.write_text(settings + extra)
            return cost("replay", recording, "--config", config)

        def tools(count: int) -> str:
            return "".join(
                f'\n[[tools]]\nid = "T{number}"\ndiameter_mm = 20\nteeth = 3\n'
                for number in range(2, count + 1)
            )

        particles = (replay_with(f"\n[wear]\nparticles = {count}") for count in (1000, 10_000))
        yield growth("Replay of 10 minutes, from 1,000 to 10,000 particles", *particles)
        yield growth("… from 10 to 100 tools", replay_with(tools(10)), replay_with(tools(100)))
        model = folder / "model.json"
        lessons = (cost("learn", history_table(folder, count), "--out", model) for count in (10, 100))
        yield growth("`learn`, from 10 to 100 finished tools", *lessons)
        tables = (history_table(folder, 1, rows) for rows in (2000, 20_000))
        runs = (cost("track", table, "--model", model, "--limit-um", 300) for table in tables)
        yield growth("`track`, from 2,000 to 20,000 rows of one tool", *runs)


def fit() -> Iterator[Figure]:
    seconds, study = max(
        (cost("fit", study).seconds, study.name)
        for study in (ROOT / "examples").glob("*.toml")
        if study.with_suffix(".csv").exists()
    )
    yield Figure(f"`fit`, the slowest example ({study})", f"{seconds:.1f} s (target 3)", seconds < 3)
