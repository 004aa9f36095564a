"""Which parameters move together, and the proposals that warm-up learns for them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.errors import ModelError
from estimators.kernel import Floats
from estimators.metropolis.priors import InverseGamma, Parameter

# A proposal is a correlated random walk, a step in one component, or an independent draw from a Student's t.
RANDOM_WALK, SINGLE, INDEPENDENT = range(3)
# The columns of `Proposals.layout`.
SIZE, PROPOSALS, OBSERVATIONS = range(3)


@dataclass(frozen=True)
class Block:
    """Positions of parameters that move together; blocks may overlap. A plain list does as well.

    A sweep makes `proposals` proposals here (default: one per parameter), so costly blocks can be given
    fewer.
    """

    parameters: Sequence[int]
    proposals: int | None = None


@dataclass(frozen=True)
class NoiseVariance:
    """A Gibbs step for a variance with an `InverseGamma` prior.

    The density must depend on it only as `-observations / 2 · log(variance) - squares / (2 · variance)`.
    """

    parameter: int
    observations: int


AnyBlock = Block | NoiseVariance | Sequence[int]


class Proposals:
    """Every block's proposals, in arrays padded to the largest block. All chains share them."""

    def __init__(self, blocks: Sequence[AnyBlock], parameters: Sequence[Parameter], steps: Floats) -> None:
        described = [_describe(block, parameters) for block in blocks]
        self.groups = [np.array(members, dtype=np.int64) for members, _, _ in described]
        if {int(index) for group in self.groups for index in group} != set(range(len(parameters))):
            raise ModelError(f"the blocks must hold each of the {len(parameters)} parameters, and no others")
        count, widest = len(blocks), max(group.size for group in self.groups)
        self.layout = np.array([(len(members), *rest) for members, *rest in described], dtype=np.int64)
        self.members = np.zeros((count, widest), dtype=np.int64)
        self.centre = np.zeros((count, widest))
        self.factor = np.zeros((count, widest, widest))
        # Per block: the step of each single component, then the scale of the walk.
        self.scales = np.ones((count, widest + 1))
        self.kind_weights = np.tile([0.3, 0.7, 0.0], (count, 1))
        for block, group in enumerate(self.groups):
            self.members[block, : group.size] = group
            self.factor[block, : group.size, : group.size] = np.diag(steps[group])
            self.scales[block, : group.size] = steps[group]

    @property
    def evaluations_per_sweep(self) -> int:
        """The most density evaluations that a sweep takes. A proposal outside the prior takes none."""
        return int(self.layout[:, PROPOSALS].sum()) + len(self.groups)

    def learn(self, coordinates: Floats, tried: Floats, accepted: Floats) -> None:
        """Fit the proposals to (chains, draws, parameters); `tried` and `accepted` are (blocks, kinds)."""
        pooled = coordinates.reshape(-1, coordinates.shape[2])
        centre = pooled.mean(axis=0)
        # Deviations are from each chain's own mean, so that unmixed chains do not widen the proposals.
        deviations = (coordinates - coordinates.mean(axis=1, keepdims=True)).reshape(pooled.shape)
        for block, group in enumerate(self.groups):
            size = group.size
            covariance = deviations[:, group].T @ deviations[:, group] / len(pooled)
            # The single steps measure the narrowest directions, and keep those from collapsing.
            floor = self.scales[block, :size] ** 2 * size / len(pooled)
            covariance += np.diag(floor + 1e-12 * np.diag(covariance) + 1e-300)
            self.centre[block, :size] = centre[group]
            self.factor[block, :size, :size] = np.linalg.cholesky(covariance)
            acceptance = (
                accepted[block, INDEPENDENT] / tried[block, INDEPENDENT] if tried[block, INDEPENDENT] else 0.0
            )
            independent = min(max(2.5 * acceptance, 0.05), 0.9)
            self.kind_weights[block] = 0.75 * (1 - independent), 0.25 * (1 - independent), independent


def _describe(block: AnyBlock, parameters: Sequence[Parameter]) -> tuple[Sequence[int], int, int]:
    """Members, proposals per sweep, and the observations of a Gibbs step (-1 for a Metropolis block)."""
    if isinstance(block, NoiseVariance):
        variance = parameters[block.parameter]
        if not isinstance(variance.prior, InverseGamma):
            raise ModelError(f"a Gibbs step for {variance.name} needs an inverse gamma prior")
        return [block.parameter], 1, block.observations
    members, proposals = (block.parameters, block.proposals) if isinstance(block, Block) else (block, None)
    if not 0 < len(members) == len(set(members)):
        raise ModelError("a block must hold at least one parameter, and none twice")
    return members, proposals or len(members), -1
