"""How measurements scatter about a model."""

import math
from dataclasses import dataclass
from typing import Literal

from estimators.metropolis import InverseGamma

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

    @property
    def typical(self) -> float:
        size = self.size
        return math.sqrt(size.scale / size.shape) if isinstance(size, InverseGamma) else size
