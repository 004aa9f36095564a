"""Ploughing under a rounded edge, where the chip is too thin to form (Gözü 2017, section 2.5)."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.errors import ModelError
from estimators.kernel import Floats


@dataclass(frozen=True)
class Ploughing:
    """The geometry of a rounded cutting edge, which sets the ploughed area.

    `elastic_recovery` is a share of the ploughed depth, `minimum_chip_ratio` a share of the edge radius.
    """

    edge_radius_um: float = 5.0
    clearance_deg: float = 7.0
    elastic_recovery: float = 0.1
    minimum_chip_ratio: float = 0.2

    def __post_init__(self) -> None:
        if not 0 < self.edge_radius_um < math.inf:
            raise ModelError(f"edge_radius_um is {self.edge_radius_um:g}; give a radius above 0")
        if not 0 < self.clearance_deg < 90:
            raise ModelError(f"clearance_deg is {self.clearance_deg:g}; give an angle between 0 and 90")
        if not 0 <= self.elastic_recovery <= 1:
            raise ModelError(f"elastic_recovery is {self.elastic_recovery:g}; give a share from 0 to 1")
        if not 0 < self.minimum_chip_ratio <= 1:
            raise ModelError(f"minimum_chip_ratio is {self.minimum_chip_ratio:g}; give a share above 0, to 1")

    @property
    def minimum_chip_mm(self) -> float:
        return self.minimum_chip_ratio * self.edge_radius_um / 1000

    def area_mm2(self, chip_mm: Floats) -> Floats:
        """Section of the edge below the line from where the work meets it to where the work leaves it.

        It stays at its greatest value above the minimum chip.
        """
        radius_mm = self.edge_radius_um / 1000
        clearance = math.radians(self.clearance_deg)
        depth = np.clip(chip_mm, 0.0, self.minimum_chip_mm) / radius_mm
        recovered = self.elastic_recovery * depth
        arc = np.arccos(1 - depth) + np.minimum(np.arccos(1 - recovered), clearance)
        flank = np.maximum(recovered - (1 - math.cos(clearance)), 0.0) / math.sin(clearance)
        area: Floats = radius_mm**2 / 2 * (arc - np.sin(arc) + flank * (1 - np.cos(arc)))
        return area
