"""Groups steady revolutions into the windows that coefficients are estimated on."""

from typing import NamedTuple

import numpy as np

from daemon.channels.revolutions import Revolutions
from estimators.kernel import Flags, Floats, Ints, kernel

# Of the window being filled: its revolutions, its start, and their summed zeros and means.
_COUNT, _START, _ZEROS, _MEANS, _COLUMNS = 0, 1, 2, 5, 8


class Windows(NamedTuple):
    forces: Floats  # (3, n) raw, from `first_sample` on
    first_sample: int
    bounds: Floats  # (windows, 2) start and stop, in fractional samples of the stream
    zeros: Floats  # (windows, 3)
    net_means: Floats  # (windows, 3)
    entries: Ints  # (windows,) the same for the windows of one stay in the workpiece


class WindowCutter:
    def __init__(self, revolutions: int) -> None:
        self._revolutions = revolutions
        self._air_revolutions = 0
        self.restart(0)

    def restart(self, sample: int) -> None:
        """No window reaches back past this sample: there was a gap, or the settings changed."""
        self._earliest = sample
        self._filling = np.zeros(_COLUMNS)

    def take(
        self, revolutions: Revolutions, steady: Flags, in_air: Flags, means: Floats, zeros: Floats
    ) -> Windows | None:
        room = len(steady) // self._revolutions + 1
        bounds, entries = np.empty((room, 2)), np.empty(room, np.int64)
        window_zeros, net_means = np.empty((room, 3)), np.empty((room, 3))
        count, self._air_revolutions = _group(
            *(revolutions.bounds, steady, in_air, means, zeros),
            *(self._revolutions, self._earliest, self._air_revolutions, self._filling),
            *(bounds, window_zeros, net_means, entries),
        )
        if not count:
            return None
        found = bounds[:count], window_zeros[:count], net_means[:count], entries[:count]
        return Windows(revolutions.forces, revolutions.first_sample, *found)


@kernel
def _group(
    bounds: Floats,
    steady: Flags,
    in_air: Flags,
    means: Floats,
    zeros: Floats,
    size: int,
    earliest: int,
    air_revolutions: int,
    filling: Floats,
    window_bounds: Floats,
    window_zeros: Floats,
    net_means: Floats,
    entries: Ints,
) -> tuple[int, int]:
    """Fills the last four arguments. Returns the number of windows, and the revolutions in the air so far."""
    count = 0
    for turn in range(len(steady)):
        air_revolutions += int(in_air[turn])
        if not (steady[turn] and bounds[turn] >= earliest):
            filling[_COUNT] = 0
            continue
        if not filling[_COUNT]:
            filling.fill(0.0)
            filling[_START] = bounds[turn]
        filling[_COUNT] += 1
        for axis in range(3):
            filling[_ZEROS + axis] += zeros[turn, axis]
            filling[_MEANS + axis] += means[turn, axis]
        if filling[_COUNT] == size:
            window_bounds[count, 0], window_bounds[count, 1] = filling[_START], bounds[turn + 1]
            for axis in range(3):
                window_zeros[count, axis] = filling[_ZEROS + axis] / size
                net_means[count, axis] = filling[_MEANS + axis] / size - window_zeros[count, axis]
            entries[count], filling[_COUNT] = air_revolutions, 0
            count += 1
    return count, air_revolutions
