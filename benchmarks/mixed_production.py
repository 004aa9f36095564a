"""False alarms in mixed production, in which nothing goes wrong. All of it is simulated.

python -m benchmarks.mixed_production [--hours 100] [--first-seed N] [--seeds N ...] [--workers N]

Each seed is one job of half an hour, monitored from its first part on default settings. It has feed overrides, feed
holds, restarts, tool changes, an edited program, and blanks that differ in hardness and stock.
"""

import argparse
import logging
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.shop import Shop, random_toolpaths
from benchmarks.virtual import healthy_program
from daemon.cli.demo_shop import config_for, config_with_channels
from daemon.config import Config
from daemon.core.messages import Alert
from simulators.machine import (
    FeedHold,
    FeedOverride,
    OddBlank,
    Operation,
    ProgramChange,
    Restart,
    ToolChange,
    VirtualMachine,
    survey,
)
from simulators.production import JOBS, ProductionMachine

JOB_S = 1800.0
STEP_S = 20.0  # after which the operator acknowledges each alert, so that it can be raised again
# Force and vibration cost ten times as much to simulate and to monitor, so they are a quarter of the jobs.
KINDS = (
    *(
        "force and power",
        "power",
        "power and loads",
        "lathe",
        "power",
        "drilling",
        "power and loads",
        "power",
    ),
    *(
        "vibration and power",
        "power and loads",
        "lathe",
        "power",
        "passes",
        "power and loads",
        "drilling",
        "force",
    ),
)
WEAR_ALERTS = ("wear_warning", "wear_limit")


class Job(NamedTuple):
    description: str
    shop: Shop
    changes: list[tuple[float, str]]  # when the operator reports which tool as changed


class Outcome(NamedTuple):
    seed: int
    description: str
    hours: float
    alerts: list[Alert]
    cpu_s: float


def _edited(operation: Operation, rng: np.random.Generator) -> Operation:
    """Returns the operation with its second half at another feed, or with the whole of it deeper."""
    half, factor = len(operation.moves) // 2, rng.uniform(1.1, 1.3)
    if rng.random() < 0.5:
        faster = [
            replace(move, feed_mm_min=move.feed_mm_min and factor * move.feed_mm_min)
            for move in operation.moves
        ]
        return replace(operation, moves=(*operation.moves[:half], *faster[half:]))
    deeper = [
        replace(move, to=(*move.to[:2], min(move.to[2], factor * move.to[2]))) for move in operation.moves
    ]
    return replace(operation, moves=deeper)


def _toolpath_job(rng: np.random.Generator, seed: int, sensors: str) -> Job:
    scenario, description = random_toolpaths(rng, sensors, tools=int(rng.integers(1, 3)))
    plan = survey(scenario)
    parts = max(round(JOB_S / (plan.time_s[-1] + scenario.loading_s)), 6)
    events, tools = [], []
    for tool in scenario.tools:
        # An edge comes out when it has used about 90% of its life.
        every = int(rng.integers(parts // 4, parts // 2 + 1))
        life_s = every * plan.cutting_time_s[plan.tool == tool.id].max() / 0.9
        tools.append(replace(tool, life_s=life_s, scatter=0.5))
        events += [ToolChange(part, tool.id) for part in range(1 + every, parts + 1, every)]
    for at_s in rng.uniform(0, JOB_S, 3):
        events += [FeedOverride(at_s, rng.uniform(0.6, 1.3)), FeedOverride(at_s + rng.uniform(5, 200), 1.0)]
    events += [FeedHold(at_s, rng.uniform(0.5, 20)) for at_s in rng.uniform(0, JOB_S, 3)]
    events += [Restart(at_s, rng.uniform(0, 10), rng.uniform(1, 20)) for at_s in rng.uniform(0, JOB_S, 2)]
    events += [
        OddBlank(int(part), rng.uniform(0.9, 1.15), rng.uniform(-0.2, 0.3))
        for part in rng.integers(1, parts, 2)
    ]
    operations = tuple(_edited(operation, rng) for operation in scenario.program.operations)
    edited_part = int(rng.integers(parts // 2, parts))
    events.append(ProgramChange(edited_part, replace(scenario.program, operations=operations)))
    scenario = replace(scenario, parts=parts, tools=tools, events=events)
    plan = survey(scenario, seed)
    changes = [
        (plan.time_s[plan.part == event.part][0] + scenario.loading_s, event.tool)
        for event in events
        if isinstance(event, ToolChange)
    ]
    shop = Shop(config_with_channels(scenario), VirtualMachine(scenario, seed))
    return Job(f"{description}, edited from part {edited_part}", shop, sorted(changes))


def _turning_or_drilling_job(rng: np.random.Generator, seed: int, name: str) -> Job:
    overrides = []
    for at_s in np.sort(rng.uniform(0, JOB_S, 6)):
        overrides += [
            (at_s, float(rng.choice([0.0, rng.uniform(0.6, 1.3)]))),
            (at_s + rng.uniform(2, 40), 1.0),
        ]
    job = replace(
        JOBS[name],
        parts=None,
        program="O1" if rng.random() < 0.5 else None,
        control_latency_s=float(rng.choice([0.0, 0.1, 0.2, 0.4])),
        overrides=overrides,
        hardness_scatter=0.04,
    )
    job = replace(job, operations=[replace(each, life_s=rng.uniform(300, 900)) for each in job.operations])
    machine = ProductionMachine(job, seed)
    counts = next(machine.blocks(round(JOB_S * job.rate_hz))).values[machine.stream.names.index("part")]
    part, tool = int(rng.integers(5, counts[-1])), int(rng.choice([each.tool for each in job.operations]))
    job = replace(job, parts=int(counts[-1]), tool_changes=[(part + 1, tool)])
    tables = {"machine": {"id": name}, "power": {"signal": "power_w"}}
    if len(job.drives) > 1:
        spindles = [
            {"id": each, "rpm": f"{each}_rpm", "power": {"signal": f"{each}_power_w"}} for each in job.drives
        ]
        tables = {"machine": {"id": name}, "spindles": spindles}
    shop = Shop(Config.model_validate(tables), ProductionMachine(job, seed))
    description = f"{name}, {'with' if job.program else 'no'} lines, {job.control_latency_s:g} s late"
    return Job(description, shop, [(counts.searchsorted(part) / job.rate_hz + 1.0, str(tool))])


def make_job(seed: int) -> Job:
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    if kind in JOBS:
        return _turning_or_drilling_job(rng, seed, kind)
    if kind == "passes":
        # A micro mill is sampled at 100 kHz, so its job is short.
        scenario = healthy_program(seed // len(KINDS), JOB_S / 60)
        scenario = replace(scenario, parts=min(scenario.parts, 5)) if scenario.rate_hz > 10_000 else scenario
        shop = Shop(config_for(scenario), VirtualMachine(scenario, seed))
        return Job(f"straight passes, {scenario.tools[0].shape}, force and power", shop, [])
    return _toolpath_job(rng, seed, kind)


def run_job(seed: int) -> Outcome:
    began_s = time.process_time()
    description, shop, changes = make_job(seed)
    lasts, seen = True, 0
    while lasts:
        lasts = shop.run_until(min([shop.time_s + STEP_S, *(time_s for time_s, _ in changes[:1])]))
        for alert in shop.alerts[seen:]:
            if alert.kind not in WEAR_ALERTS:
                shop.acknowledge(alert)
        seen = len(shop.alerts)
        while changes and changes[0][0] <= shop.time_s + 1 / shop.source.stream.rate_hz:
            shop.report_change(changes.pop(0)[1])
    alerts = {
        alert.id: alert.without_trace() for alert in reversed(shop.alerts) if alert.kind not in WEAR_ALERTS
    }
    return Outcome(
        seed, description, shop.time_s / 3600, list(alerts.values())[::-1], time.process_time() - began_s
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=float, default=100.0)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, nargs="+", help="run only these jobs")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = options.seeds or range(
        options.first_seed, options.first_seed + round(options.hours * 3600 / JOB_S)
    )
    hours, counts, cpu_s = Counter[str](), Counter[str](), 0.0
    with ProcessPoolExecutor(options.workers, initializer=logging.disable) as pool:
        for outcome in pool.map(run_job, seeds):
            hours[KINDS[outcome.seed % len(KINDS)]] += outcome.hours
            counts.update(f"{alert.severity} {alert.kind}" for alert in outcome.alerts)
            cpu_s += outcome.cpu_s
            if outcome.alerts:
                print(f"seed {outcome.seed}: {outcome.description}")
            for alert in outcome.alerts:
                print(
                    f"  {alert.run_time_s:.1f} s, {alert.severity} {alert.kind}: {alert.message}", flush=True
                )
    print(f"{hours.total():.1f} simulated hours in {cpu_s:.0f} s of CPU time:")
    print(", ".join(f"{each:.1f} h {kind}" for kind, each in hours.items()))
    print(f"false alerts: {dict(counts) or 'none'}")


if __name__ == "__main__":
    main()
