"""The virtual machine's drive loads, at the places that a real control reports."""

import numpy as np

from simulators.machine.tool_instance import ToolInstance
from simulators.machine.toolpath.events import OddBlank
from simulators.machine.toolpath.model import ToolpathModel
from simulators.machine.toolpath.motion import STEP_S
from simulators.machine.toolpath.program import Point
from simulators.machine.toolpath.route import AIR
from simulators.machine.toolpath.sampling import NOISES, ROWS
from simulators.machine.toolpath.scenario import DRIVE_SIGNALS, ToolpathScenario
from simulators.machine.toolpath.span import Span, Step

SLOWEST_MM_S = 0.5  # of the route, as its speed is divided by
ON_ROUTE_MM = 0.5


class Follower:
    """Cuts the scenario's first operation in fresh stock, with a tool that does not wear."""

    def __init__(self, scenario: ToolpathScenario, seed: int = 0) -> None:
        self._scenario, self._rng = scenario.drives_only(), np.random.default_rng(seed)
        self._operation = operation = scenario.program.operations[0]
        self._route, self._model = scenario.route(operation), ToolpathModel(self._scenario, self._rng)
        self._tool = ToolInstance(scenario.tool(operation.tool), scenario.material, 1, self._rng)
        self.loads = dict.fromkeys(DRIVE_SIGNALS, 0.0)
        self.has_snapped, self.cutting_time_s = False, 0.0
        self.advance(0.1, None, (0.0, 0.0, 0.0), 0.0, 0.0)  # compiles the kernel

    def advance(self, step_s: float, move: int | None, place: Point, feed_mm_min: float, rpm: float) -> None:
        """Brings `loads` up to date. `move` is the index of the one that runs, if any does."""
        route, row, override = self._route, 0, 0.0
        rows = np.flatnonzero(route.move == move)
        distances_mm = np.linalg.norm(route.position_mm[rows] - place, axis=1)
        if is_on_route := bool(len(rows) and distances_mm.min() < ON_ROUTE_MM):
            row = int(rows[distances_mm.argmin()])
            override = feed_mm_min / 60 / max(float(np.linalg.norm(route.velocity_mm_s[row])), SLOWEST_MM_S)
        step = Step("", 1, self._operation.tool, rpm, 1, route, to_s=route.duration_s)
        span = Span(
            start_s=0.0,
            step=step,
            blank=OddBlank(1, 1.0, 0.0),
            instance=self._tool,
            program_s=max(0.0, row * STEP_S - override * step_s),
            override=override,
            cutting=is_on_route and override > 0 and not self.has_snapped,
            cut_s=0.0,
            age=0.0,
            cutting_time_s=0.0,
            age_per_cut_s=0.0,
        )
        self.cutting_time_s += step_s * (span.cutting and route.kind[row] != AIR)
        count = max(1, round(step_s * self._scenario.rate_hz))
        values = np.empty((len(ROWS), count))
        self._model.begin(span)
        self._model.run(route, self._rng.standard_normal((count, NOISES)), values, 0, count)
        self.loads = {name: float(values[ROWS.index(name), -1]) for name in DRIVE_SIGNALS}
