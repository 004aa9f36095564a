"""The feed moves that the control reports, each with what a sensor has seen of it.

A sensor's time is counted as it comes. Where the sensor cannot tell air from cut, the control makes up the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from daemon.core.cut import Cut
from daemon.core.results import CONTROL, Usage
from daemon.core.same_cut import same_wear

SENSOR_LAG_S = 2.5  # a sensor's frames wait for the control, and then for a tick
LONGEST_AIR_S = 30.0  # a longer feed without load is a cut that the sensor misses
LONGEST_UNTOLD_AIR_S = 120.0  # the same, where the control does not tell feed moves from others
LEAST_CLEAR_SHARE = 0.2  # of a move; a sensor that sees less has seen only its heaviest moment
CLEAR_CUT_S = 0.5
LATE_CONTROL_S = 2.0  # load for up to this time before a feed move belongs to it
STUCK_CONTROL_S = 1.5  # load that lasts so long outside one is a cut that the control misses


@dataclass
class Move:
    """One tool's unbroken feed. `waiting` is the control's time since the sensor last showed a clear cut."""

    cut: Cut
    waiting: list[Usage] = field(default_factory=list)
    last_s: float = 0.0  # when the control last said that it goes on
    control_s: float = 0.0
    counted_s: float = 0.0
    clear_s: float = 0.0
    faint_s: float = 0.0  # counted by the sensor, of the time that waits
    is_blind: bool = False

    @property
    def waiting_s(self) -> float:
        return sum(usage.seconds for usage in self.waiting)

    def add_control(self, usage: Usage, now_s: float) -> None:
        self.last_s, self.control_s = now_s, self.control_s + usage.seconds
        last = self.waiting[-1] if self.waiting else None
        if last and last.rate_hz == usage.rate_hz and same_wear(last.cut, usage.cut):
            self.waiting[-1] = replace(last, samples=last.samples + usage.samples)
        else:
            self.waiting.append(usage)

    def add_sensor(self, usage: Usage, *, within_control: bool) -> Iterator[Usage]:
        """Yields the time that counts: none while the control times the move, and `within_control` no more than it."""
        clear_s = usage.clear_samples / usage.rate_hz
        self.clear_s += clear_s
        if self.is_blind:
            return
        if within_control:
            room = max(0, round((self.control_s - self.counted_s) * usage.rate_hz))
            usage = replace(usage, samples=min(usage.samples, room))
        self.counted_s, self.faint_s = self.counted_s + usage.seconds, self.faint_s + usage.seconds
        if clear_s and self.clear_s >= CLEAR_CUT_S:
            self.waiting, self.faint_s = [], 0.0
        yield usage

    def make_up(self) -> Iterator[Usage]:
        """Yields the waiting time, less what the sensor has counted of it."""
        waiting, waiting_s, self.waiting = self.waiting, self.waiting_s, []
        share = 1 - self.faint_s / waiting_s if waiting_s else 0.0
        self.faint_s = 0.0
        for usage in waiting:
            if (samples := round(share * usage.samples)) > 0:
                self.counted_s += samples / usage.rate_hz
                yield replace(usage, samples=samples)

    def rest(self, *, of_waiting: bool = True) -> Iterator[Usage]:
        """Yields all of the control's time that has not been counted, that which waits under its own conditions."""
        yield from self.make_up() if of_waiting else ()
        self.waiting = []
        if (milliseconds := round(1000 * (self.control_s - self.counted_s))) > 0:
            self.counted_s = self.control_s
            yield Usage(CONTROL, self.cut, milliseconds, 1000.0)

    @property
    def was_seen(self) -> bool:
        return self.clear_s > 0 and self.clear_s >= LEAST_CLEAR_SHARE * self.control_s


class LoadOutsideMoves:
    """Unbroken load while the control says that nothing cuts."""

    def __init__(self) -> None:
        self._waiting: list[Usage] = []
        self._clear_s = 0.0

    def add(self, usage: Usage) -> list[Usage]:
        """Returns the time that counts, once the load has lasted."""
        self._waiting.append(usage)
        self._clear_s += usage.clear_samples / usage.rate_hz
        if self._clear_s < STUCK_CONTROL_S:
            del self._waiting[:-100]
            return []
        counted, self._waiting = self._waiting, []
        return counted

    def end(self, tool: str | None = None) -> list[Usage]:
        """Returns the time that belongs to a move of this tool, which has just been reported."""
        waiting, self._waiting, self._clear_s = self._waiting, [], 0.0
        is_short = sum(usage.seconds for usage in waiting) <= LATE_CONTROL_S
        return [usage for usage in waiting if is_short and usage.cut.tool.id == tool]
