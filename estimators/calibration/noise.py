"""How measurements scatter about a model."""

import math
from dataclasses import dataclass
from typing import Literal

from estimators.kernel import Floats
from estimators.metropolis.priors import InverseGamma

NoiseKind = Literal["relative", "absolute", "lognormal"]

# This prior weighs as three observations, which keeps intervals finite with no more tests than parameters.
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
        """Returns a noise to be learned, whose prior puts its sd mostly within 0.6 to 3 times `typical`."""
        return Noise(kind, InverseGamma(_VAGUE_SHAPE, _VAGUE_SHAPE * typical**2))

    @staticmethod
    def like(kind: NoiseKind, sizes: Floats, widen: float) -> "Noise":
        """Returns a noise to be learned, with an inverse gamma prior matched to earlier draws of its sd."""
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
