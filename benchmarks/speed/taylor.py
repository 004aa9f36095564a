"""Effective draws a second from the extended Taylor posterior, beside emcee."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.speed.figures import ROOT, Figure, ask_peer, fastest, race
from estimators.calibration.calibrate import calibrate
from estimators.calibration.likelihood import Measurements
from estimators.calibration.models.extended_taylor import extended_taylor
from estimators.calibration.noise import Noise
from estimators.metropolis.priors import Uniform
from estimators.metropolis.sampler import Effort

BOUNDS = {"C": (1e6, 1e8), "p": (2, 6), "q": (1, 5)}
NOISE = 0.1
EFFECTIVE_DRAWS = 60_000  # about what the peer's run gives


def measure() -> Iterator[Figure]:
    """flankwatch's time holds its search for a start, its warm-up and its diagnostics; the peer's holds none."""
    table = np.genfromtxt(ROOT / "examples" / "extended-taylor.csv", delimiter=",", names=True)
    model = extended_taylor()
    tests = Measurements({name: table[name] for name in model.inputs}, table["life_min"][:, None])
    priors, noise = {name: Uniform(*bounds) for name, bounds in BOUNDS.items()}, Noise("relative", NOISE)
    ours_s, found = fastest(
        lambda: calibrate(model, tests, priors=priors, noise=noise, effort=Effort(EFFECTIVE_DRAWS))
    )
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "draws.npy"), found.chains[..., :-1])
        job = {
            "inputs": [table[name].tolist() for name in model.inputs],
            "lives_min": table["life_min"].tolist(),
            "bounds": list(BOUNDS.values()),
            "noise": NOISE,
            "draws": str(path),
        }
        peer = ask_peer("taylor", job)
    times_s = ours_s / peer["ours"], peer["seconds"] / peer["theirs"]
    agreement = f"means differ by {peer['apart_sds']:.3f} sd"
    yield race(
        "An effective draw, extended Taylor, beside emcee", *times_s, 100, agreement, peer["apart_sds"] < 0.03
    )
