"""The engine against posteriors that are known in closed form."""

import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from estimators.errors import ModelError
from estimators.kernel import kernel
from estimators.metropolis.blocks import Block, NoiseVariance
from estimators.metropolis.chains import ALL_BLOCKS
from estimators.metropolis.diagnostics import geweke, r_hat_and_effective_draws
from estimators.metropolis.packing import pack, unpack
from estimators.metropolis.priors import InverseGamma, LogNormal, Normal, Parameter, Uniform
from estimators.metropolis.sampler import Effort, sample

THOROUGH = Effort(effective_draws=10_000)


@kernel
def gaussian(values, data, block):
    precision, total = unpack(data, 0), 0.0
    size = int(math.sqrt(precision.size))
    for row in range(size):
        for column in range(size):
            total -= 0.5 * values[row] * precision[row * size + column] * values[column]
    return total


@kernel
def levels(values, data, block):
    readings, total = unpack(data, 0), 0.0
    for tool in range(readings.size):
        if block <= 0 or block == tool + 1:
            total -= 0.5 * (values[1 + tool] - values[0]) ** 2
        if block == ALL_BLOCKS or block == tool + 1:
            total -= 0.5 * (readings[tool] - values[1 + tool]) ** 2
    return total


@kernel
def unknown_noise(values, data, block):
    total = 0.0
    for reading in unpack(data, 0):
        total -= 0.5 * ((reading - values[0]) ** 2 / values[1] + math.log(values[1]))
    return total


@kernel
def two_islands(values, data, block):
    return -0.5 * ((abs(values[0]) - 1) / 0.001) ** 2 if abs(values[0]) < 5 else -math.inf


def free(count):
    return [Parameter(f"x{index}") for index in range(count)]


@pytest.mark.parametrize(
    ("parameter", "truth"),
    [
        (Parameter("x", Uniform(2, 6)), stats.uniform(2, 4)),
        (Parameter("x", Uniform(1e6, 1e8), log_scale=True), stats.uniform(1e6, 99e6)),
        (Parameter("x", Normal(3, 0.5)), stats.norm(3, 0.5)),
        (Parameter("x", Normal(1, 1), log_scale=True), stats.truncnorm(-1, np.inf, 1)),
        (Parameter("x", Normal(0, 1), low=1), stats.truncnorm(1, np.inf)),
        (Parameter("x", LogNormal(20, 0.7)), stats.lognorm(0.7, scale=20)),
        (Parameter("x", InverseGamma(3, 50)), stats.invgamma(3, scale=50)),
    ],
)
def test_without_data_the_draws_follow_the_prior(parameter, truth):
    posterior = sample(gaussian, pack([]), [parameter], effort=THOROUGH)
    assert posterior.diagnostics.converged
    assert stats.kstest(posterior["x"], truth.cdf).statistic < 0.02


def test_learns_a_thin_ridge_across_six_orders_of_magnitude():
    sds = np.array([1e-3, 1.0, 1e3])
    correlation = np.array([[1, 0.999, 0.9], [0.999, 1, 0.9], [0.9, 0.9, 1]])
    posterior = sample(
        gaussian, pack(np.linalg.inv(correlation * sds * sds[:, None])), free(3), effort=THOROUGH
    )
    assert posterior.draws.std(axis=0) == pytest.approx(sds, rel=0.03)
    assert 1 - np.corrcoef(posterior.draws.T)[0, 1] == pytest.approx(0.001, rel=0.1)
    assert posterior.diagnostics.evaluations < 30 * posterior.diagnostics.effective_draws.min()
    assert 0.2 < posterior.diagnostics.acceptance[0] < 0.9


def test_a_hierarchy_whose_density_leaves_out_other_blocks_terms():
    readings = np.random.default_rng(1).normal(3, math.sqrt(2), 100)
    blocks = [Block([0], proposals=3), *([index] for index in range(1, 101))]
    posterior = sample(levels, pack(readings), free(101), blocks=blocks)
    assert posterior.diagnostics.converged
    assert posterior["x0"].mean() == pytest.approx(readings.mean(), abs=0.015)
    assert posterior["x0"].std() == pytest.approx(math.sqrt(2 / 100), rel=0.07)
    assert posterior.draws[:, 1:].mean(axis=0) == pytest.approx((readings + readings.mean()) / 2, abs=0.1)


def test_gibbs_step_gives_the_conjugate_variance():
    readings = np.array([9.1, 12.0, 10.4, 7.7, 11.3, 10.9])
    parameters = [Parameter("mean"), Parameter("variance", InverseGamma(2, 3))]
    blocks = [[0], NoiseVariance(1, readings.size)]
    posterior = sample(unknown_noise, pack(readings), parameters, blocks=blocks, effort=THOROUGH)
    shape, scale = 2 + 2.5, 3 + 3 * readings.var()
    assert stats.kstest(posterior["variance"], stats.invgamma(shape, scale=scale).cdf).statistic < 0.02
    mean = stats.t(2 * shape, readings.mean(), math.sqrt(scale / shape / 6))
    assert stats.kstest(posterior["mean"], mean.cdf).statistic < 0.02
    assert posterior.diagnostics.acceptance[1] == 1


def test_chains_that_never_meet_are_reported_within_the_cap():
    shares = []
    effort = Effort(max_evaluations=20_000, chains=8)
    posterior = sample(two_islands, pack(), free(1), effort=effort, progress=shares.append)
    assert not posterior.diagnostics.converged
    assert posterior.diagnostics.verdict.startswith("not converged: the chains disagree on x0")
    assert posterior.diagnostics.evaluations <= 20_000
    assert shares == sorted(shares)
    assert shares[-1] > 0.99


def test_the_seed_alone_decides_the_draws_even_across_threads():
    def draws(seed):
        return sample(gaussian, pack(np.eye(2)), free(2), seed=seed).draws

    with ThreadPoolExecutor(2) as pool:
        first, again, other = pool.map(draws, [1, 1, 2])
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:10], other[:10])


def test_diagnostics_of_an_autoregression():
    draws = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(4, 20_000, 1)), axis=1)
    r_hat, effective = r_hat_and_effective_draws(draws)
    assert effective[0] == pytest.approx(80_000 * 0.2 / 1.8, rel=0.1)
    assert r_hat[0] < 1.002
    assert abs(geweke(draws)[0]) < 3
    draws[:, :2000] += 2
    assert geweke(draws)[0] > 10
    assert r_hat_and_effective_draws(draws)[0][0] > 1.005


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Uniform(3, 2), "low, then a higher"),
        (lambda: Normal(0, 0), "positive sd"),
        (lambda: LogNormal(-1, 1), "positive median"),
        (lambda: sample(gaussian, pack([]), free(2), blocks=[[0]]), "each of the 2 parameters"),
        (lambda: sample(gaussian, pack([]), free(1), blocks=[NoiseVariance(0, 3)]), "inverse gamma"),
        (lambda: sample(gaussian, pack([]), [Parameter("n", Uniform(-2, -1), low=0)]), "prior of n"),
        (lambda: sample(two_islands, pack(), [Parameter("x", Uniform(6, 7))]), "no chance"),
    ],
)
def test_impossible_requests_name_their_cause(attempt, cause):
    with pytest.raises(ModelError, match=cause):
        attempt()


@pytest.mark.long
def test_a_second_process_compiles_nothing(tmp_path):
    sample(gaussian, pack([]), [Parameter("x", Normal(0, 1))])
    script = tmp_path / "new_density.py"
    script.write_text(
        "from estimators.kernel import kernel\n"
        "from estimators.metropolis.packing import pack\n"
        "from estimators.metropolis.priors import Parameter\n"
        "from estimators.metropolis.sampler import sample\n"
        "density = kernel(lambda values, data, block: -values[0] ** 2)\n"
        "sample(density, pack(), [Parameter('x')])\n"
    )

    def saved_by_a_run():
        environment = {**os.environ, "NUMBA_DEBUG_CACHE": "1"}
        done = subprocess.run(
            [sys.executable, script], env=environment, capture_output=True, text=True, check=True
        )
        assert "_advance" in done.stdout
        return [line for line in done.stdout.splitlines() if "data saved" in line]

    (only,) = saved_by_a_run()
    assert "new_density" in only
    assert not saved_by_a_run()
