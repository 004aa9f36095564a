"""One physical tool: its randomly drawn life, wear curve and coefficients, and the damage it has taken."""

import math

import numpy as np

from simulators.machine.faults import Breakage, Chipping
from simulators.machine.materials import Material
from simulators.machine.physics import wear
from simulators.machine.physics.geometry import Floats, Slices
from simulators.machine.physics.state import BROKEN_OFF_MM
from simulators.machine.tools import VirtualTool


class ToolInstance:
    """One physical tool of a `VirtualTool` type. `serial` counts the tools that have had its id, from 1."""

    def __init__(self, tool: VirtualTool, material: Material, serial: int, rng: np.random.Generator) -> None:
        self.tool = tool
        self.serial = serial
        self.life_s, self.curve = wear.draw_life_and_curve(rng, tool.life_s, tool.scatter)
        self.sharp = np.array(material.coefficients) * wear.draw_sharp_factors(rng, tool.scatter)
        self.rises = wear.draw_rises(rng, material.edge_rise, tool.scatter)
        self.damage: list[Breakage | Chipping] = []
        self.missing = False

    def wear_um(self, age: float) -> float:
        return self.tool.wear_limit_um * float(wear.wear_at(age, *self.curve))

    def coefficients(self, age: float) -> Floats:
        return np.asarray(self.sharp * (1 + self.rises * wear.force_response(wear.wear_at(age, *self.curve))))

    def element_angles(self, slices: Slices) -> Floats:
        """The angle of each element ahead of the tip of tooth 0, shape (teeth, slices)."""
        teeth = self.tool.cutting_edges
        return 2 * math.pi * np.arange(teeth, dtype=np.float64)[:, None] / teeth - slices.lag_rad

    def offsets_mm(self, slices: Slices) -> Floats:
        """How far each element stands out from its nominal radius, shape (teeth, slices)."""
        runout_mm = 0.0 if self.tool.is_turning else self.tool.runout_um / 1000
        offsets = runout_mm * np.cos(self.element_angles(slices) - math.radians(self.tool.runout_angle_deg))
        for fault in self.damage:
            if isinstance(fault, Chipping):
                offsets[fault.tooth] -= fault.loss_um / 1000
            else:
                offsets[fault.tooth, slices.engaged(fault.height_mm or math.inf) >= 0.5] = BROKEN_OFF_MM
        return offsets

    def edge_gains(self) -> Floats:
        """Each tooth's edge forces over those of an undamaged one."""
        gains = np.ones(self.tool.cutting_edges)
        for fault in self.damage:
            if isinstance(fault, Chipping):
                gains[fault.tooth] += fault.edge_rise
        return gains
