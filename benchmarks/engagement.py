"""How well the engagement is found on pockets and adaptive paths. All of it is simulated.

python -m benchmarks.engagement [accuracy] [chipping] [healthy] [--seed N]
"""

import argparse
import logging
from collections import Counter
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.virtual import Run
from daemon.core.force_messages import Coefficients
from daemon.core.messages import Wear
from simulators.machine import (
    ADAPTIVE,
    ALUMINIUM,
    POCKET,
    TITANIUM,
    Chipping,
    Dynamometer,
    FeedOverride,
    ToolpathScenario,
    survey,
)

POSITIONS = ("x_mm", "y_mm", "z_mm", "line")
STATED_LIFE_MIN = 10.0
TRUTH_STEP_S = 0.01


class Score(NamedTuple):
    coverage: float  # of the side-milling time, by windows with coefficients
    ramp_coverage: float  # likewise of the time in ramps and plunges
    depth_error: float  # the median, as a share of the diameter
    depths_within_2_sd: float
    direction_error_deg: float  # the median
    directions_within_2_sd: float
    indicator_range: float  # the furthest that it gets from its median, as a share


def with_tool(scenario: ToolpathScenario, **changes: float) -> ToolpathScenario:
    return replace(scenario, tools=[replace(scenario.tools[0], **changes)])


def variants(path: ToolpathScenario) -> dict[str, ToolpathScenario]:
    """None of these tools wears any further."""
    path = with_tool(path, life_s=1e9)
    return {
        "sharp": path,
        "at the wear limit": with_tool(path, life_used=1.0),
        "3 teeth, late control": replace(
            with_tool(path, teeth=3, runout_um=12.0),
            material=ALUMINIUM,
            dynamometer=Dynamometer((1100.0, 1400.0, 1600.0), noise_share=0.03),
            control_latency_s=0.2,
            reports_true_feed=False,
        ),
        "2 teeth, slow control": replace(
            with_tool(path, teeth=2, helix_deg=45.0, runout_um=15.0, life_used=0.5),
            material=TITANIUM,
            dynamometer=Dynamometer((2500.0, 900.0, 3000.0), damping=0.03),
            control_update_hz=10.0,
        ),
    }


def played(scenario: ToolpathScenario, seed: int = 0, **options: object) -> Run:
    return Run(scenario, seed=seed, without=["power"], expected_life_min=STATED_LIFE_MIN, **options)


def score(run: Run, diameter_mm: float) -> Score:
    windows = run.of(Coefficients)

    def column(name: str) -> np.ndarray:
        return np.array([getattr(each, name) for each in windows], float)

    durations_s = 3 * 60 / column("spindle_rpm")
    true = run.truth.over(column("run_time_s") - durations_s / 2)
    motions = run.truth.over(np.arange(0, run.pipeline.now_s - TRUTH_STEP_S, TRUTH_STEP_S)).motion

    def covered(*kinds: str) -> float:
        return durations_s[np.isin(true.motion, kinds)].sum() / (TRUTH_STEP_S * np.isin(motions, kinds).sum())

    side = true.motion == "side"
    depths_mm = np.abs(column("radial_depth_mm") - true.radial_depth_mm)[side]
    directions_deg = np.abs((column("feed_direction_deg") - true.feed_direction_deg + 180) % 360 - 180)[side]
    indicator = column("k_ref_n_mm2")
    return Score(
        coverage=covered("side"),
        ramp_coverage=covered("ramp", "plunge"),
        depth_error=np.median(depths_mm) / diameter_mm,
        depths_within_2_sd=np.mean(depths_mm < 2 * column("radial_depth_sd_mm")[side]),
        direction_error_deg=np.median(directions_deg),
        directions_within_2_sd=np.mean(directions_deg < 2 * column("feed_direction_sd_deg")[side]),
        indicator_range=np.nanmax(np.abs(indicator / np.nanmedian(indicator) - 1)),
    )


def all_cases() -> list[ToolpathScenario]:
    cases = [each for path in (POCKET, ADAPTIVE) for each in variants(path).values()]
    return cases + [each.without(*POSITIONS) for each in cases]


def healthy_life(scenario: ToolpathScenario, seed: int) -> Run:
    """Four blanks of uneven hardness and height wear the tool out, while the feed is overridden now and then."""
    rng = np.random.default_rng(seed)
    overrides = [FeedOverride(at_s, rng.uniform(0.6, 1.3)) for at_s in np.sort(rng.uniform(10, 180, 3))]
    scenario = replace(scenario, parts=4, hardness_scatter=0.03, stock_scatter_mm=0.1, events=overrides)
    return played(with_tool(scenario, life_s=170.0, life_used=0.0, runout_um=rng.uniform(2, 25)), seed)


def print_healthy(first_seed: int) -> None:
    cutting_s, alerts = 0.0, []
    for seed, scenario in enumerate(all_cases(), first_seed):
        run = healthy_life(scenario, seed)
        cutting_s += run.of(Wear)[-1].cutting_time_s
        alerts += [f"seed {seed}, {each.run_time_s:.1f} s: {each.message}" for each in run.alarms()]
    print(f"healthy: {len(alerts)} alarms in {cutting_s / 60:.0f} min", *alerts, sep="\n")


def chipping_trial(scenario: ToolpathScenario, seed: int) -> tuple[str, float]:
    """A tooth chips in side milling in the second part, while the tool wears. Returns the outcome and its delay."""
    scenario, rng = (
        with_tool(replace(scenario, parts=2), life_s=400.0, life_used=0.0),
        np.random.default_rng(seed),
    )
    plan = survey(scenario)
    times_s = plan.time_s[(plan.part == 2) & (plan.motion == "side")]
    at_s = float(rng.choice(times_s[: len(times_s) // 2]))
    chip = Chipping(at_s, int(rng.integers(scenario.tools[0].teeth)))
    alarms = played(replace(scenario, faults=[chip]), seed).alarms()
    if not alarms or alarms[0].run_time_s < at_s:
        return "too early" if alarms else "none", np.nan
    return alarms[0].kind, alarms[0].run_time_s - at_s


def print_chipping(first_seed: int) -> None:
    kinds, delays_s = zip(
        *(chipping_trial(each, seed) for seed, each in enumerate(all_cases(), first_seed)), strict=True
    )
    print(f"chipping: {dict(Counter(kinds))}, median {np.nanmedian(delays_s):.1f} s")


def print_accuracy(seed: int) -> None:
    print("| Path | Tool | Positions | Side milling | Ramps | Depth | Direction | Indicator | Alarms |")
    print("|---" * 9 + "|")
    for name, path in {"Pocket": POCKET, "Adaptive": ADAPTIVE}.items():
        for (tool, scenario), has_positions in product(
            variants(replace(path, parts=2)).items(), (True, False)
        ):
            run = played(scenario if has_positions else scenario.without(*POSITIONS), seed)
            found = score(run, scenario.tools[0].diameter_mm)
            print(
                f"| {name} | {tool} | {'yes' if has_positions else 'no'} | {found.coverage:.0%} "
                f"| {found.ramp_coverage:.0%} | {found.depth_error:.1%} ({found.depths_within_2_sd:.0%}) "
                f"| {found.direction_error_deg:.1f}° ({found.directions_within_2_sd:.0%}) "
                f"| {found.indicator_range:.1%} | {len(run.alarms())} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("parts", nargs="*", default=["accuracy", "chipping", "healthy"])
    options = parser.parse_args()
    logging.disable()
    for part in options.parts:
        {"accuracy": print_accuracy, "chipping": print_chipping, "healthy": print_healthy}[part](options.seed)


if __name__ == "__main__":
    main()
