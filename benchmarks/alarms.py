"""Detections and false alarms on the virtual machine. All of it is simulated.

python -m benchmarks.alarms [breakage] [chipping] [depths] [healthy] [charts] [--first-seed N]
"""

import argparse
import logging
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from benchmarks.virtual import MILLS, Run, healthy_program, random_cut
from daemon.core.messages import Wear
from simulators.machine import SCENARIOS, Breakage, Change, Chipping, Dynamometer, Scenario

PROGRAM_MINUTES = 8.0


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
    parser.add_argument("parts", nargs="*", default=["breakage", "chipping", "depths", "healthy", "charts"])
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--hours", type=float, default=10.0)
    options = parser.parse_args()
    first = options.first_seed
    with ProcessPoolExecutor(initializer=logging.disable) as pool:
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
