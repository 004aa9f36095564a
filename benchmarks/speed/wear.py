"""The wear filter and the remaining life, beside `particles` and ProgPy on the same model."""

import math
import time
from collections.abc import Iterator
from dataclasses import asdict
from statistics import NormalDist
from typing import Any

import numpy as np

from benchmarks.speed.figures import Figure, ask_peer, duration, fastest, race
from estimators.wear import Observation, WearFilter, WearModel
from estimators.wear.batches import BATCH_AGE
from estimators.wear.curves import AGES
from estimators.wear.sensors import WEAR_SHARES
from estimators.wear.tracking.paths import USED_AGE_PER_SD

LIMIT_UM, LIFE_S = 300.0, 1800.0
MODEL = WearModel.default(LIMIT_UM, LIFE_S).extended({}, ["force"])
PARTICLES, SEEDS, TARGET = 1000, 40, 10
# Each peer is tried with two numbers of particles, which lie about the one that it needs.
PEERS = {
    "particles_with_moves": ("`particles` with moves (IBIS)", (1000, 4000)),
    "particles_bootstrap": ("`particles` without moves", (10_000, 40_000)),
    "progpy_filter": ("ProgPy", (10_000, 40_000)),
}


def typical_tool(rows: int = 25, step_s: float = 55.0) -> list[Observation]:
    """Each row is long enough to be a batch, so no filter can pool rows. Every tenth has a reading."""
    times_s, random = step_s * np.arange(1, rows + 1), np.random.default_rng(0)
    wear_um = np.interp(times_s / LIFE_S, AGES, MODEL.wear_um)
    forces = (1 + 0.7 * wear_um / LIMIT_UM) * np.exp(0.04 * random.standard_normal(rows))
    return [
        Observation(times_s[row], {}, {"force": forces[row]}, wear_um[row] if row % 10 == 9 else None)
        for row in range(rows)
    ]


def follow(rows: list[Observation], seed: int) -> WearFilter:
    tracker = WearFilter(MODEL, LIMIT_UM, seed, PARTICLES)
    for row in rows:
        tracker.update(row)
        tracker.estimate()
    return tracker


def job_for(rows: list[Observation]) -> dict[str, Any]:
    response = asdict(MODEL.sensors.responses[0])
    model = asdict(MODEL.scatter) | {
        name: response[name] for name in ("rise", "gain_log_sd", "offset_sd", "drift_sd", "noise_sd")
    }
    model |= {
        "ages": AGES.tolist(),
        "wear_um": MODEL.wear_um,
        "modes": MODEL.curve_modes,
        "life_s": LIFE_S,
        "scale_um": LIMIT_UM,
        "rise_wear_um": (WEAR_SHARES * LIMIT_UM).tolist(),
        "freedom": MODEL.sensors.freedom,
        "batch_age": BATCH_AGE,
        "used_from": NormalDist().inv_cdf(1 - MODEL.scatter.used_share),
        "used_age_per_sd": USED_AGE_PER_SD,
    }
    return {
        "model": model,
        "times_s": [row.time_s for row in rows],
        "indicators": [row.indicators["force"] for row in rows],
        "readings_um": [row.vb_um or math.nan for row in rows],
    }


def miss(quantiles: Any, reference: list[float]) -> float:
    """The worst of p05, p50 and p95, as a share of the reference's interval."""
    return float(np.abs(np.subtract(quantiles, reference)).max() / (reference[2] - reference[0]))


def cost_and_error(runs: list[tuple[float, Any]], exact: list[float]) -> tuple[float, float]:
    """The median time of the runs, and the root mean square of their misses."""
    times_s, answers = zip(*runs, strict=True)
    return float(np.median(times_s)), math.sqrt(np.mean([miss(each, exact) ** 2 for each in answers]))


def our_run(rows: list[Observation], seed: int) -> tuple[float, Any]:
    started_s = time.perf_counter()
    tracker = follow(rows, seed)
    return time.perf_counter() - started_s, tracker.estimate().vb_um


def measure() -> Iterator[Figure]:
    rows = typical_tool()
    job, tracker = job_for(rows), follow(rows, 0)
    samples = {
        name: column.tolist()
        for name, column in tracker._posterior(tracker._work.novelty())._asdict().items()
    }
    reference = ask_peer("wear", job | {"samples": samples})
    ours_s, our_error = cost_and_error([our_run(rows, seed) for seed in range(5 * SEEDS)], reference["exact"])
    result = f"{duration(ours_s / len(rows))}; off the exact interval by {our_error:.1%} of its width"
    yield Figure(f"Filter step, {PARTICLES:,} particles", result, agrees=our_error < 0.1)
    for key, (name, counts) in PEERS.items():
        tried = [
            cost_and_error(
                ask_peer("wear", job | {"filter": key, "particles": count, "runs": SEEDS})["runs"],
                reference["exact"],
            )
            for count in counts
        ]
        # The error falls with the root of the number of particles, and the time is taken as a power of it.
        needed = float(
            np.mean(
                [count * (error / our_error) ** 2 for count, (_, error) in zip(counts, tried, strict=True)]
            )
        )
        line = np.polyfit(np.log(counts), np.log([seconds for seconds, _ in tried]), 1)
        peer_s = math.exp(np.polyval(line, math.log(needed)))
        agreement = f"it needs {float(f'{needed:.2g}'):,.0f} particles"
        work = f"Filter step to the same error, beside {name}"
        yield race(work, ours_s / len(rows), peer_s / len(rows), TARGET, agreement, tried[-1][1] < 0.1)
    ours_s, estimate = fastest(tracker.estimate, repeats=200)
    peer_s, lives_s = reference["forecast"]
    apart = miss(estimate.rul_s, lives_s)
    agreement = f"intervals differ by {apart:.1%} of their width"
    yield race(
        "Remaining life from 1,000 samples, beside ProgPy", ours_s, peer_s, 200, agreement, apart < 0.03
    )
