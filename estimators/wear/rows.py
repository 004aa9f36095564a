"""Cleans a tool's rows, in the same way for learning and for tracking."""

import math

from estimators.errors import ModelError
from estimators.wear.factors import level_of
from estimators.wear.observation import Conditions, Observation

# A control reports its values up to about this late, so briefer excursions are rapids, entries and exits.
TRANSIENT_S = 2.0
# An excursion takes some condition to more than this many times its steady value, or to less than its inverse.
_EXCURSION_RATIO = 2.0
# A material number such as 1.4571 is a name, and measures nothing.
_CATEGORY = "material"


class RowCleaner:
    """Drops values that are not finite, carries omitted conditions forward, and debounces the conditions.

    The first `TRANSIENT_S` of an excursion count at the steady conditions before it, and without their
    indicators. A tool's first conditions are likewise withheld until they have lasted that long.
    """

    def __init__(self) -> None:
        self.time_s = 0.0
        self.reported: Conditions = {}
        self.steady: Conditions = {}
        self._excursion_s = 0.0

    def clean(self, row: Observation) -> Observation:
        if not self.time_s <= row.time_s < math.inf:
            raise ModelError(
                f"cutting time {row.time_s:g} s follows {self.time_s:g} s; "
                "it must start at zero or more and never go back"
            )
        conditions = dict(self.reported)
        for name, value in row.conditions.items():
            if isinstance(value, str):
                conditions[name] = level_of(value)
            elif math.isfinite(value):
                conditions[name] = level_of(value) if name == _CATEGORY else float(value)
        indicators = {name: float(value) for name, value in row.indicators.items() if math.isfinite(value)}
        reading_um = float(row.vb_um) if row.vb_um is not None and math.isfinite(row.vb_um) else None

        duration_s = row.time_s - self.time_s
        if _far_apart(conditions, self.reported):
            self._excursion_s = 0.0
        self._excursion_s += duration_s
        self.time_s, self.reported = float(row.time_s), conditions
        # A row of no duration states its conditions; no control's lateness is in it.
        if duration_s > 0 and self._excursion_s < TRANSIENT_S and _far_apart(conditions, self.steady):
            categories = {name: value for name, value in conditions.items() if isinstance(value, str)}
            return Observation(self.time_s, {**self.steady, **categories}, {}, reading_um)
        self.steady = conditions
        return Observation(self.time_s, conditions, indicators, reading_um)


def _far_apart(conditions: Conditions, earlier: Conditions) -> bool:
    """Whether some number is new, or differs from its earlier value by more than `_EXCURSION_RATIO`."""
    for name, value in conditions.items():
        if not isinstance(value, str) and value != (old := earlier.get(name)):
            if old is None or isinstance(old, str):
                return True
            if not abs(old) / _EXCURSION_RATIO <= abs(value) <= abs(old) * _EXCURSION_RATIO:
                return True
    return False
