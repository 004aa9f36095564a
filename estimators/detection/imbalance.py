"""A lost tooth in a cut of unknown engagement, from how uneven the force across the tool is.

The force at the first two spindle orders, over the mean force, says how unequal the teeth's loads are, and hardly
depends on the engagement. Run-out makes them unequal too, the more so the thinner the chip. So a cut is judged only
against those of the whole tool with a like load and no more feed. And as a lower feed may go unreported, the uneven
force must also be higher than any that the whole tool gave.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from estimators.force.angular import Complexes
from estimators.kernel import Floats

# As shares of the unevenness of a tool whose lost tooth leaves its chip to the next one. Above the range, the mean
# force cancels because the tool is engaged all round.
EVEN, MOST_OF_WHOLE, LOST_RANGE = 0.35, 0.55, (0.62, 1.2)
DOUBTFUL_RISE, LOST_RISE, FORCE_RISE = 1.3, 1.6, 1.3  # over the whole tool's
LIKE_FEED, LIKE_LOAD = 1.1, 1.4  # as factors
_FEED_STEP, _LOAD_STEP = 0.05, 0.15  # of the logarithms, between the cuts that are kept apart
_KEPT_CUTS = 400


class Imbalance(NamedTuple):
    feed_mm_tooth: float
    load_n: float
    uneven_n: float

    @property
    def unevenness(self) -> float:
        return self.uneven_n / self.load_n


def side_forces_n(spectra: Complexes, teeth: int) -> tuple[Floats, Floats]:
    """Returns each revolution's mean force across the tool, and the force at its orders 1 and 2 below the teeth's.

    The mean is 0 where the tool mostly plunges.
    """
    powers = spectra.real**2 + spectra.imag**2
    across = powers[:, :, :2].sum(axis=2)
    loads_n = np.sqrt(across[:, 0]) * (across[:, 0] > powers[:, 0, 2])
    return loads_n, np.sqrt(across[:, 1 : min(teeth, 3)].sum(axis=1))


class ImbalanceBaseline:
    """What one edge has shown at one speed while all its teeth cut."""

    def __init__(self, teeth: int) -> None:
        orders = range(1, min(teeth, 3))
        self._lost = math.hypot(*(2 * math.sin(math.pi * order / teeth) / teeth for order in orders))
        self._cuts: dict[tuple[int, int], Imbalance] = {}  # the most uneven of each feed and load
        self._highest_n = 0.0

    def judge(self, seen: Imbalance) -> Literal["whole", "lacking", "unsure"]:
        """A cut in which all teeth clearly take part is whole, and should be learned."""
        share = seen.unevenness / self._lost
        rise = seen.unevenness / self._known_unevenness(seen) if share > EVEN else 0.0
        is_stronger = seen.uneven_n > FORCE_RISE * self._highest_n
        if LOST_RANGE[0] < share < LOST_RANGE[1] and rise > LOST_RISE and is_stronger:
            return "lacking"
        if share > MOST_OF_WHOLE or rise > DOUBTFUL_RISE:
            return "unsure"
        self._highest_n = max(self._highest_n, seen.uneven_n)
        return "whole"

    def learn(self, seen: Imbalance) -> None:
        """Its feed must be the highest that the cut may have had, or a thinner chip would seem to be known."""
        key = (round(math.log(seen.feed_mm_tooth) / _FEED_STEP), round(math.log(seen.load_n) / _LOAD_STEP))
        self._cuts[key] = max(self._cuts.pop(key, seen), seen, key=lambda each: each.unevenness)
        if len(self._cuts) > _KEPT_CUTS:
            del self._cuts[next(iter(self._cuts))]

    def _known_unevenness(self, seen: Imbalance) -> float:
        """The highest in like cuts, which is infinite if there was none."""
        like = (
            each.unevenness
            for each in self._cuts.values()
            if each.feed_mm_tooth < LIKE_FEED * seen.feed_mm_tooth
            and 1 / LIKE_LOAD < seen.load_n / each.load_n < LIKE_LOAD
        )
        return max(like, default=math.inf) + 1e-9
