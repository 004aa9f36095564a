"""Detections and false alarms on the virtual machine. All of it is simulated.

python -m benchmarks.alarms [breakage] [chipping] [depths] [feeds] [toolpaths] [healthy] [charts] [--first-seed N]
"""

import argparse
import logging
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from benchmarks.shop import random_toolpaths
from benchmarks.virtual import MILLS, Run, healthy_program, random_cut
from daemon.core.messages import Wear
from simulators.machine import (
    SCENARIOS,
    Breakage,
    Change,
    Chipping,
    Dynamometer,
    FeedOverride,
    Scenario,
    ToolpathScenario,
    survey,
)

PROGRAM_MINUTES = 8.0
PARTS = ("breakage", "chipping", "depths", "feeds", "toolpaths", "healthy", "charts")
FAST_FORCE_ALARMS = ("breakage", "overload", "chatter")


def _in_mid_cut(scenario: Scenario, rng: np.random.Generator, after_s: float) -> tuple[Scenario, float]:
    """The scenario made long enough, and a time at least `after_s` after the tool has fully entered."""
    tool, cut = scenario.tools[0], scenario.passes[0]
    at_s = cut.air_s + 60 * tool.radius_mm / cut.feed_mm_min + after_s * rng.uniform(1, 2)
    cut = replace(cut, length_mm=cut.feed_mm_min / 60 * (at_s + after_s) + tool.diameter_mm)
    return replace(scenario, passes=[cut]), at_s


def revolutions_to_breakage_alert(seed: int) -> float:
    """Infinite if there is none, or if any alarm comes before the breakage."""
    rng = np.random.default_rng(seed)
    scenario, at_s = _in_mid_cut(random_cut(rng, MILLS[seed % len(MILLS)], 1.0), rng, 0.5)
    fault = Breakage(at_s, int(rng.integers(scenario.tools[0].teeth)))
    alarms = Run(replace(scenario, faults=[fault]), seed=seed, without=["power"]).alarms()
    if not alarms or alarms[0].kind != "breakage" or alarms[0].run_time_s < at_s:
        return np.inf
    return (alarms[0].run_time_s - at_s) * scenario.passes[0].spindle_rpm / 60


def alarm_after_chipping(seed: int) -> tuple[str, float]:
    rng = np.random.default_rng(seed)
    kinds = ("flat", "bull", "ball", "high_feed", "turning")
    scenario, at_s = _in_mid_cut(random_cut(rng, kinds[seed % len(kinds)], 1.0), rng, 6.0)
    fault = Chipping(at_s, int(rng.integers(scenario.tools[0].cutting_edges)))
    alarms = Run(replace(scenario, faults=[fault]), seed=seed, without=["power"]).alarms()
    if not alarms or alarms[0].run_time_s < at_s:
        return "too early" if alarms else "none", np.inf
    return alarms[0].kind, (alarms[0].run_time_s - at_s) * scenario.passes[0].spindle_rpm / 60


def unreported_change(seed: int) -> str:
    """A healthy tool meets another depth in mid-cut, from half to one and a half times the stated one."""
    rng = np.random.default_rng(seed)
    kinds = ("flat", "bull", "ball", "flat", "turning")
    scenario, at_s = _in_mid_cut(random_cut(rng, kinds[seed % len(kinds)], 1.0), rng, 6.0)
    tool, cut = scenario.tools[0], scenario.passes[0]
    factor = rng.uniform(0.5, 1.5)
    depths = [
        {"true_axial_depth_mm": factor * cut.axial_depth_mm},
        {"true_radial_depth_mm": min(factor * cut.radial_depth_mm, tool.diameter_mm)},
    ]
    depth = depths[0 if tool.is_turning else seed % 2]
    change = Change(at_s - cut.air_s, ramp_s=float(rng.choice([0.02, 0.15, 1.0])), **depth)
    alarms = Run(replace(scenario, passes=[replace(cut, changes=[change])]), seed=seed).alarms()
    return f"{alarms[0].kind} {alarms[0].details.get('chart', '')}".strip() if alarms else "none"


def alarms_after_lower_feeds(seed: int) -> list[str]:
    """The feed of a mill with two or three teeth is turned down three times, so far that run-out may lift a tooth."""
    rng = np.random.default_rng(seed)
    scenario = random_cut(rng, ("flat", "bull", "ball")[seed % 3], 1.0)
    tool, cut, teeth = scenario.tools[0], scenario.passes[0], 2 if seed % 4 else 3
    feed_mm_tooth = cut.feed_mm_min / cut.spindle_rpm / tool.teeth
    feed_mm_min = feed_mm_tooth * teeth * cut.spindle_rpm
    entry_s = 60 * tool.radius_mm / feed_mm_min
    changes = [
        Change(
            entry_s + 0.8 + 0.7 * number,
            feed_override=rng.uniform(0.9, 1.5) if number % 2 else rng.uniform(0.3, 0.8),
            ramp_s=float(rng.choice([0.005, 0.02, 0.15])),
        )
        for number in range(6)
    ]
    runout_um = 1000 * feed_mm_tooth * rng.uniform(0.15, 0.45)
    scenario = replace(
        scenario,
        tools=[replace(tool, teeth=teeth, runout_um=runout_um, life_used=rng.uniform(0, 0.9))],
        passes=[
            replace(cut, feed_mm_min=feed_mm_min, length_mm=feed_mm_min / 60 * (entry_s + 5), changes=changes)
        ],
        control_latency_s=float(rng.choice([0, 0.1, 0.2])),
    )
    return [alarm.kind for alarm in Run(scenario, seed=seed, without=["power"], shedding=True).alarms()]


def force_alarms(scenario: ToolpathScenario, seed: int) -> list[tuple[float, str]]:
    """The time and kind of each alarm that needs no learned part."""
    run = Run(scenario, seed=seed, tables={"alarms": {"learn_loads": False}}, shedding=True)
    return [(alarm.run_time_s, alarm.kind) for alarm in run.alarms() if alarm.kind in FAST_FORCE_ALARMS]


def toolpath_trial(seed: int) -> tuple[float, list[tuple[float, str]], float]:
    """Two parts of a pocket or an adaptive path, with overrides, and then a third in which a tooth breaks.

    Returns the healthy time, its alarms, and the delay of the breakage alarm, which may come in a fourth part.
    """
    rng = np.random.default_rng(seed)
    scenario = replace(random_toolpaths(rng, "force")[0], parts=4)
    tool, operation, part_s = (
        scenario.tools[0],
        scenario.program.operations[0],
        survey(scenario).time_s[-1] / 4,
    )
    feed_mm_tooth = (
        max(move.feed_mm_min or 0 for move in operation.moves) / operation.spindle_rpm / tool.teeth
    )
    tool = replace(
        tool, runout_um=rng.uniform(0, min(250 * feed_mm_tooth, 30)), life_used=rng.uniform(0, 0.6)
    )
    overrides = [
        FeedOverride(at_s, rng.uniform(0.4, 1.4)) for at_s in np.sort(rng.uniform(1, 1.6, 4)) * part_s
    ]
    scenario = replace(scenario, tools=[tool], events=[*overrides, FeedOverride(1.7 * part_s, 1.0)])
    plan = survey(scenario, seed)
    at_s = float(rng.choice(plan.time_s[(plan.part == 3) & (plan.motion != "air")]))
    alarms = force_alarms(replace(scenario, faults=[Breakage(at_s, int(rng.integers(tool.teeth)))]), seed)
    raised_s = min(
        (time_s for time_s, kind in alarms if kind == "breakage" and time_s > at_s), default=np.inf
    )
    return at_s, [alarm for alarm in alarms if alarm[0] <= at_s], raised_s - at_s


def healthy_run(seed: int, minutes: float = PROGRAM_MINUTES) -> tuple[float, list[str]]:
    """Cutting time in seconds, and the alarms."""
    run = Run(healthy_program(seed, minutes), seed=seed)
    alarms = [f"seed {seed}, {each.run_time_s:.2f} s: {each.kind} {each.details}" for each in run.alarms()]
    return run.of(Wear)[-1].cutting_time_s, alarms


def chart_trial(method: str, preset: str, feed_along_y: float, seed: int) -> str:
    """Twelve minutes of zigzags along x and y, on a table that is softer along x; a tooth chips after eight."""
    base, rng = SCENARIOS["high_feed"], np.random.default_rng(seed)
    chip = Chipping(rng.uniform(470, 490), int(rng.integers(3)))
    scenario = replace(
        base,
        tools=[replace(base.tools[0], life_s=1200.0)],
        passes=[
            replace(
                base.passes[0],
                feed_direction_deg=angle,
                direction=direction,
                feed_mm_min=base.passes[0].feed_mm_min * (feed_along_y if angle % 180 else 1),
            )
            for angle, direction in ((0, "down"), (180, "up"), (90, "down"), (270, "up"))
        ],
        parts=24,
        dynamometer=Dynamometer((350.0, 1200.0, 2000.0)),
        faults=[chip],
    )
    tables = {"alarms": {"chipping": method, "chipping_preset": preset, "breakage": False}}
    if preset == "published" and method == "cusum":
        tables["force"] = {"x": "Fx", "y": "Fy", "z": "Fz", "method": "pcr"}
    elif preset == "published":
        tables["force"] = {"x": "Fx", "y": "Fy", "z": "Fz", "method": "least_squares"}
    alarms = Run(scenario, seed=seed, without=["power"], tables=tables).alarms()
    times_s = [alarm.run_time_s for alarm in alarms if alarm.kind == "chipping"]
    return "missed" if not times_s else "false" if times_s[0] < chip.at_s else "found"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--hours", type=float, default=10.0)
    parser.add_argument("--toolpaths", type=int, default=60)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    first = options.first_seed
    with ProcessPoolExecutor(options.workers, initializer=logging.disable) as pool:
        if "breakage" in options.parts:
            delays = np.array(list(pool.map(revolutions_to_breakage_alert, range(first, first + 200))))
            late = {
                first + int(index): round(float(delays[index]), 1) for index in np.flatnonzero(delays > 3)
            }
            print(
                f"breakage: {200 - len(late)} of 200 within 3 revolutions, median {np.median(delays):.1f}; {late=}"
            )
        if "chipping" in options.parts:
            kinds, delays = zip(*pool.map(alarm_after_chipping, range(first, first + 100)), strict=True)
            print(f"chipping: {dict(Counter(kinds))}, median {np.median(delays):.0f} revolutions")
        if "depths" in options.parts:
            print(
                f"unreported depths: {dict(Counter(pool.map(unreported_change, range(first, first + 200))))}"
            )
        if "feeds" in options.parts:
            found = pool.map(alarms_after_lower_feeds, range(first, first + 200))
            print(f"lower feeds: {dict(Counter(kind for kinds in found for kind in kinds))} in 200 tools")
        if "toolpaths" in options.parts:
            seeds = range(first, first + options.toolpaths)
            healthy_s, false, delays_s = zip(*pool.map(toolpath_trial, seeds), strict=True)
            within = {limit_s: sum(each < limit_s for each in delays_s) for limit_s in (0.3, 3, 1000)}
            by_seed = {seed: alarms for seed, alarms in zip(seeds, false, strict=True) if alarms}
            print(f"toolpaths: of {len(seeds)} lost teeth, so many within so many seconds: {within}")
            print(f"toolpaths: false alarms in {sum(healthy_s) / 3600:.1f} h: {by_seed}")
        if "healthy" in options.parts:
            seed, cutting_s, alarms = first, 0.0, []
            while cutting_s < 3600 * options.hours:
                for seconds, found in pool.map(healthy_run, range(seed, seed + 8)):
                    cutting_s, alarms = cutting_s + seconds, alarms + found
                seed += 8
            print(
                f"healthy: {len(alarms)} alarms in {cutting_s / 3600:.1f} h of {seed - first} tools",
                *alarms,
                sep="\n",
            )
        if "charts" in options.parts:
            for preset, method, feed in product(("published", "default"), ("cusum", "map"), (1.0, 0.5)):
                outcomes = pool.map(partial(chart_trial, method, preset, feed), range(first, first + 10))
                print(f"{preset} {method}, feed along y times {feed}: {dict(Counter(outcomes))}")


if __name__ == "__main__":
    main()
