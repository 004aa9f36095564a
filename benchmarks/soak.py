"""A sped-up shift of the virtual machine, with all outputs on and a broker that goes away.

python -m benchmarks.soak [--hours 24] [--warm-up-hours 2] [--speed 50]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks.outputs import Outputs
from benchmarks.rig import Rig, find_free_port, resident_mb

OUTAGES = 12
TRAINER_PIPES = 2  # open while it runs


class Usage(NamedTuple):
    hours: float
    memory_mb: float
    private_mb: float  # without the libraries' code, which the system may drop and read again at any time
    threads: int
    descriptors: int
    store_mb: float
    trainer_mb: float


def serve(folder: str, port: str, speed: str, life_s: str, more_settings: str) -> None:
    """As `flankwatch run`, with the demo's operator to change the tools."""
    from daemon.cli.demo_shop import VirtualOperator, config_for
    from daemon.config import Config
    from daemon.dashboard.server import served_dashboard
    from simulators.machine import SCENARIOS, VirtualMachine

    demo = SCENARIOS["demo"]
    scenario = replace(demo, tools=tuple(replace(tool, life_s=float(life_s)) for tool in demo.tools))
    outputs = tomllib.loads(more_settings) | {
        "mqtt": {"port": int(port)},
        "store": {"path": f"{folder}/tools.db"},
        "metrics": {"port": find_free_port()},
        "recording": {"path": f"{folder}/recordings", "quota_mb": 500},
    }
    config = Config.model_validate(config_for(scenario).model_dump(exclude_unset=True) | outputs)
    operator = VirtualOperator(VirtualMachine(scenario), float(speed), config, [], waits=True)
    with served_dashboard(config.dashboard.at(None, 0), config.mqtt, config.machine.id):
        operator.service.run(config.mqtt)


def usage(rig: Rig, hours: float) -> Usage:
    process = Path("/proc", str(rig.service.pid))
    trainer_mb, descriptors = 0.0, len(list((process / "fd").iterdir()))
    with suppress(OSError):  # it has just ended
        for children in process.glob("task/*/children"):
            for child in children.read_text().split():
                trainer_mb, descriptors = resident_mb(int(child)), descriptors - TRAINER_PIPES
    threads, store_mb = len(list((process / "task").iterdir())), rig.store.stat().st_size / 1e6
    private_mb = int((process / "status").read_text().partition("RssAnon:")[2].split()[0]) * 1024 / 1e6
    return Usage(hours, resident_mb(rig.service.pid), private_mb, threads, descriptors, store_mb, trainer_mb)


def soak(rig: Rig, hours: float, warm_up_hours: float, speed: float, life_s: float = 900.0) -> dict[str, Any]:
    """Each figure is the median over a twelfth of the shift: just after the warm-up, and at the end."""
    with Outputs() as outputs:
        _start(rig, speed, life_s, outputs.settings)
        figures = _watch(rig, hours, warm_up_hours, speed)
    return figures | {"notified_alerts": outputs.notified_alerts, "has_acted": any(outputs.coil_writes)}


def _start(rig: Rig, *settings: object) -> None:
    code = "import sys; from benchmarks.soak import serve; serve(*sys.argv[1:])"
    words = map(str, (rig.folder, rig.port, *settings))
    with rig.log.open("a") as log:
        rig.service = subprocess.Popen(
            [sys.executable, "-c", code, *words],
            stdout=subprocess.DEVNULL,
            stderr=log,
            cwd=Path(__file__).parents[1],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # as the command sets it
        )


def _watch(rig: Rig, hours: float, warm_up_hours: float, speed: float) -> dict[str, Any]:
    status, seen, edges, outages, behind = rig.wait_for("status"), [], {}, 0, 0
    while (now_h := status["run_time_s"] / 3600) < hours:
        assert rig.service.poll() is None, rig.log.read_text()[-2000:]
        seen.append(usage(rig, now_h))
        behind += status["behind"]
        if now_h > (outages + 0.9) * hours / OUTAGES and hours * 3600 / speed > 20 * OUTAGES:
            outages += 1
            rig.stop_broker()
            time.sleep(3)
            rig.start_broker()
            print(seen[-1], file=sys.stderr, flush=True)
        time.sleep(0.1)
        heard, rig.heard = rig.heard, {}
        status = max([status, *heard.get("status", ())], key=lambda each: each["run_time_s"])
        edges |= {wear["tool"]: wear["edge"] for wear in heard.get("wear", ())}
    first, last = (
        Usage(
            *map(
                median, zip(*(each for each in seen if 0 <= each.hours - start_h <= hours / 12), strict=True)
            )
        )
        for start_h in (warm_up_hours, hours * 11 / 12)
    )
    growth = (last.private_mb - first.private_mb) / first.memory_mb
    return {
        "first": first,
        "last": last,
        "growth": growth,
        "largest_trainer_mb": max(each.trainer_mb for each in seen),
        "edges": sum(edges.values()),
        "gaps": status["gaps"],
        "share_behind": behind / len(seen),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--warm-up-hours", type=float, default=2)
    parser.add_argument("--speed", type=float, default=50)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
        print(soak(rig, options.hours, options.warm_up_hours, options.speed))


if __name__ == "__main__":
    main()
