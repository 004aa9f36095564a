"""Chatter on plain signals that share nothing with the virtual machine, and false alarms on its toolpaths.

python -m benchmarks.chatter [added] [healthy] [toolpaths] [--trials 200] [--first-seed N]

All of it is simulated. `python -m benchmarks.toolpaths alarms --fault chatter` has regenerative chatter.
"""

import argparse
import logging
from dataclasses import replace

import numpy as np

from benchmarks.plain_signals import PlainCut, plain_run, random_plain_cut, with_chatter
from benchmarks.shop import random_toolpaths
from benchmarks.virtual import Harness
from daemon.cli.demo_shop import config_with_channels
from daemon.core.messages import Alert
from simulators.machine import FeedHold, FeedOverride, VirtualMachine

AIM_S = 0.8
SENSORS = ("force", "vibration")


def chatter_times_s(run: Harness) -> list[float]:
    return [alert.run_time_s for alert in run.of(Alert) if alert.kind == "chatter"]


def disturbed(cut: PlainCut) -> tuple[str, PlainCut]:
    """The cut with one of the things that are easily taken for chatter."""
    rng = np.random.default_rng([cut.seed, 3])
    override = {"speed_factor": rng.uniform(0.7, 1.25), "speed_ramp_s": rng.choice([0.05, 0.3, 2.0])}
    changes = {
        "nothing": {},
        "hum and a pump": {"hum": rng.uniform(0.2, 2), "pump": rng.uniform(0.3, 3)},
        "a pump that starts in the air": {"pump": rng.uniform(0.3, 3), "pump_from_s": 0.8},
        "an override": override,
        "an unreported override": override
        | {"reports_speed": False, "stated_factor": rng.uniform(0.97, 1.03)},
        "aliasing": {"aliased": True, "rate_hz": float(rng.choice([2000, 2500, 5000]))},
    }
    name = list(changes)[cut.seed // 3 % len(changes)]
    return name, replace(cut, **changes[name])


def report_added(seeds: range) -> None:
    for sensor in SENSORS:
        delays_s: dict[str, list[float]] = {}
        for seed in seeds:
            cut = with_chatter(random_plain_cut(seed, sensor))
            times_s = [each for each in chatter_times_s(plain_run(cut)) if each > cut.chatter_from_s]
            delays_s.setdefault(cut.path, []).append(min(times_s, default=np.inf) - cut.chatter_from_s)
        for path, found in delays_s.items():
            print(
                f"added sine, {sensor}, {path}: {sum(each < AIM_S + 1e-6 for each in found)} of {len(found)} within "
                f"{AIM_S} s, median {np.median(found):.2f} s, {np.isinf(found).sum()} never",
                flush=True,
            )


def report_healthy(seeds: range) -> None:
    for sensor in SENSORS:
        cuts = (disturbed(random_plain_cut(seed, sensor)) for seed in seeds)
        false = [f"seed {cut.seed} ({name})" for name, cut in cuts if chatter_times_s(plain_run(cut))]
        print(f"healthy, {sensor}: {len(false)} of {len(seeds)} cuts raise chatter", *false, flush=True)


def report_toolpaths(seeds: range) -> None:
    """One part of each, by a tool of any age and run-out, with overrides and a feed hold."""
    for sensors in ("force", "vibration and power"):
        total_s, false = 0.0, []
        for seed in seeds:
            rng = np.random.default_rng(seed)
            scenario = random_toolpaths(rng, sensors)[0]
            tool = replace(scenario.tools[0], life_used=rng.uniform(0, 1), runout_um=rng.uniform(0, 25))
            events = [FeedOverride(at_s, rng.uniform(0.5, 1.3)) for at_s in np.sort(rng.uniform(3, 30, 2))]
            scenario = replace(
                scenario, parts=1, tools=[tool], events=[*events, FeedHold(rng.uniform(3, 20), 1.0)]
            )
            run, machine = Harness(config_with_channels(scenario)), VirtualMachine(scenario, seed)
            run.play(machine.stream, machine.blocks(10_000))
            total_s += machine.time_s
            false += [f"seed {seed} at {time_s:.1f} s;" for time_s in chatter_times_s(run)]
        print(f"toolpaths, {sensors}: {len(false)} false in {total_s / 3600:.1f} h", *false, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["added", "healthy", "toolpaths"])
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--trials", type=int, default=200, help="a quarter as many toolpaths")
    options = parser.parse_args()
    logging.disable()
    seeds = range(options.first_seed, options.first_seed + options.trials)
    if "added" in options.parts:
        report_added(seeds)
    if "healthy" in options.parts:
        report_healthy(seeds)
    if "toolpaths" in options.parts:
        report_toolpaths(seeds[: len(seeds) // 4])


if __name__ == "__main__":
    main()
