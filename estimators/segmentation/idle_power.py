"""Tells the spindle's idle power from the power that cuts.

Idle is the level that a turning spindle holds between its cuts, at one speed. One level alone cannot be told from
a cut, so the first is only a guess: when the load later falls below it, that time is counted as cutting. Where the
control says that nothing cuts, no guess is needed.
"""

import math
from collections import deque
from statistics import median

from estimators.segmentation.idle_curve import IdleCurve, IdleLevel, is_same_speed

TOUCH_SHARE = 0.06  # of idle: less than this above it is warm-up or mains, not a cut
TOUCH_STEPS = 1.5  # of a signal's resolution: it flickers by one step in the air
RUN_UP_SHARE = 0.003  # of what a run-up draws: the same, for a drive that reports next to nothing at idle
HEAVY_SHARE = 0.1  # of what a run-up draws: a real drive's idle strays less than this from its curve
LEFT_SHARE = 0.08  # of a cut's highest load: below it the tool has left
STOPPED_SHARE = 0.4  # of a proved idle: below it the spindle is off or braking
RISE_TIME_S = 20.0  # idle follows upwards this slowly, so that a slow entry is not taken for it
WARMING_RATIO = 1.6  # idle at one speed may differ so much from one visit to the next
STEP_RATIO = 2.5  # and so much where the control says that nothing cuts; more is a cut that it misses
SHORTEST_DIP_S = 1.5  # in the air, a proved idle does not follow a shorter one
LONGEST_DIP_S = 5.0  # of air; if a cut then returns to the lower level, the higher one is forgotten
# A low level that holds after a heavy cut may be an idle that has risen, as when a pump has come on.
FLOOR_SHARE = 0.5  # of that cut's load
FLOOR_S = 1.5
FLOOR_ON_TRIAL_S = 120.0  # if the old idle is back within this time, the floor was a light cut
LONGEST_LEVEL_CUT_S = 60.0  # or three times the longest cut so far; a longer light load is idle too
CONTROL_TRUSTED_S = 300.0  # after it has shown air, floors are not looked for
_LEVEL_FRAMES = 3


class IdlePower:
    """Works in any unit. `stated_idle` replaces the first guess at every speed."""

    def __init__(self, stated_idle: float | None = None) -> None:
        self._stated_idle, self._curve = stated_idle, IdleCurve()
        self._idle: IdleLevel | None = None
        self._speed_rpm = self._now_s = 0.0
        self._recent: deque[float] = deque(maxlen=_LEVEL_FRAMES)
        self._air_steps: deque[float] = deque(maxlen=30)
        self._peak_load = self._run_up_power = self._usual_step = 0.0
        self._returned = False  # in the air to a known speed, whose idle is yet to be confirmed
        self._overlooked_s = self._dip_s = 0.0
        self._cut_s = self._longest_cut_s = self._last_peak_load = 0.0
        self._floor, self._floor_s, self._first_floor_s = 0.0, 0.0, 0.0
        self._trial_until_s = self._air_said_s = -math.inf
        self._ended_guess = math.inf, 0.0  # its level, and the time that was counted for it
        self._changing_idle: float | None = None
        self.in_cut = self._began_changing = False
        self.touch = 0.0  # the least load that counts as a cut
        self.resolution = 0.0  # of the signal, if it comes in coarse steps

    @property
    def idle(self) -> float | None:
        return self._idle.level if self._idle else self._changing_idle

    @property
    def is_sure(self) -> bool:
        """Whether the idle at the present speed is more than a guess."""
        return self._idle is not None and self._idle.proved

    def highest_idle(self, speed_rpm: float) -> float | None:
        return self._curve.highest(speed_rpm) if self._stated_idle is None else self._stated_idle

    def interrupt(self, power: float = 0.0) -> None:
        """Skips a gap, or a frame in which the spindle changes speed and draws this power."""
        self._run_up_power = max(self._run_up_power, power)
        self._recent.clear()
        self._floor_s = self._dip_s = 0.0

    def looks_like_the_cut(self, power: float) -> bool:
        """Whether the load of the present cut is still there."""
        return self.in_cut and 0.3 * self._peak_load < power - (self.idle or 0.0) < 1.3 * self._peak_load

    def take_overlooked_s(self) -> float:
        """Returns, once, the time that was taken for air and has proved to be cutting, less the reverse."""
        overlooked_s, self._overlooked_s = self._overlooked_s, 0.0
        return overlooked_s

    def update(self, power: float, frame_s: float, speed_rpm: float, *, in_air: bool = False) -> float:
        """Takes one frame at a constant speed (0 where unknown). Returns its load above idle.

        `in_air` is the control's word that nothing cuts.
        """
        self._now_s += frame_s
        if not is_same_speed(speed_rpm, self._speed_rpm):
            self._change_speed(speed_rpm)
        self._recent.append(power)
        idle = self._idle = self._idle or self._first_idle(in_air=in_air)
        if idle is None:
            return 0.0
        if self._returned and (level := self._held_level(frames=2)) is not None:
            self._returned = False
            if idle.level < level < WARMING_RATIO * idle.level:
                idle.level = level
        if in_air:
            self._take_air(idle)
        self._end_dip(idle)
        load = 0.0 if self._returned and power < WARMING_RATIO * idle.level else power - idle.level
        self._judge(load, idle.level, 0.0, frame_s)
        self._began_changing = False
        if self.in_cut:
            idle.proved = idle.proved or self._peak_load > 2 * self.touch
            self._look_for_floor(idle, power, frame_s)
        else:
            self._follow_air(idle, frame_s)
        return power - idle.level if load else 0.0

    def update_changing(
        self, power: float, frame_s: float, speed_rpm: float, doubt: float, *, in_air: bool = False
    ) -> float:
        """As `update`, while the speed changes. `power` is net of what accelerates the spindle, to within `doubt`."""
        self._now_s += frame_s
        self._recent.append(power)
        self._idle, self._speed_rpm, self._floor_s = None, 0.0, 0.0
        idle = self._curve.likely(speed_rpm) if self._stated_idle is None else self._stated_idle
        if self._stated_idle is None and len(self._recent) == _LEVEL_FRAMES:
            idle = self._learn_changing(speed_rpm, idle, doubt, in_air=in_air)
        if idle is None:
            return 0.0
        self._changing_idle = idle
        unsure = 0.5 * ((self.highest_idle(speed_rpm) or 0.0) - idle)
        self._began_changing |= not self.in_cut
        self._judge(power - idle, idle, doubt + max(unsure, 0.15 * idle), frame_s)
        return power - idle

    def _learn_changing(
        self, speed_rpm: float, idle: float | None, doubt: float, *, in_air: bool
    ) -> float | None:
        """Idle is at most the least power that has been seen. Until it is proved, that is the guess."""
        most, level = max(self._recent) + doubt, self._held_level()
        if in_air and level and doubt < 0.25 * level and (idle is None or level < STEP_RATIO * idle):
            seen = self._curve.seen_at(speed_rpm) or self._curve.add(speed_rpm, level)
            seen.level, seen.proved = level, True
            return level
        if min(self._recent) > 0 and not self._curve.is_proved and (idle is None or most < 0.9 * idle):
            self._curve.drop_guesses_above(speed_rpm, most)
            self._curve.add(speed_rpm, most)
            self._peak_load = 0.0
            return most
        return idle

    def _judge(self, load: float, idle: float, doubt: float, frame_s: float) -> None:
        touch = self.touch = doubt + max(
            TOUCH_SHARE * idle,
            TOUCH_STEPS * self.resolution,
            RUN_UP_SHARE * self._run_up_power,
            4 * self._noise(),
        )
        if self.in_cut:
            self.in_cut = load > max(0.7 * touch, LEFT_SHARE * self._peak_load)
        else:
            self.in_cut = load > max(touch, 1.5 * LEFT_SHARE * self._peak_load)
        if self.in_cut:
            self._peak_load = max(self._peak_load, min(self._recent) - idle)
            self._cut_s += frame_s
        elif self._cut_s:
            self._longest_cut_s = max(self._longest_cut_s, self._cut_s)
            self._last_peak_load = max(self._peak_load, 0.5 * self._last_peak_load)
            self._cut_s = self._floor_s = self._first_floor_s = 0.0

    def _noise(self) -> float:
        """Returns the usual step between frames in the air, or a cautious share of idle until there are enough."""
        return 0.05 * (self.idle or 0.0) if len(self._air_steps) < 5 else self._usual_step

    def _held_level(self, frames: int = _LEVEL_FRAMES) -> float | None:
        """Returns the level of the last frames, if they agree on one above zero, or on 0 in coarse steps."""
        powers = list(self._recent)[-frames:]
        level = math.fsum(powers) / len(powers)
        agree = max(powers) - min(powers) < max(0.25 * level, self.resolution * (self._speed_rpm > 0))
        return level if len(powers) == frames and agree else None

    def _change_speed(self, speed_rpm: float) -> None:
        self._speed_rpm, self._idle = speed_rpm, self._curve.seen_at(speed_rpm)
        # A cut that was found against an interpolated idle alone may be air, and is judged anew.
        self.in_cut = self.in_cut and not self._began_changing
        self._returned = self._idle is not None and not self.in_cut and self._stated_idle is None
        if self._idle is None and self.in_cut and (likely := self._curve.likely(speed_rpm)) is not None:
            # A change of speed in the cut shows no air.
            self._idle = self._curve.add(speed_rpm, likely)

    def _first_idle(self, *, in_air: bool) -> IdleLevel | None:
        if self._stated_idle is not None:
            return self._curve.add(self._speed_rpm, self._stated_idle, proved=True)
        # Two frames that agree will do: a recording may hold no more air than that.
        if (level := self._held_level(frames=2)) is None:
            return None
        if self._speed_rpm and self._curve.is_proved and not in_air:
            margin = max(2 * self.resolution, HEAVY_SHARE * self._run_up_power)
            if level > WARMING_RATIO * (self._curve.highest(self._speed_rpm) or 0.0) + margin:
                level = self._curve.likely(self._speed_rpm) or 0.0  # the cut has begun as the run-up ended
        return self._curve.add(self._speed_rpm, level)

    def _take_air(self, idle: IdleLevel) -> None:
        if (level := self._held_level()) is None or self._stated_idle is not None:
            return
        is_new = level > idle.level + self.touch / 2
        if not is_new or not idle.proved or level < STEP_RATIO * idle.level + 2 * self.resolution:
            self._air_said_s = self._now_s
            if is_new or not idle.proved:
                idle.level, idle.proved, self._peak_load, self.in_cut = level, True, 0.0, False

    def _end_dip(self, idle: IdleLevel) -> None:
        if idle.before_dip and all(
            abs(each - idle.before_dip) < self.touch for each in list(self._recent)[-2:]
        ):
            self._overlooked_s -= self._cut_s * (self._cut_s < SHORTEST_DIP_S)
            idle.level, idle.before_dip, self._peak_load = idle.before_dip, None, 0.0

    def _look_for_floor(self, idle: IdleLevel, power: float, frame_s: float) -> None:
        """The time that a floor has been taken for cutting is given back, also that before the heavy cut."""
        if abs(power - self._floor) > self.touch:
            if self._floor_s >= FLOOR_S and self._cut_s <= self._floor_s + _LEVEL_FRAMES * frame_s:
                self._first_floor_s = self._floor_s * self._may_be_idle(idle)
            self._floor, self._floor_s = power, 0.0
        self._floor_s += frame_s
        self._floor += (power - self._floor) * frame_s / self._floor_s
        load = self._floor - idle.level
        if self._stated_idle is not None or self._now_s < self._air_said_s + CONTROL_TRUSTED_S:
            return
        follows_cut = self._floor_s >= FLOOR_S and load < FLOOR_SHARE * self._peak_load
        outlasts_cuts = self._floor_s >= max(LONGEST_LEVEL_CUT_S, 3 * self._longest_cut_s)
        if self._may_be_idle(idle) and (
            follows_cut or (outlasts_cuts and load < FLOOR_SHARE * self._last_peak_load)
        ):
            idle.level, idle.assumed_s = self._floor, self._floor_s + self._first_floor_s
            if self._is_ended_guess():
                idle.assumed_s, self._ended_guess = idle.assumed_s + self._ended_guess[1], (math.inf, 0.0)
            self._overlooked_s -= idle.assumed_s - frame_s
            self._trial_until_s, self.in_cut = self._now_s + FLOOR_ON_TRIAL_S, False

    def _may_be_idle(self, idle: IdleLevel) -> bool:
        return self._floor < WARMING_RATIO * idle.level or self._is_ended_guess()

    def _is_ended_guess(self) -> bool:
        return abs(self._floor - self._ended_guess[0]) < 0.05 * self._floor

    def _follow_air(self, idle: IdleLevel, frame_s: float) -> None:
        idle.assumed_s += frame_s
        level, touch = self._held_level(), self.touch
        is_guess = not idle.proved or self._now_s < self._trial_until_s
        if level is None or level < (STOPPED_SHARE if idle.proved else 0.03) * idle.level:
            return
        if level < idle.level - touch:
            self._dip_s += frame_s
            is_first_fall = idle.before_dip is None and not is_guess
            if is_guess and level < idle.level - 2 * touch:
                self._end_guess(idle, level, frame_s)
            elif self._dip_s >= SHORTEST_DIP_S or self._peak_load > 0:
                idle.before_dip = idle.level if is_first_fall else idle.before_dip
                idle.level, idle.assumed_s = level, 0.0
            return
        self._dip_s = 0.0
        self._air_steps.append(abs(self._recent[-1] - self._recent[-2]))
        self._usual_step = median(self._air_steps)
        # Just after a cut, whatever level holds is the air, even if idle has risen meanwhile.
        quick = level < idle.level or self._peak_load > 0
        idle.level += (level - idle.level) * min(frame_s / (2.0 if quick else RISE_TIME_S), 0.3)
        if abs(level - idle.level) < touch / 2:
            if self._peak_load > 2 * touch and idle.assumed_s > LONGEST_DIP_S:
                idle.before_dip = None
            self._peak_load = 0.0

    def _end_guess(self, idle: IdleLevel, level: float, frame_s: float) -> None:
        """The guess was a cut. If it is back as the floor of a heavier cut, that finds it again."""
        cutting_s = max(0.0, idle.assumed_s - _LEVEL_FRAMES * frame_s)
        self._overlooked_s += cutting_s
        if not idle.proved:
            self._ended_guess = idle.level, cutting_s
        idle.level, idle.assumed_s, self._trial_until_s = level, 0.0, -math.inf
