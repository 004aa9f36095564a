"""The twin's labelled cycles, and the twin as a live source that degrades."""

from collections.abc import Iterator, Mapping
from itertools import count, product

import numpy as np

from drivers.samples import Block, Stream
from simulators.hydraulic.twin import LEVELS, MIXED_CYCLES, SENSORS, STEADY_CYCLES, Floats, Parameters, Twin

LOADS_IN_A_LIFE = 10
LOAD_SCATTER, DURATION_SCATTER = 0.35, 0.3


def labelled_cycles(
    parameters: Parameters, repeats: int, seed: int, *, mixed: bool = False
) -> Iterator[tuple[dict[str, int], Floats]]:
    """Yields each combination of faults under each kind of cycle, as its health in percent and its signals."""
    rng, combinations = np.random.default_rng(seed), list(product(*LEVELS.values())) * repeats
    for operations in MIXED_CYCLES if mixed else STEADY_CYCLES:
        cycles = Twin(parameters, len(combinations), rng).cycle(operations, np.transpose(combinations) / 100)
        for combination, cycle in zip(combinations, cycles, strict=True):
            yield dict(zip(LEVELS, combination, strict=True)), cycle


class Degradation:
    """Health falls from 1 to 0 in about `life_s`, at a rate that changes with the machine's load."""

    def __init__(self, life_s: float, rng: np.random.Generator, load_scatter: float = LOAD_SCATTER) -> None:
        self._times_s, self._lost = [0.0], [0.0]
        while self._lost[-1] < 1:
            share = max(rng.normal(1, DURATION_SCATTER), 0.1) / LOADS_IN_A_LIFE
            self._times_s.append(self._times_s[-1] + share * life_s)
            self._lost.append(self._lost[-1] + share * max(rng.normal(1, load_scatter), 0.05))
        self.end_s = float(np.interp(1.0, self._lost, self._times_s))

    def health(self, time_s: float) -> float:
        return max(0.0, 1 - float(np.interp(time_s, self._times_s, self._lost)))


class LiveTwin:
    """Runs all kinds of cycle at random, and counts them in `cycle`. A component without a life stays sound."""

    def __init__(
        self, parameters: Parameters, lives_s: Mapping[str, float], seed: int, cycles: int | None = None
    ) -> None:
        self.stream = Stream((*SENSORS, "cycle"), (*SENSORS.values(), ""), 1.0)
        self._parameters, self._seed, self._cycles = parameters, seed, cycles
        rng = np.random.default_rng(seed)
        self.degradations = {name: Degradation(life_s, rng) for name, life_s in lives_s.items()}

    def blocks(self, block_size: int) -> Iterator[Block]:
        rng, kinds, done = np.random.default_rng([self._seed, 1]), STEADY_CYCLES + MIXED_CYCLES, 0
        twin = Twin(self._parameters, 1, rng)
        for number in count(1) if self._cycles is None else range(1, self._cycles + 1):
            health = [
                [each.health(done) if (each := self.degradations.get(name)) else 1.0] for name in LEVELS
            ]
            (signals,) = twin.cycle(kinds[rng.integers(len(kinds))], np.array(health))
            values = np.vstack((signals, np.full(signals.shape[1], number)))
            for start in range(0, values.shape[1], block_size):
                yield Block(done + start, values[:, start : start + block_size])
            done += values.shape[1]
