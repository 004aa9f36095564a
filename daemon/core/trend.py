"""One edge's estimates and coefficients over cutting time, thinned to a bounded size, for the `life` topic."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import median
from typing import Any

from daemon.core.thinning import kept_indices

POINTS = 160
INSPECTIONS = 40
TRENDS = ("kt_eff_n_mm2", "kr_eff_n_mm2", "kte_n_mm", "kre_n_mm", "kc11_n_mm2", "kf11_n_mm2", "kp11_n_mm2")
NET_POWER = "net_power"
AT_REFERENCE_CHIP = "k_ref_n_mm2"  # where the engagement varies, the others move with it
VAGUEST_SHARE = 0.5  # a window whose standard deviation is a larger share of its value would draw a false dip

Point = tuple[float, ...]  # a cutting time, then values


class EdgeTrend:
    def __init__(self) -> None:
        self._estimates: list[Point] = []
        self._inspections: deque[Point] = deque(maxlen=INSPECTIONS)
        self._trends: dict[str, list[Point]] = {}
        self._windows: dict[str, deque[float]] = {}

    def add_window(self, values: Mapping[str, Any]) -> None:
        """Windows carry no cutting time, so their median is placed at that of the next estimate."""
        for name in (AT_REFERENCE_CHIP,) if values.get("identified") else (*TRENDS, NET_POWER):
            value, sd = values.get(name), values.get(name.replace("_n_mm", "_sd_n_mm"))
            is_vague = name != NET_POWER and (sd or 0) > VAGUEST_SHARE * abs(value or 0)
            if value is not None and math.isfinite(value) and not is_vague:
                self._windows.setdefault(name, deque(maxlen=50)).append(value)

    def add_estimate(self, cutting_time_s: float, wear_um: Point, inspected_um: float | None) -> None:
        point = (round(cutting_time_s, 2), *(round(value, 1) for value in wear_um))
        if inspected_um is not None and (point[0], inspected_um) not in self._inspections:
            self._inspections.append((point[0], inspected_um))
        if not self._estimates or (point != self._estimates[-1] and point[0] >= self._estimates[-1][0]):
            self._extend(self._estimates, point)
            for name, values in self._windows.items():
                self._extend(self._trends.setdefault(name, []), (point[0], float(f"{median(values):.4g}")))
            self._windows = {}

    def fields(self) -> dict[str, Any]:
        """Returns the fields of the `life` topic."""
        return {
            "estimates": [
                dict(zip(("cutting_time_s", "p05", "p50", "p95"), point, strict=True))
                for point in self._estimates
            ],
            "inspections": [
                {"cutting_time_s": time_s, "vb_um": vb_um} for time_s, vb_um in self._inspections
            ],
            "trends": {name: list(points) for name, points in self._trends.items()},
        }

    def _extend(self, points: list[Point], point: Point) -> None:
        points.append(point)
        if len(points) > POINTS:
            points[:] = _thinned(points, {time_s for time_s, _ in self._inspections})


def _thinned(points: list[Point], inspected_s: set[float]) -> list[Point]:
    """Keeps the first point, and the estimates on both sides of an inspection, where the band jumps."""
    pinned = {0}
    for time_s in inspected_s:
        if there := [index for index, point in enumerate(points) if point[0] == time_s]:
            pinned |= {there[0] if len(there) > 1 else max(there[0] - 1, 0), there[-1]}
    times_s = [point[0] - points[0][0] for point in points]
    flags = [index in pinned for index in range(len(points))]
    return [points[index] for index in kept_indices(times_s, flags, int(0.9 * POINTS) - len(pinned))]
