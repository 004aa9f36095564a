"""Reduces samples to a few numbers per frame."""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernel import Floats, Ints, vector_kernel


class FrameStatistics(NamedTuple):
    means: Floats  # (frames, channels)
    ripple: Floats  # (frames,) RMS about the means, all channels together; not finite if a sample is not
    smoothness: Floats  # (frames,) strongest correlation of nearby samples: 0 for white noise, 1 for a wave

    def select(self, rows: slice | np.ndarray) -> "FrameStatistics":
        return FrameStatistics(*(column[rows] for column in self))


def summarise_frames(samples: Floats, bounds: Ints) -> FrameStatistics:
    """`samples` is (channels, n); frame i is `samples[:, bounds[i]:bounds[i + 1]]`."""
    count = len(bounds) - 1
    frames = FrameStatistics(np.empty((count, len(samples))), np.empty(count), np.empty(count))
    _summarise(samples, bounds, *frames)
    return frames


@vector_kernel
def _summarise(samples: Floats, bounds: Ints, means: Floats, ripple: Floats, smoothness: Floats) -> None:
    for frame in range(len(bounds) - 1):
        length = bounds[frame + 1] - bounds[frame]
        variance = next_one = next_but_one = third = 0.0
        for channel in range(len(samples)):
            values = samples[channel, bounds[frame] : bounds[frame + 1]]
            total = 0.0
            for i in range(length):
                total += values[i]
            mean = means[frame, channel] = total / length
            for i in range(length):
                variance += (values[i] - mean) ** 2
            # Ringing can cancel the teeth's correlation at one lag, but not at three.
            for i in range(length - 3):
                next_one += (values[i] - mean) * (values[i + 1] - mean)
                next_but_one += (values[i] - mean) * (values[i + 2] - mean)
                third += (values[i] - mean) * (values[i + 3] - mean)
        covariance = max(abs(next_one), abs(next_but_one), abs(third))
        ripple[frame] = math.sqrt(variance / length)
        smoothness[frame] = covariance / variance if variance > 0 else 0.0
