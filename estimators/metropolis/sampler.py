"""Warm-up, then sampling until the chains have converged or the effort is spent."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from estimators.errors import ModelError
from estimators.kernel import Floats
from estimators.metropolis.blocks import AnyBlock, Proposals
from estimators.metropolis.chains import ALL_BLOCKS, LogDensity, compiled_advance
from estimators.metropolis.diagnostics import Diagnostics, geweke, r_hat_and_effective_draws
from estimators.metropolis.priors import LOG_SCALE, Parameter, log_prior

_FIRST_ROUND_SWEEPS = 24
_WARM_UP_SHARE = 0.4
_FEWEST_SWEEPS = 20
# The limit is so wide that, of some hundred converged parameters, rarely one exceeds it by chance.
_GEWEKE_LIMIT = 4.0


@dataclass(frozen=True)
class Effort:
    """The stopping rule: sample until every parameter has `effective_draws` and an R-hat within `r_hat`.

    `max_evaluations` caps the calls of the density over all chains, warm-up included. It is a count and not a
    time, so that a seed gives the same answer on every machine. A cap under 44 sweeps a chain is raised to
    that.
    """

    effective_draws: int = 1000
    r_hat: float = 1.01
    max_evaluations: int = 5_000_000
    chains: int = 4


@dataclass(frozen=True)
class Posterior:
    """The draws of a run, with their diagnostics.

    `chains` holds plain values, shape (chains, draws, parameters), without the warm-up.
    """

    names: tuple[str, ...]
    chains: Floats
    diagnostics: Diagnostics

    @property
    def draws(self) -> Floats:
        """All chains end to end, shape (draws, parameters)."""
        return self.chains.reshape(-1, len(self.names))

    def __getitem__(self, name: str) -> Floats:
        return self.draws[:, self.names.index(name)]


def sample(
    log_density: LogDensity,
    data: Floats,
    parameters: Sequence[Parameter],
    *,
    blocks: Sequence[AnyBlock] | None = None,
    effort: Effort | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Posterior:
    """Draw from the priors times `log_density`. By default all parameters form one block.

    `progress` is told now and then what share of the cap is spent; an exception from it abandons the run.
    """
    blocks = [range(len(parameters))] if blocks is None else blocks
    run = _Run(log_density, data, parameters, blocks, effort or Effort(), seed, progress)
    return run.collect(run.warm_up())


class _Run:
    def __init__(
        self,
        log_density: LogDensity,
        data: Floats,
        parameters: Sequence[Parameter],
        blocks: Sequence[AnyBlock],
        effort: Effort,
        seed: int,
        progress: Callable[[float], None] | None,
    ) -> None:
        self.log_density, self.effort, self.progress = log_density, effort, progress
        self.data = np.array(data, dtype=np.float64).ravel()
        self.names = tuple(parameter.name for parameter in parameters)
        self.table = np.array([parameter.row() for parameter in parameters])
        self.logged = self.table[:, LOG_SCALE] > 0
        self.random = np.random.Generator(np.random.SFC64(seed))
        start, steps = np.array([parameter.origin() for parameter in parameters], dtype=np.float64).T
        self.proposals = Proposals(blocks, parameters, steps)
        self.states = np.array([self._dispersed_start(start, steps) for _ in range(effort.chains)])
        self.tried, self.accepted = np.zeros((2, len(blocks), 3))
        self.sweep_cost = effort.chains * self.proposals.evaluations_per_sweep
        self.sweeps, self.max_sweeps = 0, max(effort.max_evaluations // self.sweep_cost, 1)

    def warm_up(self) -> float:
        """Learn the proposals in rounds of doubling length. Returns the sweeps per effective draw."""
        sweeps = _FIRST_ROUND_SWEEPS
        needed = 100 + 20 * self.proposals.members.shape[1]
        while True:
            thinning = math.ceil(sweeps / 1000)
            gain = min(0.5, 3 / math.sqrt(sweeps * self.effort.chains))
            draws = self._advance(sweeps // thinning, thinning, gain)
            r_hat, effective = r_hat_and_effective_draws(draws)
            settled = r_hat.max() < 1.05 and effective.min() >= needed
            self.proposals.learn(
                draws if settled else draws[:, draws.shape[1] // 3 :], self.tried, self.accepted
            )
            self.tried[:] = self.accepted[:] = 0
            sweeps_left = int(_WARM_UP_SHARE * self.max_sweeps) - self.sweeps
            if (settled and sweeps > 2 * _FIRST_ROUND_SWEEPS) or sweeps_left < sweeps:
                return float(sweeps * self.effort.chains / effective.min())
            if not settled:
                self._restart_stuck_chains()
            sweeps = min(2 * sweeps, sweeps_left)

    def collect(self, sweeps_per_effective_draw: float) -> Posterior:
        """Sample with the proposals frozen, so that the chains are Markov chains."""
        wanted = self.effort.effective_draws
        most_draws = max(1000, 4 * wanted // self.effort.chains)
        sweeps = max(200, math.ceil(1.1 * wanted * sweeps_per_effective_draw / self.effort.chains))
        sweeps = max(min(sweeps, self.max_sweeps - self.sweeps), _FEWEST_SWEEPS)
        thinning = math.ceil(sweeps / most_draws)
        draws = self._advance(sweeps // thinning, thinning, 0.0)
        while True:
            diagnostics = self._diagnose(draws)
            while draws.shape[1] > 2 * most_draws and not diagnostics.converged:
                draws, thinning = draws[:, 1 - draws.shape[1] % 2 :: 2], 2 * thinning
            growth = min(max(1.1 * wanted / diagnostics.effective_draws.min() - 1, 0.25), 1.0)
            more = min(math.ceil(growth * draws.shape[1]), (self.max_sweeps - self.sweeps) // thinning)
            if diagnostics.converged or more <= 0:
                return Posterior(self.names, self._values(draws), diagnostics)
            draws = np.concatenate([draws, self._advance(more, thinning, 0.0)], axis=1)

    def _advance(self, count: int, thinning: int, gain: float) -> Floats:
        draws = np.empty((self.effort.chains, count, len(self.names)))
        moves = self.proposals
        compiled_advance()(
            *(self.log_density, self.data, self.table),
            *(moves.layout, moves.members, moves.centre, moves.factor, moves.scales, moves.kind_weights),
            *(self.states, draws, thinning, gain, self.tried, self.accepted, self.random),
        )
        self.sweeps += count * thinning
        if self.progress:
            self.progress(min(self.sweeps / self.max_sweeps, 1.0))
        return draws

    def _values(self, coordinates: Floats) -> Floats:
        values = coordinates.copy()
        with np.errstate(over="ignore"):
            values[..., self.logged] = np.exp(values[..., self.logged])
        return values

    def _log_posterior(self, point: Floats) -> float:
        values = self._values(point)
        total = sum(log_prior(self.table, index, point[index], values[index]) for index in range(point.size))
        return total + self.log_density(values, self.data, ALL_BLOCKS) if total > -math.inf else total

    def _dispersed_start(self, start: Floats, steps: Floats) -> Floats:
        """Draw a start of finite density near `start`. R-hat needs chains that begin apart."""
        for dispersion in (*(0.8**attempt for attempt in range(40)), 0.0, *[3.0] * 200):
            point = start + dispersion * steps * self.random.standard_normal(start.size)
            if math.isfinite(self._log_posterior(point)):
                return point
        raise ModelError(
            "the priors give the data no chance anywhere near their centre; check them and the units"
        )

    def _restart_stuck_chains(self) -> None:
        """Move the chains that are stuck at a negligible posterior density to the best chain's state."""
        log_densities = np.array([self._log_posterior(state) for state in self.states])
        self.states[log_densities < log_densities.max() - 25 - len(self.names)] = self.states[
            log_densities.argmax()
        ]

    def _diagnose(self, draws: Floats) -> Diagnostics:
        r_hat, effective = r_hat_and_effective_draws(draws)
        drift = geweke(draws)
        effort, names = self.effort, self.names
        if r_hat.max() > effort.r_hat:
            fault = f"the chains disagree on {names[r_hat.argmax()]} (R-hat {r_hat.max():.3f})"
        elif effective.min() < effort.effective_draws:
            fault = (
                f"{names[effective.argmin()]} has only {effective.min():.0f} effective draws "
                f"of the {effort.effective_draws} wanted"
            )
        elif np.abs(drift).max() > _GEWEKE_LIMIT:
            fault = f"{names[np.abs(drift).argmax()]} still drifts (Geweke score {np.abs(drift).max():.1f})"
        else:
            fault = ""
        success = (
            f"converged: R-hat at most {r_hat.max():.3f}, at least {effective.min():.0f} effective draws"
        )
        acceptance = self.accepted.sum(axis=1) / self.tried.sum(axis=1)
        verdict = f"not converged: {fault}" if fault else success
        return Diagnostics(
            not fault, verdict, r_hat, effective, drift, acceptance, self.sweeps * self.sweep_cost
        )
