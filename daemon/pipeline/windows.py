"""Groups steady revolutions into the windows that coefficients are estimated on."""

from typing import NamedTuple

import numpy as np

from daemon.pipeline.revolutions import Revolutions
from estimators.kernel import Flags, Floats, Ints

_START, _STOP, _MEANS, _ZEROS = 0, 1, slice(2, 5), slice(5, 8)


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
        self._left_over = np.empty((0, _ZEROS.stop))

    def take(
        self, revolutions: Revolutions, steady: Flags, in_air: Flags, means: Floats, zeros: Floats
    ) -> Windows | None:
        bounds, size = revolutions.bounds, self._revolutions
        entries = np.concatenate(
            (np.zeros(len(self._left_over), np.int64), self._air_revolutions + in_air.cumsum())
        )
        self._air_revolutions = int(entries[-1])
        rows = np.concatenate((self._left_over, np.column_stack((bounds[:-1], bounds[1:], means, zeros))))
        usable = np.concatenate(
            (np.ones(len(self._left_over), bool), steady & (bounds[:-1] >= self._earliest))
        )
        places = np.arange(1, len(rows) + 1)
        run_lengths = places - np.maximum.accumulate(np.where(usable, 0, places))
        self._left_over = rows[len(rows) - run_lengths[-1] % size :]
        lasts = np.flatnonzero(usable & (run_lengths % size == 0))
        if not len(lasts):
            return None
        members = rows[lasts[:, None] + np.arange(1 - size, 1)]
        averages = members.mean(axis=1)
        return Windows(
            revolutions.forces,
            revolutions.first_sample,
            np.column_stack((members[:, 0, _START], members[:, -1, _STOP])),
            np.ascontiguousarray(averages[:, _ZEROS]),
            averages[:, _MEANS] - averages[:, _ZEROS],
            entries[lasts],
        )
