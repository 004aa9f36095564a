"""The wear model in `particles` and in ProgPy, and its exact answer by importance sampling."""

import json
import sys
import time
from functools import partial
from types import SimpleNamespace

import numpy as np
import particles
from filterpy.monte_carlo import systematic_resample
from particles import distributions, smc_samplers
from progpy import PrognosticsModel
from progpy.predictors import MonteCarlo
from progpy.state_estimators import ParticleFilter
from progpy.uncertain_data import UnweightedSamples

from benchmarks.speed.figures import fastest
from benchmarks.speed.peers.wear_model import SHARES, Bootstrap, Model, Tools, quantiles

RANDOM = np.random.default_rng(0)
SWEEPS = 3  # about as many as flankwatch makes
FORECAST_STEP_S = 20.0
EXACT_BATCHES = 200  # of 50,000 tools


def weighed(model, count):
    tools = Tools(model, RANDOM.standard_normal((count, model.size)))
    wear_um = tools.wear_um(model.row_ages)
    weights = np.exp(model.log_likelihoods(wear_um, tools.gain))
    return wear_um, weights


def exact(model):
    batches = (weighed(model, 50_000) for _ in range(EXACT_BATCHES))
    found = [
        (model.whole_wear_um(wear, RANDOM.standard_normal(len(wear))), weights) for wear, weights in batches
    ]
    return quantiles(*map(np.concatenate, zip(*found, strict=True)))


def particles_with_moves(model, count):
    """IBIS: resampling and Metropolis moves, as in flankwatch."""

    class Static(smc_samplers.StaticModel):
        def loglik(self, theta, t=None, first=0):
            tools = Tools(model, theta["draws"])
            self.wear_um = tools.wear_um(model.row_ages[: t + 1])
            return model.log_likelihoods(self.wear_um, tools.gain, first) if t >= 0 else np.zeros(count)

        def logpyt(self, theta, t):
            return self.loglik(theta, t, first=t)

    prior = distributions.StructDist({"draws": distributions.MvNormal(loc=np.zeros(model.size))})
    static, shocks = Static(model.row_ages, prior), RANDOM.standard_normal(count)
    run = particles.SMC(smc_samplers.IBIS(static, wastefree=False, len_chain=SWEEPS + 1), count, ESSrmin=0.4)
    return [quantiles(model.whole_wear_um(static.wear_um, shocks), run.W) for _ in run][-1]


def particles_bootstrap(model, count):
    cloud = Bootstrap(model, count, RANDOM)

    class Indices(particles.FeynmanKac):
        def M0(self, _):
            return np.arange(count)

        def M(self, _, before):
            return before

        def logG(self, row, _, now):
            return cloud.log_likelihood(row)[now]

    run = particles.SMC(Indices(len(model.row_ages)), count, ESSrmin=0.4)
    return [quantiles(cloud.whole_wear_um(row)[run.X], run.W) for row, _ in enumerate(run)][-1]


def progpy_filter(model, count):
    cloud = Bootstrap(model, count, RANDOM)

    class Indices(PrognosticsModel):
        inputs, states, outputs, events, is_vectorized = [], ["tool"], ["surprise"], [], True

        def next_state(self, state, *_):
            return state

        def output(self, state):
            return self.OutputContainer({"surprise": surprise[np.asarray(state["tool"], int)]})

    # Its filter weighs by a normal density, so the output is the deviate that has the same likelihood.
    surprise, indices = np.zeros(count), Indices(process_noise=0)
    start = UnweightedSamples([{"tool": tool} for tool in range(count)])
    unbiased = {"resample_fcn": systematic_resample}  # its default ends far from the exact answer
    run = ParticleFilter(
        indices, start, num_particles=None, measurement_noise={"surprise": 1.0}, t0=0.0, **unbiased
    )
    for row in range(len(model.row_ages)):
        surprise = np.sqrt(-2 * cloud.log_likelihood(row))
        run.estimate(row + 1.0, {}, {"surprise": 0.0})
        found = np.quantile(cloud.whole_wear_um(row)[run.particles["tool"].astype(int)], SHARES).tolist()
    return found


def progpy_forecast(model, samples):
    """From flankwatch's own samples. Only the prediction is timed."""
    tools = SimpleNamespace(**{name: np.array(column) for name, column in samples.items()})

    class Wearing(PrognosticsModel):
        inputs, states, outputs, events = [], ["tool", "ahead"], [], ["worn"]

        def next_state(self, state, _, step_s):
            ahead = state["ahead"] + tools.paces[int(state["tool"])] * step_s / model.life_s
            return self.StateContainer({"tool": state["tool"], "ahead": ahead})

        def output(self, _):
            return self.OutputContainer({})

        def event_state(self, state):
            tool, ahead = int(state["tool"]), state["ahead"]
            path_um = np.interp(
                tools.own_age[tool] + ahead, tools.knot_ages[tool], tools.paths_um[tool], right=np.inf
            )
            wear_um = path_um + tools.hidden_um[tool] - tools.drifts_um[tool] * ahead**0.5
            return {"worn": 1 - wear_um / model.scale_um}

    predictor = MonteCarlo(Wearing(process_noise=0))
    start = UnweightedSamples([{"tool": tool, "ahead": 0.0} for tool in range(len(tools.own_age))])
    seconds, found = fastest(lambda: predictor.predict(start, dt=FORECAST_STEP_S), repeats=2)
    return seconds, quantiles(np.array(found.time_of_event.key("worn")) - FORECAST_STEP_S / 2, tools.weights)


def timed(run):
    started_s = time.perf_counter()
    answer = run()
    return time.perf_counter() - started_s, answer


def main():
    job = json.load(sys.stdin)
    np.random.seed(0)  # both peers draw from it
    model = Model(job)
    if "samples" in job:
        answer = {"exact": exact(model), "forecast": progpy_forecast(model, job["samples"])}
    else:
        peers = particles_with_moves, particles_bootstrap, progpy_filter
        run = partial({peer.__name__: peer for peer in peers}[job["filter"]], model, job["particles"])
        answer = {"runs": [timed(run) for _ in range(job["runs"])]}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
