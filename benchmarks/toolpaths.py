"""Alarms and wear on pockets and adaptive clearing, with no radial depth stated. All of it is simulated.

python -m benchmarks.toolpaths [alarms] [wear] [--trials 200] [--first-seed N] [--tools 5]
"""

import argparse
import logging
import math
import multiprocessing
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np

from benchmarks.shop import Shop, random_toolpaths, with_sensors
from daemon.cli.demo_shop import config_with_channels
from daemon.core.commands import WearMeasured
from daemon.core.messages import Wear
from simulators.machine import (
    ADAPTIVE,
    POCKET,
    Breakage,
    Chatter,
    MissingTool,
    ToolpathScenario,
    VirtualMachine,
    survey,
)

# Each trial is a fault, its sensors, and the delay that is aimed at.
TRIALS = (
    ("snap", "force", 0.3),
    ("snap", "power", 0.6),
    ("tooth", "force", 0.3),
    ("chatter", "force", 0.8),
    ("chatter", "vibration and power", 0.8),
)
ALERTS = {"tooth": ("breakage",), "snap": ("breakage", "missing_tool"), "chatter": ("chatter",)}
TRIALS_PER_SCENARIO = 10
FIRST_ARMED_PART = 4
WATCHED_S = 3.0
# A tool snaps, and chatters, where it removes at least this share of its median rate, for the next half second.
LOADED_SHARE, LOADED_S = 0.5, 0.5
CHATTERS_FROM_UM = 20.0
TAUGHT_LIFE_PARTS = 15


def _delay_s(shop: Shop, fault: str, answer: Connection) -> None:
    """Sends the time from the fault to its alert, which is infinite if none came, or NaN if nothing chattered."""
    machine, at_s, earlier = shop.source, shop.time_s, len(shop.alerts)
    # Softer materials need a softer support to chatter.
    stiffness_n_um = Chatter.stiffness_n_um * machine.scenario.material.ktc_n_mm2 / 2500
    faults = {
        "snap": MissingTool(at_s),
        "tooth": Breakage(at_s),
        "chatter": Chatter(at_s, WATCHED_S, stiffness_n_um),
    }
    machine.inject(faults[fault])
    shop.run_until(at_s + WATCHED_S)
    if fault == "chatter":
        truth = machine.truth.over(np.arange(at_s, at_s + 2 * LOADED_S, 0.005))
        chatters = truth.chatter_um > CHATTERS_FROM_UM
        at_s = truth.time_s[chatters.argmax()] if chatters.mean() > 0.4 else math.nan
    raised_s = [alert.run_time_s for alert in shop.alerts[earlier:] if alert.kind in ALERTS[fault]]
    answer.send(min(raised_s, default=math.inf) - at_s)


def alarm_delays(seed: int, fault: str, sensors: str) -> tuple[list[tuple[float, float]], str]:
    """Returns the time and the delay of faults in the fourth part. Each runs in a fork of the healthy machine."""
    rng = np.random.default_rng(seed)
    scenario, description = random_toolpaths(rng, sensors)
    scenario = replace(scenario, parts=FIRST_ARMED_PART + 1)
    plan = survey(scenario, seed)
    is_loaded = plan.removal_mm3_s > LOADED_SHARE * np.median(plan.removal_mm3_s[plan.motion != "air"])
    rows = round(LOADED_S / plan.time_s[1])
    stays_loaded = np.convolve(is_loaded, np.ones(rows))[rows - 1 :] == rows
    times_s = plan.time_s[stays_loaded & (plan.part == FIRST_ARMED_PART)]
    shop, delays = Shop(config_with_channels(scenario), VirtualMachine(scenario, seed)), []
    context = multiprocessing.get_context("fork")
    for at_s in np.sort(rng.choice(times_s, min(TRIALS_PER_SCENARIO, len(times_s)), replace=False)):
        shop.run_until(at_s)
        receiver, sender = context.Pipe(duplex=False)
        trial = context.Process(target=_delay_s, args=(shop, fault, sender))
        trial.start()
        sender.close()
        delays.append((at_s, receiver.recv()))
        trial.join()
    return [each for each in delays if not math.isnan(each[1])], description


def report_alarms(first_seed: int, trials: int, only: str | None) -> None:
    for fault, sensors, aim_s in (each for each in TRIALS if only in (None, each[0])):
        delays, seed = [], first_seed
        while len(delays) < trials:
            found, description = alarm_delays(seed, fault, sensors)
            if late := [f"{delay_s:.2f} s at {at_s:.2f}" for at_s, delay_s in found if delay_s > aim_s]:
                print(f"  seed {seed}, {description}: {', '.join(late)}")
            delays, seed = [*delays, *(delay_s for _, delay_s in found)][:trials], seed + 1
        print(
            f"{fault} on {sensors}: {sum(each <= aim_s for each in delays)} of {trials} within {aim_s} s, "
            f"median {np.median(delays):.2f} s, {sum(map(math.isinf, delays))} not within {WATCHED_S:g} s",
            flush=True,
        )


class WearResult(NamedTuple):
    rmse_um: float
    late_parts: float  # of the `wear_limit`, after the true limit; NaN if neither came
    coverage: float  # of the 90% interval


def wear_trial(scenario: ToolpathScenario, seed: int, life_share: float) -> WearResult:
    """Teaches two tools, each read twice on its way and at its end, and tracks a third with that share of life."""
    plan = survey(scenario)
    part_s, life_s = plan.time_s[-1] + scenario.loading_s, TAUGHT_LIFE_PARTS * plan.cutting_time_s[-1]
    scenario = replace(
        scenario, parts=None, tools=[replace(scenario.tools[0], life_s=life_s)], hardness_scatter=0.02
    )
    machine, tool = VirtualMachine(scenario, seed), scenario.tools[0].id
    shop = Shop(config_with_channels(scenario), machine)

    def finish_part() -> list[Wear]:
        part, wear = machine.truth.at(shop.time_s).part, []
        while machine.truth.at(shop.time_s).part == part:
            shop.run_until(shop.time_s + 1.0)
            wear += shop.of(Wear)
        return wear

    for next_life_s in (None, life_share * life_s):
        for reading_um in (100, 190, 290):
            while machine.wear_um(tool) < reading_um:
                finish_part()
            shop.send(WearMeasured, tool=tool, vb_um=round(machine.wear_um(tool)))
        machine.replace_tool(tool, life_s=next_life_s)
        shop.report_change(tool)

    earlier, errors_um = len(shop.alerts), []
    for _ in range(math.ceil(TAUGHT_LIFE_PARTS * min(life_share, 1.5)) + 3):
        wear = finish_part()
        true_um = machine.truth.over([each.run_time_s for each in wear]).vb_um
        errors_um += [
            (each.vb_um.p05 - um, each.vb_um.p50 - um, each.vb_um.p95 - um)
            for each, um in zip(wear, true_um, strict=True)
            if um <= each.wear_limit_um
        ]
    raised_s = min(
        (each.run_time_s for each in shop.alerts[earlier:] if each.kind == "wear_limit"), default=math.inf
    )
    true_s = min((each.time_s for each in machine.truth.limits if each.serial == 3), default=math.inf)
    low, middle, high = np.transpose(errors_um)
    rmse_um, coverage = float(np.sqrt(np.mean(middle**2))), float(np.mean((low <= 0) & (high >= 0)))
    return WearResult(rmse_um, (raised_s - true_s) / part_s, coverage)


def report_wear(seeds: range, sensor_sets: list[str]) -> None:
    """One tool says little, because its gain and those of the taught tools are drawn at random."""
    for name, path in (("pocket", POCKET), ("adaptive", ADAPTIVE)):
        for sensors in sensor_sets:
            scenario = with_sensors(path, sensors)
            rmse_um, late_parts, coverage = np.transpose(
                [wear_trial(scenario, seed, 2 / 3) for seed in seeds]
            )
            unworn = wear_trial(scenario, seeds[0], 1e9)
            print(
                f"{name}, {sensors}: with two thirds of the life, RMSE {np.sqrt(np.mean(rmse_um**2)):.0f} µm "
                f"({rmse_um.min():.0f} to {rmse_um.max():.0f}), coverage {coverage.mean():.0%}, and the limit "
                f"{late_parts.min():+.1f} to {late_parts.max():+.1f} parts late; without wear, RMSE "
                f"{unworn.rmse_um:.0f} µm and {'no' if math.isnan(unworn.late_parts) else 'a false'} wear_limit",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["alarms", "wear"])
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--fault", choices=list(ALERTS), help="try only this fault")
    parser.add_argument("--sensors", nargs="+", default=["power", "force and power"], help="for the wear")
    parser.add_argument("--tools", type=int, default=5, help="how many are tracked, for the wear")
    options = parser.parse_args()
    logging.disable()
    if "alarms" in options.parts:
        report_alarms(options.first_seed, options.trials, options.fault)
    if "wear" in options.parts:
        report_wear(range(options.first_seed, options.first_seed + options.tools), options.sensors)


if __name__ == "__main__":
    main()
