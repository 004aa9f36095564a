"""Condenses cutting time and indicator values into the rows of an edge's history."""

import math
from collections.abc import Mapping, Sequence
from statistics import median

from daemon.core.cut import Conditions
from daemon.core.results import UNUSUAL_PART
from estimators.wear import Observation
from estimators.wear.sensors import OVER_SHARP

Indicators = Mapping[str, Sequence[float]]

SHORTEST_ROW_S = 0.25
# Rows grow longer with the edge's age, so that a history's size grows with the logarithm of its life.
ROW_SHARE_OF_AGE = 1 / 300
FEWEST_VALUES = 2
WITHHELD_S = 5.0  # of cutting, after a part has last been found unusual


class RowBuilder:
    def __init__(self, last_row: Observation | None) -> None:
        self.cutting_time_s = self._row_time_s = last_row.time_s if last_row else 0.0
        self._conditions: Conditions = last_row.conditions if last_row else {}
        self._values: dict[str, list[float]] = {}
        self._withheld_until_s = -math.inf

    @property
    def pending_s(self) -> float:
        return self.cutting_time_s - self._row_time_s

    @property
    def due(self) -> bool:
        return self.pending_s >= max(0.9, ROW_SHARE_OF_AGE * self.cutting_time_s)

    def add_time(self, conditions: Conditions, seconds: float) -> Observation | None:
        """Returns the row that a change of conditions ends. A moment at other conditions joins the next."""
        ended = None
        if conditions != self._conditions:
            ended = self.take_row() if self.pending_s >= SHORTEST_ROW_S else None
            self._conditions = conditions
            self._values = {name: values for name, values in self._values.items() if _is_ratio(name)}
        self.cutting_time_s += seconds
        return ended

    def add_indicators(self, conditions: Conditions, indicators: Indicators) -> None:
        if UNUSUAL_PART in indicators:
            self._values, self._withheld_until_s = {}, self.cutting_time_s + WITHHELD_S
        for name, values in indicators.items() if self.cutting_time_s > self._withheld_until_s else ():
            if conditions == self._conditions or _is_ratio(name):
                self._values.setdefault(name, []).extend(values)

    def progress(self) -> Observation:
        return Observation(round(self.cutting_time_s, 4), self._conditions, {}, None)

    def take_row(self, vb_um: float | None = None) -> Observation:
        # Rounded here, so that an exported history is exactly what the filter saw.
        indicators = {
            name: float(f"{median(values):.6g}")
            for name, values in sorted(self._values.items())
            if len(values) >= FEWEST_VALUES
        }
        self._values = {name: values for name, values in self._values.items() if name not in indicators}
        self._row_time_s = self.cutting_time_s
        return Observation(round(self.cutting_time_s, 4), self._conditions, indicators, vb_um)


def _is_ratio(indicator: str) -> bool:
    """A load over the sharp tool's at the same place holds at any conditions."""
    return indicator.endswith((OVER_SHARP, ".ratio"))
