"""How measurements scatter about a model."""

import math
from dataclasses import dataclass
from typing import Literal

from estimators.kernel import Floats
from estimators.metropolis.priors import InverseGamma

NoiseKind = Literal["relative", "absolute", "lognormal"]

# Worth three observations: enough to keep intervals finite when there are no more tests than parameters.
_VAGUE_SHAPE = 1.5


@dataclass(frozen=True)
class Noise:
    """Gaussian scatter whose sd is a share of the measured value, an amount, or that of the logarithm.

    `size` is the sd, or the prior of the variance where it is to be learned from the tests.
    """

    kind: NoiseKind
    size: float | InverseGamma

    @staticmethod
    def unknown(kind: NoiseKind, typical: float) -> "Noise":
        """Probably between 0.6 and 3 times `typical`."""
        return Noise(kind, InverseGamma(_VAGUE_SHAPE, _VAGUE_SHAPE * typical**2))

    @staticmethod
    def like(kind: NoiseKind, sizes: Floats, widen: float) -> "Noise":
        """Unknown, with earlier draws of its size as the prior."""
        precisions = sizes**-2.0
        shape = max(float(precisions.mean() ** 2 / precisions.var()) / widen**2, _VAGUE_SHAPE)
        return Noise(kind, InverseGamma(shape, shape / float(precisions.mean())))

    @property
    def is_learned(self) -> bool:
        return isinstance(self.size, InverseGamma)

    @property
    def typical(self) -> float:
        size = self.size
        return math.sqrt(size.scale / size.shape) if isinstance(size, InverseGamma) else size
