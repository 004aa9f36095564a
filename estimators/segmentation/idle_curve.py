"""A spindle's idle power over its speed, from the speeds at which it has been seen."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

SAME_SPEED_SHARE = 0.03
_KEPT_SPEEDS = 200


@dataclass
class IdleLevel:
    speed_rpm: float
    level: float
    proved: bool = False  # a cut has risen from it or fallen to it, or the control has said that nothing cuts
    assumed_s: float = 0.0  # time spent at this level while it was a guess
    before_dip: float | None = None  # the proved level from which it has fallen


class IdleCurve:
    """Friction grows with speed: at least not at all, as a torque may, and at most with its square."""

    def __init__(self) -> None:
        self._levels: deque[IdleLevel] = deque(maxlen=_KEPT_SPEEDS)

    @property
    def is_proved(self) -> bool:
        return any(each.proved for each in self._levels)

    def seen_at(self, speed_rpm: float) -> IdleLevel | None:
        same = (each for each in self._levels if is_same_speed(each.speed_rpm, speed_rpm))
        return next(same, None)

    def add(self, speed_rpm: float, level: float, *, proved: bool = False) -> IdleLevel:
        self._levels.append(IdleLevel(speed_rpm, level, proved))
        return self._levels[-1]

    def drop_guesses_above(self, speed_rpm: float, level: float) -> None:
        """Forgets the guesses that must have been cuts, now that this level has been seen."""
        kept = [
            each
            for each in self._levels
            if each.proved or each.level <= level * max(1.0, each.speed_rpm / speed_rpm)
        ]
        self._levels = deque(kept, maxlen=_KEPT_SPEEDS)

    def likely(self, speed_rpm: float) -> float | None:
        """Interpolates between the known speeds. Beyond them, idle is taken to be in step with speed."""
        if not (known := self._known()):
            return None
        speeds, levels = zip(*known, strict=True)
        nearest = min(max(speed_rpm, speeds[0]), speeds[-1])
        return float(np.interp(speed_rpm, speeds, levels)) * speed_rpm / nearest

    def highest(self, speed_rpm: float) -> float | None:
        """Returns the most that idle can be at this speed, by the known speed that is nearest."""
        if not (known := self._known()):
            return None
        nearest, level = min(known, key=lambda point: abs(math.log(point[0] / max(speed_rpm, 1.0))))
        return level * max(1.0, speed_rpm / nearest) ** 2

    def _known(self) -> list[tuple[float, float]]:
        turning = [each for each in self._levels if each.speed_rpm > 0]
        best = [each for each in turning if each.proved] or turning
        return sorted((each.speed_rpm, each.level) for each in best)


def is_same_speed(one_rpm: float, other_rpm: float) -> bool:
    return math.isclose(one_rpm, other_rpm, rel_tol=SAME_SPEED_SHARE)
