"""A channel's spectrum for each second of cutting."""

from dataclasses import dataclass

import numpy as np

from daemon.channels.frames import Frames
from daemon.core.cut import Cut
from daemon.core.same_cut import like_rotation
from estimators.kernel import Floats
from estimators.spectrum import bin_powers

WINDOW_S = 1.0
FEWEST_SAMPLES = 100


@dataclass
class CutSpectrum(Frames):
    """`powers` are the mean squares by frequency, of all signals together, so that a line's sum to its own."""

    SHEDDABLE = True

    cut: Cut
    time_s: float
    resolution_hz: float
    powers: Floats


class CutSpectra:
    def __init__(self, channel: str, rate_hz: float) -> None:
        self._channel, self._rate_hz, self._count = channel, rate_hz, round(WINDOW_S * rate_hz)
        self._pieces: list[Floats] = []
        self._cut: Cut | None = None  # in which the window began
        self._last_cut: Cut | None = None

    def take(self, cut: Cut, time_s: float, samples: Floats | None) -> CutSpectrum | None:
        """Takes the next frame, or None if that is not of a cut at a steady speed."""
        if samples is None or not (cut is self._last_cut or self._goes_on(cut)):
            self._pieces, self._cut = [], cut
        self._last_cut = cut
        if samples is None or self._count < FEWEST_SAMPLES:
            return None
        self._pieces.append(samples)
        if len(self._pieces) * samples.shape[1] < self._count:
            return None
        joined, self._pieces = np.concatenate(self._pieces, axis=1)[:, -self._count :], []
        return CutSpectrum(self._channel, cut, time_s, self._rate_hz / self._count, bin_powers(joined))

    def _goes_on(self, cut: Cut) -> bool:
        return bool(self._cut and like_rotation(cut, self._cut) and cut.tool.id == self._cut.tool.id)
