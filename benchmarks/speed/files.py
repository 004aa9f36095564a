"""`flankwatch inspect` on large text files; for CSV, beside a command that reads it with pandas."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.reading import write_file
from benchmarks.speed.commands import cost
from benchmarks.speed.figures import Figure, fastest, peers_python, race

LOGS = {"shdr": ("SHDR", 115), "trace": ("trace XML", 61), "capture": ("Edge Capture", 41)}  # seconds a GB
CSV_MB, LOG_MB = 90, 200


def measure() -> Iterator[Figure]:
    """Both commands have one core, and their start counts."""
    with tempfile.TemporaryDirectory() as folder:
        write_file("csv", path := Path(folder, "run"), CSV_MB)
        code = "import os, sys; os.sched_setaffinity(0, {max(os.sched_getaffinity(0))}); import pandas"
        command = [
            peers_python(),
            "-c",
            f"{code}; print(f'{{pandas.read_csv(sys.argv[1]).Fx.max():.6g}}')",
            path,
        ]
        peer_s, largest = fastest(lambda: subprocess.check_output(command, text=True).strip(), 2)
        ours = cost("inspect", path)
        work = f"Reading a CSV of {CSV_MB} MB, beside `pandas.read_csv`"
        yield race(work, ours.seconds, peer_s, 1, f"peak {ours.memory_mb:.0f} MB", largest in ours.printed)
        for kind, (name, target_s) in LOGS.items():
            write_file(kind, path, LOG_MB)
            seconds = cost("inspect", path).seconds * 1e9 / path.stat().st_size
            yield Figure(f"Reading {name}", f"{seconds:.0f} s a GB (target {target_s})", seconds <= target_s)
