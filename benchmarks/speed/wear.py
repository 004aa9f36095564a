"""The wear filter and the remaining life, beside `particles` and ProgPy on the same model."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from benchmarks.speed.figures import Figure, ask_peer, fastest, race
from estimators.wear import Observation, WearFilter, WearModel
from estimators.wear.batches import BATCH_AGE
from estimators.wear.curves import AGES
from estimators.wear.sensors import WEAR_SHARES
from estimators.wear.tracking.paths import USED_AGE_PER_SD

LIMIT_UM, LIFE_S = 300.0, 1800.0
MODEL = WearModel.default(LIMIT_UM, LIFE_S).extended({}, ["force"])
PARTICLES, ROUNDS = (1000, 10_000), 4
PEERS = {
    "particles_with_moves": ("`particles` with moves (IBIS)", 4),
    "particles_bootstrap": ("`particles` without moves", 4),
    "progpy_filter": ("ProgPy", 20),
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


def follow(rows: list[Observation], particles: int) -> WearFilter:
    tracker = WearFilter(MODEL, LIMIT_UM, particles=particles)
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


def measure() -> Iterator[Figure]:
    rows = typical_tool()
    job, tracker = job_for(rows), follow(rows, 1000)
    samples = {name: column.tolist() for name, column in tracker._posterior()._asdict().items()}
    reference = ask_peer("wear", job | {"samples": samples})
    for count in PARTICLES:
        # In turns, so that a slow period of the machine does not fall on one side alone.
        ours, theirs = zip(
            *(
                (fastest(partial(follow, rows, count), 3), ask_peer("wear", job | {"particles": count}))
                for _ in range(ROUNDS)
            ),
            strict=True,
        )
        ours_s, our_miss = (
            min(each[0] for each in ours),
            miss(ours[0][1].estimate().vb_um, reference["exact"]),
        )
        for key, (name, target) in PEERS.items():
            peer_s, quantiles = min(each[key] for each in theirs)
            peer_miss = miss(quantiles, reference["exact"])
            agreement = f"off the exact interval by {our_miss:.0%} and {peer_miss:.0%} of its width"
            work = f"Filter step, {count:,} particles, beside {name}"
            agrees = our_miss < 0.1 and peer_miss < 0.3
            yield race(work, ours_s / len(rows), peer_s / len(rows), target, agreement, agrees)
    ours_s, estimate = fastest(tracker.estimate, repeats=200)
    peer_s, lives_s = reference["forecast"]
    apart = miss(estimate.rul_s, lives_s)
    agreement = f"intervals differ by {apart:.1%} of their width"
    yield race(
        "Remaining life from 1,000 samples, beside ProgPy", ours_s, peer_s, 200, agreement, apart < 0.03
    )
