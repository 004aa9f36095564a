"""The axial depth of each window: as stated, or from z and the top of the stock."""

import numpy as np

from daemon.channels.path_windows import PathWindows
from estimators.force.identify.follow import STEEPEST_SLOPE
from estimators.kernel import Floats

LEVEL_STEP_MM = 0.02
FLOOR_DIAMETERS = 1.0  # a tool that has cut this far at one height has left a floor there
MOST_FLOORS = 1000


class Layers:
    """A layer reaches up to the nearest floor that its tool has left in this part, or else to the stock's top."""

    def __init__(self) -> None:
        self._travels_mm: dict[int, float] = {}  # by height, in steps
        self._part: object = None

    def axial_depths_mm(self, frames: PathWindows, delay: int, slopes: Floats) -> Floats:
        """Returns 0 for a window whose depth is not known."""
        cut = frames.windows.cut
        depths_mm = np.full(len(slopes), cut.axial_depth_mm or 0.0)
        if cut.axial_depth_mm is not None or cut.stock_top_mm is None:
            return depths_mm
        part = (cut.program, cut.section, cut.part, cut.cycle, cut.stock_top_mm)
        if part != self._part or len(self._travels_mm) > MOST_FLOORS:
            self._part, self._travels_mm = part, {}
        heights_mm = frames.course.positions_mm[:, delay, 2]
        steps_mm = frames.windows.durations_s * frames.feeds_mm_min[:, delay] / 60
        floor_mm = FLOOR_DIAMETERS * (cut.tool.diameter_mm or 0.0)
        for index in np.flatnonzero(np.isfinite(heights_mm) & ~(slopes > STEEPEST_SLOPE)).tolist():
            level = round(heights_mm[index] / LEVEL_STEP_MM)
            self._travels_mm[level] = self._travels_mm.get(level, 0.0) + steps_mm[index]
            floors = (each for each, mm in self._travels_mm.items() if each > level + 1 and mm > floor_mm)
            top = min(round(cut.stock_top_mm / LEVEL_STEP_MM), min(floors, default=np.inf))
            depths_mm[index] = max(top - level, 0) * LEVEL_STEP_MM
        return depths_mm
