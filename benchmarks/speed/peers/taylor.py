"""The extended Taylor posterior in emcee, and the effective size of both samplers' draws by emcee's measure."""

import json
import sys
import time

import emcee
import numpy as np

WALKERS, WARM_UP, STEPS = 256, 200, 3000


def effective_draws(chains):
    """Of the worst parameter; `chains` is (draws, chains, parameters)."""
    return float(chains.shape[0] * chains.shape[1] / emcee.autocorr.integrated_time(chains).max())


def main():
    job = json.load(sys.stdin)
    log_inputs, lives_min = np.log(job["inputs"]), np.array(job["lives_min"])
    low, high = np.array(job["bounds"]).T
    low[0], high[0] = np.log([low[0], high[0]])

    def log_posterior(points):
        predicted = np.exp(points[:, :1] - points[:, 1:] @ log_inputs)
        misfit = (((predicted - lives_min) / (job["noise"] * lives_min)) ** 2).sum(axis=1)
        # The prior is uniform in C, and the walkers move in ln C.
        return np.where(((low < points) & (points < high)).all(axis=1), points[:, 0] - misfit / 2, -np.inf)

    ours = np.load(job["draws"]).transpose(1, 0, 2)
    ours[..., 0] = np.log(ours[..., 0])
    np.random.seed(0)
    start = ours[np.random.choice(len(ours), WALKERS, replace=False), 0]  # in its favour: already mixed
    sampler = emcee.EnsembleSampler(WALKERS, 3, log_posterior, moves=emcee.moves.DEMove(), vectorize=True)
    state, started_s = sampler.run_mcmc(start, WARM_UP, store=False), time.perf_counter()
    sampler.run_mcmc(state, STEPS)
    seconds, theirs = time.perf_counter() - started_s, sampler.get_chain()
    apart = np.abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / theirs.std(axis=(0, 1))
    answer = {"seconds": seconds, "theirs": effective_draws(theirs), "ours": effective_draws(ours)}
    json.dump(answer | {"apart_sds": apart.max()}, sys.stdout)


if __name__ == "__main__":
    main()
