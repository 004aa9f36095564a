"""What every benchmark reports, and how it is timed."""

import json
import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[2]


class Figure(NamedTuple):
    """`agrees` is whether the work gave the right answer; `reached` is None where there is no target."""

    work: str
    result: str
    reached: bool | None = None
    agrees: bool = True


def fastest(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The shortest of several runs in seconds, after one to warm up, and what the work returned."""
    answer, times_s = work(), []
    for _ in range(repeats):
        started_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - started_s)
    return min(times_s), answer


def race(
    work: str, ours_s: float, peer_s: float, target: float | None, agreement: str, agrees: bool
) -> Figure:
    ratio = peer_s / ours_s
    goal = f" (target {target:g})" if target else ""
    rounded = float(f"{ratio:.3g}")
    result = f"{duration(ours_s)} against {duration(peer_s)}: {rounded:,g} times{goal}; {agreement}"
    return Figure(work, result, ratio >= target if target else None, agrees)


def duration(seconds: float) -> str:
    unit, size = ("s", 1) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{seconds / size:.3g} {unit}"


def peers_python() -> str | Path:
    return os.environ.get("FLANKWATCH_PEERS", ROOT / ".venv" / "peers" / "bin" / "python")


def ask_peer(program: str, job: dict[str, Any]) -> dict[str, Any]:
    command = [peers_python(), "-m", f"benchmarks.speed.peers.{program}"]
    done = subprocess.run(
        command, input=json.dumps(job), stdout=subprocess.PIPE, text=True, check=True, cwd=ROOT
    )
    return json.loads(done.stdout)
