"""The notices that hold, and the latest that have ended."""

from collections import deque
from typing import Any

from daemon.core.messages import Notice, Payload, ToolGone, Wear

NOTICES_FACT = "notices"
KEPT_ENDED = 50
# These are said again in every cut that has their cause. They end when the tool has cut for a while without.
LAPSING = ("engagement_misfit", "feed_direction_misfit", "impossible_cut", "outside_history")
LAPSE_S, LAPSE_PARTS = 60.0, 2


class NoticeBoard:
    def __init__(self) -> None:
        self.holding: dict[tuple[str, str | None], Notice] = {}
        self._ended: deque[Notice] = deque(maxlen=KEPT_ENDED)
        self._wear: dict[str, Wear] = {}
        # How long each notice's tool has cut since it was last said.
        self._unsaid_s: dict[tuple[str, str | None], float] = {}

    def follow(self, message: Payload) -> None:
        if isinstance(message, Wear):
            before, self._wear[message.tool] = self._wear.get(message.tool), message
            cut_s = (
                message.cutting_time_s - before.cutting_time_s
                if before and before.edge == message.edge
                else 0
            )
            for key in self._unsaid_s:
                self._unsaid_s[key] += max(0.0, cut_s) * (key[1] == message.tool)
        elif isinstance(message, ToolGone):
            for key in [key for key in self.holding if key[1] == message.tool]:
                self._end(key)
        elif isinstance(message, Notice) and message.cleared:
            self._end((message.code, message.tool))
        elif isinstance(message, Notice):
            self.holding.setdefault((message.code, message.tool), message)
            if message.code in LAPSING:
                self._unsaid_s[message.code, message.tool] = 0.0

    def lapsed(self, now_s: float) -> list[Notice]:
        return [
            Notice.ending(now_s, code, tool)
            for (code, tool), unsaid_s in self._unsaid_s.items()
            if (wear := self._wear.get(tool or ""))
            and unsaid_s > max(LAPSE_S, LAPSE_PARTS * (wear.part_time_s or 0))
        ]

    def as_fact(self) -> list[dict[str, Any]]:
        """Returns this run's notices for a report, each as it was first given, and `cleared` if it has ended."""
        return [each.model_dump(mode="json") for each in (*self._ended, *self.holding.values())]

    def _end(self, key: tuple[str, str | None]) -> None:
        self._unsaid_s.pop(key, None)
        if notice := self.holding.pop(key, None):
            self._ended.append(notice.model_copy(update={"cleared": True}))
