"""The present rate of production: how much of the time of day each tool spends cutting."""

from collections import defaultdict, deque
from collections.abc import Mapping
from statistics import median
from typing import Any

from daemon.core.messages import Pace, Part, Wear

PACE_FACT = "pace"
KEPT_PARTS = 5
WINDOW_S, SHORTEST_WINDOW_S, SNAPSHOT_EVERY_S = 1800.0, 60.0, 10.0  # where no parts are told
STANDING_CYCLES, STANDING_S = 3.0, 600.0


class PaceMeter:
    """A cycle runs from one part's end to the next, loading included. Its median is not moved by one break."""

    def __init__(self, stored: Mapping[str, Any] | None, now_s: float) -> None:
        self._pace = Pace(**stored) if stored else None
        self._part_s: float | None = None  # when the last one ended
        self._parts: deque[tuple[float, Part]] = deque(maxlen=KEPT_PARTS)  # each with its cycle
        self._edges: dict[str, tuple[int, float]] = {}  # each tool's edge and cutting time
        self._totals_s: dict[str, float] = defaultdict(float)
        self._snapshots: deque[tuple[float, dict[str, float]]] = deque()
        self._cut_s = now_s  # when any tool last cut

    def take_wear(self, wear: Wear, now_s: float) -> None:
        edge, before_s = self._edges.get(wear.tool, (None, 0.0))
        self._edges[wear.tool] = wear.edge, wear.cutting_time_s
        if edge == wear.edge and wear.cutting_time_s > before_s:
            if not self._snapshots or self._is_standing(now_s):
                self._snapshots = deque([(now_s, dict(self._totals_s))])
            else:
                self._totals_s[wear.tool] += wear.cutting_time_s - before_s
            self._cut_s = now_s

    def take_part(self, part: Part, now_s: float) -> None:
        if self._part_s is not None and now_s > self._part_s:
            if self._parts and self._parts[-1][1].program != part.program:
                self._parts.clear()
            self._parts.append((now_s - self._part_s, part))
            cycle_s, times_s = median(each for each, _ in self._parts), defaultdict(list)
            for _, each in self._parts:
                for tool, cutting_s in each.cutting_time_s.items():
                    times_s[tool].append(cutting_s)
            shares = {tool: sum(each) / len(self._parts) / cycle_s for tool, each in times_s.items()}
            self._pace = Pace(cycle_s=round(cycle_s / part.count, 1), cutting_shares=_rounded(shares))
        self._part_s = now_s

    def pace(self, now_s: float) -> Pace | None:
        """A machine that stands keeps the pace at which it last ran."""
        is_standing, snapshots = self._is_standing(now_s), self._snapshots
        # A pause counts only once cutting has gone on after it, as it may be the end of the day.
        if snapshots and self._cut_s >= snapshots[-1][0] + SNAPSHOT_EVERY_S:
            snapshots.append((now_s, dict(self._totals_s)))
            while snapshots[1][0] < now_s - WINDOW_S:
                snapshots.popleft()
            start_s, before_s = snapshots[0]
            has_parts = self._parts or (self._pace and self._pace.cycle_s and now_s < start_s + WINDOW_S)
            if not has_parts and now_s >= start_s + SHORTEST_WINDOW_S:
                cut_s = {tool: total_s - before_s.get(tool, 0.0) for tool, total_s in self._totals_s.items()}
                self._pace = Pace(
                    cutting_shares=_rounded({tool: s / (now_s - start_s) for tool, s in cut_s.items()})
                )
        return self._pace and self._pace.model_copy(update={"is_standing": is_standing})

    def _is_standing(self, now_s: float) -> bool:
        cycle_s = self._pace.cycle_s if self._pace else None
        return now_s > self._cut_s + max(STANDING_S, STANDING_CYCLES * (cycle_s or 0.0))


def _rounded(shares: Mapping[str, float]) -> dict[str, float]:
    return {tool: float(f"{share:.4g}") for tool, share in shares.items() if share > 0}
