"""Says which tools the sensors or the control cannot see at work, and when that has ended."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from daemon.core.messages import Notice
from daemon.core.results import Usage
from daemon.runtime.timing.moves import CLEAR_CUT_S

LONG_FEED_S = 30.0
SHORT_FEED_S = 5.0  # enough, once the tool has stopped feeding
STOPPED_AFTER_S = 10.0
STANDING_FEED_S = 60.0
# Of a tool's feeding time: load for less shows nothing, and load for more, of late, ends that.
BLIND_SHARE, SEEING_SHARE = 0.02, 0.2
RECENT_S = 30.0

# For each code: the notice, and what it says when it clears.
MESSAGES = {
    "load_shows_nothing": (
        "the load shows nothing of the cuts of tool {}, so the control times it, and its wear and breakage "
        "cannot be seen; give it a life rule, such as life_parts",
        "the load now shows the cuts of tool {}",
    ),
    "feed_without_speed": (
        "tool {} feeds while no spindle is reported to turn, so it is not timed; unless it is a probe, list each "
        'spindle in [[spindles]], or set its shape to "broach"',
        "tool {} now feeds while a spindle turns",
    ),
}


@dataclass
class _Tool:
    fed_s: float = 0.0
    watched_s: float = 0.0  # of that, with a usable sensor
    fed_standing_s: float = 0.0
    clear_s: float = 0.0
    last_fed_s: float = 0.0
    recent_watched_s: float = 0.0
    recent_clear_s: float = 0.0

    def shows_nothing(self, *, was_so: bool, has_stopped: bool) -> bool:
        if self.recent_watched_s > RECENT_S:
            self.recent_watched_s, self.recent_clear_s = self.recent_watched_s / 2, self.recent_clear_s / 2
        if was_so and self.recent_clear_s > SEEING_SHARE * max(self.recent_watched_s, SHORT_FEED_S):
            self.watched_s, self.clear_s = self.recent_watched_s, self.recent_clear_s
            return False
        has_fed = self.watched_s >= (SHORT_FEED_S if has_stopped else LONG_FEED_S)
        return was_so or (has_fed and self.clear_s < BLIND_SHARE * self.watched_s)


class Blindness:
    def __init__(self) -> None:
        self._tools: dict[str, _Tool] = defaultdict(_Tool)
        self._open: set[tuple[str, str]] = set()

    def fed(self, usage: Usage, now_s: float, *, is_watched: bool) -> None:
        tool = self._tools[usage.cut.tool.id]
        tool.fed_s, tool.last_fed_s = tool.fed_s + usage.seconds, now_s
        tool.watched_s += usage.seconds * is_watched
        tool.recent_watched_s += usage.seconds * is_watched

    def fed_standing(self, usage: Usage) -> None:
        self._tools[usage.cut.tool.id].fed_standing_s += usage.seconds

    def sensed(self, usage: Usage) -> None:
        tool, seconds = self._tools[usage.cut.tool.id], usage.clear_samples / usage.rate_hz
        tool.clear_s, tool.recent_clear_s = tool.clear_s + seconds, tool.recent_clear_s + seconds

    def is_seen(self, tool: str) -> bool:
        return self._tools[tool].clear_s >= CLEAR_CUT_S

    def take(self, now_s: float, *, settles: bool) -> Iterator[Notice]:
        for name, tool in self._tools.items():
            has_stopped = settles or now_s > tool.last_fed_s + STOPPED_AFTER_S
            was_blind = ("load_shows_nothing", name) in self._open
            holds = {
                "load_shows_nothing": tool.shows_nothing(was_so=was_blind, has_stopped=has_stopped),
                "feed_without_speed": tool.fed_standing_s >= STANDING_FEED_S and tool.fed_s < SHORT_FEED_S,
            }
            for code, is_so in holds.items():
                if is_so != ((code, name) in self._open):
                    self._open ^= {(code, name)}
                    message = MESSAGES[code][not is_so].format(name)
                    yield Notice(run_time_s=now_s, code=code, tool=name, message=message, cleared=not is_so)
