"""The dynamometer's frequency response."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from estimators.errors import ModelError
from estimators.force.angular import Complexes
from estimators.kernel import Floats


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """Measured over true force along the machine's x, y and z: `gain` (3, m) at `frequency_hz` (m,).

    A lag is a negative phase. The gain is 1 at 0 Hz unless listed; above the last frequency the force is not
    used.
    """

    frequency_hz: Floats
    gain: Complexes

    def __post_init__(self) -> None:
        frequency_hz = np.array(self.frequency_hz, dtype=float)
        gain = np.array(self.gain, dtype=complex, order="C")
        if frequency_hz.ndim != 1 or len(frequency_hz) < 2 or gain.shape != (3, len(frequency_hz)):
            raise ModelError(
                f"the frequency response has {frequency_hz.size} frequencies and gains of shape {gain.shape}; "
                "give two or more frequencies, each with a gain for x, y and z"
            )
        if not (frequency_hz[0] >= 0 and np.all(np.diff(frequency_hz) > 0) and frequency_hz[-1] < math.inf):
            raise ModelError("the frequency response is out of order; list rising frequencies, from 0 Hz up")
        if not np.all(np.isfinite(gain) & (gain != 0)):
            raise ModelError(
                "the frequency response has a gain that is 0 or no number; remove that frequency"
            )
        if frequency_hz[0] > 0:
            frequency_hz = np.concatenate([[0.0], frequency_hz])
            gain = np.column_stack([np.ones(3), gain])
        object.__setattr__(self, "frequency_hz", frequency_hz)
        object.__setattr__(self, "gain", gain)

    @classmethod
    def single_mode(
        cls,
        natural_hz: float | tuple[float, float, float],
        damping_ratio: float | tuple[float, float, float],
    ) -> Self:
        """A mass on a damped spring: one for all axes, or one for each."""
        natural, damping = (np.broadcast_to(value, 3)[:, np.newaxis] for value in (natural_hz, damping_ratio))
        if not np.all((natural > 0) & np.isfinite(natural) & (damping > 0) & (damping <= 2)):
            raise ModelError(
                f"no dynamometer rings at {natural_hz} Hz with damping ratio {damping_ratio}; "
                "give a frequency above 0 and a ratio above 0, such as 0.05"
            )
        frequency_hz = np.linspace(0, 3 * natural.max(), 3001)
        ratio = frequency_hz / natural
        return cls(frequency_hz, 1 / (1 - ratio**2 + 2j * damping * ratio))
