"""How loud a sensor has been in the air and in stable cutting."""

import math
from collections import deque

AIR_TO_CUT, NEAR_AIR = 8.0, 2.0  # in power
# Windows count as stable cutting only after so many more, because chatter takes time to grow and to be seen.
RECENT_WINDOWS = 10
LEAST_STABLE_WINDOWS = 20
FAR_ABOVE_STABLE = 5.0
# So many windows have shown what is usual, or so many fewer if the tool has then ended its visit.
KNOWN_WINDOWS, VISIT_WINDOWS = 300, 50
SURGE = 20.0
FADING = 0.98  # in each window


class Levels:
    def __init__(self) -> None:
        self._least, self._most = math.inf, 0.0
        self._recent = deque[float]()
        self._most_stable = self._fading_stable = 0.0
        self._stable_windows, self._has_visited = 0, False

    def note(self, power: float, *, in_cut: bool, chatters: bool) -> None:
        self._least, self._most = min(self._least, power), max(self._most, power)
        self._recent.append(power)
        if chatters:
            self._recent.clear()
        elif len(self._recent) > RECENT_WINDOWS:
            power = self._recent.popleft()
            self._most_stable = max(self._most_stable, power)
            self._fading_stable = max(FADING * self._fading_stable, power)
            self._stable_windows += in_cut or self.is_above_air(power)

    def is_like_air(self, power: float) -> bool:
        """The quietest level is known to be air only once there has been a much louder one."""
        return power < NEAR_AIR * self._least and self.is_above_air(self._most)

    def is_above_air(self, power: float) -> bool:
        return power > AIR_TO_CUT * self._least

    def is_below_last_cut(self, power: float) -> bool:
        return power < self._fading_stable / NEAR_AIR

    def is_far_above_stable(self, power: float) -> bool:
        return self._stable_windows >= LEAST_STABLE_WINDOWS and power > FAR_ABOVE_STABLE * self._most_stable

    def end_visit(self) -> None:
        self._has_visited = self._stable_windows >= VISIT_WINDOWS

    def has_surged(self, power: float) -> bool:
        is_known = self._has_visited or self._stable_windows >= KNOWN_WINDOWS
        return is_known and power > SURGE * self._most_stable
