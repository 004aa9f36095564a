"""Finds when a spindle is cutting, and what it draws when it is not.

Idle is the lowest level that a turning spindle holds at one speed. One level alone cannot be told from a
cut, so the first is only a guess: when the load later falls below it, that time is counted as cutting.
"""

import math
from collections import deque
from dataclasses import dataclass
from statistics import fmean, median

TOUCH_SHARE = 0.06  # of idle: less than this above it is warm-up or mains, not a cut
RUN_UP_SHARE = 0.003  # of what a run-up draws: the same, for a drive that reports next to nothing at idle
LEFT_SHARE = 0.08  # of a cut's highest load: below it the tool has left
STOPPED_SHARE = 0.4  # of a proved idle: below it the spindle is off or braking
RISE_TIME_S = 20.0  # idle follows upwards this slowly, so that a slow entry is not taken for it
SAME_SPEED_SHARE = 0.03
WARMING_RATIO = 1.6  # idle at one speed may differ so much from one visit to the next
_LEVEL_FRAMES = 3
_KEPT_SPEEDS = 200


@dataclass
class _Idle:
    speed_rpm: float
    level: float
    proved: bool = False  # a cut has risen from it or fallen to it
    assumed_s: float = 0.0  # time spent at this level while it was a guess


class IdlePower:
    """Works in any unit. `stated_idle` replaces the first guess at every speed."""

    def __init__(self, stated_idle: float | None = None) -> None:
        self._stated_idle = stated_idle
        self._known: deque[_Idle] = deque(maxlen=_KEPT_SPEEDS)
        self._idle: _Idle | None = None
        self._speed_rpm = 0.0
        self._recent: deque[float] = deque(maxlen=_LEVEL_FRAMES)
        self._air_steps: deque[float] = deque(maxlen=30)
        self._peak_load = self._run_up_power = 0.0
        self._returned = False  # in the air to a known speed, whose idle is yet to be confirmed
        self._overlooked_s = 0.0
        self.in_cut = False
        self.touch = 0.0  # the least load that counts as a cut

    @property
    def idle(self) -> float | None:
        return self._idle.level if self._idle else None

    def interrupt(self, power: float = 0.0) -> None:
        """Skips a gap, or a frame in which the spindle changes speed and draws this power."""
        self._run_up_power = max(self._run_up_power, power)
        self._recent.clear()

    def looks_like_the_cut(self, power: float) -> bool:
        """Whether the load of the present cut is still there."""
        return self.in_cut and 0.3 * self._peak_load < power - (self.idle or 0.0) < 1.3 * self._peak_load

    def take_overlooked_s(self) -> float:
        """Returns, once, the time that was taken for air and has since proved to be cutting."""
        overlooked_s, self._overlooked_s = self._overlooked_s, 0.0
        return overlooked_s

    def update(self, power: float, frame_s: float, speed_rpm: float) -> float:
        """Takes one frame at a constant speed (0 where unknown). Returns its load above idle."""
        if not math.isclose(speed_rpm, self._speed_rpm, rel_tol=SAME_SPEED_SHARE):
            self._change_speed(speed_rpm)
        self._recent.append(power)
        idle = self._idle = self._idle or self._first_idle()
        if idle is None:
            return 0.0
        if self._returned and (level := self._held_level(frames=2)) is not None:
            self._returned = False
            if idle.level < level < WARMING_RATIO * idle.level:
                idle.level = level
        load = 0.0 if self._returned and power < WARMING_RATIO * idle.level else power - idle.level
        touch = self.touch = max(
            TOUCH_SHARE * idle.level, RUN_UP_SHARE * self._run_up_power, 4 * self._noise()
        )
        if self.in_cut:
            self.in_cut = load > max(0.7 * touch, LEFT_SHARE * self._peak_load)
        else:
            self.in_cut = load > max(touch, 1.5 * LEFT_SHARE * self._peak_load)
        if self.in_cut:
            self._peak_load = max(self._peak_load, min(self._recent) - idle.level)
            idle.proved = idle.proved or self._peak_load > 2 * touch
        else:
            self._follow_air(idle, frame_s, touch)
        return load

    def _noise(self) -> float:
        """Returns the usual step between frames in the air, or a cautious share of idle until there are enough."""
        if len(self._air_steps) < 5:
            return 0.05 * (self.idle or 0.0)
        return median(self._air_steps)

    def _held_level(self, frames: int = _LEVEL_FRAMES) -> float | None:
        """Returns the level of the last frames, if they agree on one above zero."""
        powers = list(self._recent)[-frames:]
        level = fmean(powers)
        return level if len(powers) == frames and max(powers) - min(powers) < 0.25 * level else None

    def _change_speed(self, speed_rpm: float) -> None:
        before, self._speed_rpm = self._idle, speed_rpm
        same = (i for i in self._known if math.isclose(i.speed_rpm, speed_rpm, rel_tol=SAME_SPEED_SHARE))
        self._idle = next(same, None)
        self._returned = self._idle is not None and not self.in_cut and self._stated_idle is None
        if self._idle is None and before and before.speed_rpm and self.in_cut:
            # An override in the cut shows no air. Friction grows about in step with speed.
            self._idle = self._remember(before.level * speed_rpm / before.speed_rpm)

    def _first_idle(self) -> _Idle | None:
        if self._stated_idle is not None:
            return self._remember(self._stated_idle, proved=True)
        # Two frames that agree will do: a recording may hold no more air than that.
        level = self._held_level(frames=2)
        return None if level is None else self._remember(level)

    def _remember(self, level: float, proved: bool = False) -> _Idle:
        self._known.append(_Idle(self._speed_rpm, level, proved))
        return self._known[-1]

    def _follow_air(self, idle: _Idle, frame_s: float, touch: float) -> None:
        idle.assumed_s += frame_s
        level = self._held_level()
        if level is None or level < (STOPPED_SHARE if idle.proved else 0.03) * idle.level:
            return
        if level < idle.level - 2 * touch:
            if not idle.proved:
                self._overlooked_s += max(0.0, idle.assumed_s - _LEVEL_FRAMES * frame_s)
            idle.level, idle.assumed_s = level, 0.0
            return
        self._air_steps.append(abs(self._recent[-1] - self._recent[-2]))
        # Just after a cut, whatever level holds is the air, even if idle has risen meanwhile.
        quick = level < idle.level or self._peak_load > 0
        idle.level += (level - idle.level) * min(frame_s / (2.0 if quick else RISE_TIME_S), 0.3)
        if abs(level - idle.level) < touch / 2:
            self._peak_load = 0.0
