"""Groups steady revolutions into the windows that coefficients and tooth shares are estimated on."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from daemon.channels.frames import Frames
from daemon.channels.revolutions import Revolutions
from daemon.core.cut import Cut
from daemon.core.stream import TimedStream
from estimators.kernel import Flags, Floats, Ints, kernel

_STATE = np.dtype(
    [
        ("earliest_sample", np.int64),  # at which a window may start
        ("air_revolutions", np.int64),  # since the run began
        ("revolutions", np.int64),  # in the window that is being filled
        ("start", np.float64),
        ("zero_sums", np.float64, 3),
        ("mean_sums", np.float64, 3),
    ]
)


@dataclass
class Windows(Frames):
    SHEDDABLE = True

    cut: Cut
    rate_hz: float
    times_s: Floats  # (windows,) of their ends
    forces: Floats  # (3, n) raw, from `first_sample` on
    first_sample: int
    bounds: Floats  # (windows, 2) start and stop, in fractional samples of the stream
    zeros: Floats  # (windows, 3)
    net_means: Floats  # (windows, 3)
    entries: Ints  # (windows,) the same for the windows of one stay in the workpiece

    @property
    def durations_s(self) -> Floats:
        return np.asarray((self.bounds[:, 1] - self.bounds[:, 0]) / self.rate_hz)

    def part(self, rows: slice) -> "Windows":
        columns = ("times_s", "bounds", "zeros", "net_means", "entries")
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})


class Grouped(NamedTuple):
    """Windows in samples, before they are given a cut and a time."""

    revolutions: Revolutions
    bounds: Floats
    zeros: Floats
    net_means: Floats
    entries: Ints

    def placed(self, channel: str, cut: Cut, stream: TimedStream) -> Windows:
        times_s = stream.start_s + self.bounds[:, 1] / stream.rate_hz
        forces, first_sample = self.revolutions.forces, self.revolutions.first_sample
        return Windows(channel, cut, stream.rate_hz, times_s, forces, first_sample, *self[1:])


class WindowFramer:
    def __init__(self, revolutions: int) -> None:
        self._size = revolutions
        self._state = np.zeros(1, _STATE)

    def restart(self, sample: int) -> None:
        """No window reaches back past this sample: there was a gap, or the settings changed."""
        self._state["earliest_sample"], self._state["revolutions"] = sample, 0

    def take(
        self, revolutions: Revolutions, steady: Flags, in_air: Flags, means: Floats, zeros: Floats
    ) -> Grouped | None:
        room = len(steady) // self._size + 1
        found = np.empty((room, 2)), np.empty((room, 3)), np.empty((room, 3)), np.empty(room, np.int64)
        count = _group(self._state, self._size, revolutions.bounds, steady, in_air, means, zeros, *found)
        bounds, window_zeros, net_means, entries = found
        if not count:
            return None
        return Grouped(revolutions, bounds[:count], window_zeros[:count], net_means[:count], entries[:count])


@kernel
def _group(
    states: Any,
    size: int,
    bounds: Floats,
    steady: Flags,
    in_air: Flags,
    means: Floats,
    zeros: Floats,
    window_bounds: Floats,
    window_zeros: Floats,
    net_means: Floats,
    entries: Ints,
) -> int:
    """Fills the last four arguments, and returns the number of windows."""
    state, count = states[0], 0
    for turn in range(len(steady)):
        state.air_revolutions += int(in_air[turn])
        if not (steady[turn] and bounds[turn] >= state.earliest_sample):
            state.revolutions = 0
            continue
        if not state.revolutions:
            state.start = bounds[turn]
            for axis in range(3):
                state.zero_sums[axis] = state.mean_sums[axis] = 0.0
        state.revolutions += 1
        for axis in range(3):
            state.zero_sums[axis] += zeros[turn, axis]
            state.mean_sums[axis] += means[turn, axis]
        if state.revolutions == size:
            window_bounds[count, 0], window_bounds[count, 1] = state.start, bounds[turn + 1]
            for axis in range(3):
                window_zeros[count, axis] = state.zero_sums[axis] / size
                net_means[count, axis] = state.mean_sums[axis] / size - window_zeros[count, axis]
            entries[count], state.revolutions = state.air_revolutions, 0
            count += 1
    return count
