"""One tool's readings as they arrive, and which of them the outlier model lets stand."""

from estimators.wear.readings import Reading, standing

# The verdict on older readings than this many is final, which bounds the work for each new one.
_REVIEWED_READINGS = 40


class Inspections:
    """Readings are known by the number of the evidence batch that they ended."""

    def __init__(self, scale_um: float) -> None:
        self._scale_um = scale_um
        self._readings: dict[int, Reading] = {}
        self._outliers: set[int] = set()
        self._last_time_s = -1.0

    def stands(self, batch: int) -> bool:
        return batch in self._readings and batch not in self._outliers

    @property
    def outliers_um(self) -> tuple[float, ...]:
        return tuple(self._readings[batch].vb_um for batch in sorted(self._outliers))

    def add(self, batch: int, time_s: float, reading: Reading) -> bool:
        """Return whether the verdict on an earlier reading has changed. One at the same time is replaced."""
        before = self._readings.keys() - self._outliers
        if time_s == self._last_time_s:
            self._outliers.discard(self._readings.popitem()[0])
        self._readings[batch], self._last_time_s = reading, time_s
        reviewed = list(self._readings)[-_REVIEWED_READINGS:]
        kept = standing([self._readings[each] for each in reviewed], self._scale_um)
        self._outliers = (self._outliers | set(reviewed)) - {reviewed[place] for place in kept}
        return before != self._readings.keys() - self._outliers - {batch}
