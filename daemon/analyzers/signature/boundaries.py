"""Tells where one visit of a tool ends and the next begins, also where the control tells no parts."""

import json
import math

import numpy as np

from daemon.core.cut import Cut
from daemon.core.results import Context
from estimators.signature.records import Records

STANDSTILL_S = 1.0  # force has no frames while the spindle stands
HOME_MM, AWAY_MM, REST_S = 0.5, 5.0, 0.5


def same_visit(one: Cut, other: Cut) -> bool:
    ours, theirs = ((cut.tool.id, cut.section, cut.part, cut.cycle, cut.program) for cut in (one, other))
    return ours == theirs


class Boundaries:
    """Without parts, a visit also ends when the spindle stops, or the axes rest where they have begun it."""

    def __init__(self) -> None:
        self._last: Cut | None = None
        self._before: tuple[str, str | None] | None = None  # the last tool and section that have had load
        self._last_s = -math.inf
        self._home: np.ndarray | None = None
        self._was_away = False

    def has_ended(self, cut: Cut, start_s: float, stop_s: float, context: Context) -> bool:
        last, self._last = self._last, cut
        paused_s, self._last_s = start_s - self._last_s, stop_s
        if last is None or not same_visit(cut, last):
            return True
        has_stopped = (cut.stands and not last.stands) or paused_s > STANDSTILL_S
        return has_stopped and not _counts_parts(cut, context)

    def return_row(self, cut: Cut, steps: Records, context: Context) -> int | None:
        """Returns the first of these steps at which the axes are back."""
        if _counts_parts(cut, context):
            return None
        if self._home is None:
            self._home = steps["position_mm"][0].copy()
        distances_mm = np.linalg.norm(steps["position_mm"] - self._home, axis=1)
        was_away = self._was_away | np.logical_or.accumulate(distances_mm > AWAY_MM)
        rows = np.flatnonzero(
            was_away & (distances_mm < HOME_MM) & (steps["time_s"] > steps["moved_s"] + REST_S)
        )
        self._was_away = bool(was_away[-1])
        return int(rows[0]) if len(rows) else None

    def begin(self, cut: Cut, earlier: Cut | None) -> str:
        """Returns the name of a visit, which is known by its section and by what has cut before it in the part."""
        if earlier is None or earlier.cycle != cut.cycle:
            self._before = None
        self._home, self._was_away = None, False
        return visit_name(cut.section, self._before)

    def note_load(self, cut: Cut) -> None:
        self._before = cut.tool.id, cut.section


def visit_name(section: str | None, before: tuple[str, str | None] | None) -> str:
    return json.dumps([section, before])


def _counts_parts(cut: Cut, context: Context) -> bool:
    return not context.reported.isdisjoint(("part", "execution"))
