"""Peak forces without revolutions, for when the spindle is reported at 0 or the samples are too few."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daemon.channels.frames import Frames
from daemon.core.cut import Cut
from daemon.core.stream import TimedStream
from estimators.kernel import Floats
from estimators.segmentation.expectation import ExpectedForce
from estimators.segmentation.force_zero import ForceZero
from estimators.segmentation.frames import summarise_frames

LARGEST_FORCE_N = 1e6
UNSTATED_LIMIT_N = 400.0  # sets what counts as a load for a tool without max_force_n
FRAME_S = 0.1  # long enough to hold a tooth's pass at any ordinary speed


@dataclass
class ForcePeaks(Frames):
    """The highest resultant force of each frame, net of the zero, where nothing else can be said of it."""

    cut: Cut
    times_s: Floats
    peaks_n: Floats


class PeakFramer:
    """Follows a copy of `zero`, because what it takes for air must not disturb the coefficients."""

    def __init__(self, channel: str, stream: TimedStream, zero: ForceZero) -> None:
        self._channel, self._stream, self._zero = channel, stream, copy.deepcopy(zero)
        self._frame_samples = max(1, round(FRAME_S * stream.rate_hz))
        self._unframed = np.empty((3, 0))
        self._has_begun = False

    def advance(self, cut: Cut, forces: Floats, first_sample: int) -> Iterator[ForcePeaks]:
        first_sample -= self._unframed.shape[1]
        forces = np.concatenate((self._unframed, forces), axis=1)
        count, size = forces.shape[1] // self._frame_samples, self._frame_samples
        self._unframed = forces[:, count * size :]
        if not count:
            return
        bounds = size * np.arange(count + 1)
        statistics, frames = (
            summarise_frames(forces, bounds),
            forces[:, : count * size].reshape(3, count, size),
        )
        times_s = self._stream.start_s + (first_sample + bounds[1:]) / self._stream.rate_hz
        peaks_n = np.zeros(count)
        for index in np.flatnonzero((np.abs(frames) <= LARGEST_FORCE_N).all(axis=(0, 2))).tolist():
            row = slice(index, index + 1)
            contact = self._zero.update(statistics.select(row), times_s[row], self._expected(cut))
            self._has_begun = True
            if contact.in_cut[0]:
                peaks_n[index] = np.linalg.norm(frames[:, index].T - contact.zeros[0], axis=1).max()
        yield ForcePeaks(self._channel, cut, times_s, peaks_n)

    def _expected(self, cut: Cut) -> ExpectedForce:
        """While a milling machine is at rest, a step without ripple is a clamp or the amplifier, not a load."""
        limit_n = cut.tool.max_force_n or UNSTATED_LIMIT_N
        at_rest = cut.stands and not cut.turning and (cut.feed_mm_min == 0 or not self._has_begun)
        return (
            ExpectedForce(limit_n / 2, ripples=True) if at_rest else ExpectedForce(limit_n / 8, ripples=False)
        )
