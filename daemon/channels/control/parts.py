"""Finds the end of each part: from the control's counter, or else from the end of its program."""

from collections.abc import Mapping
from typing import Any

from daemon.channels.control.execution import Execution

MOST_AT_ONCE = 64  # a fixture may hold several parts; a larger step of the counter is an operator's entry
FACT = "parts found by"


class PartFinder:
    """What it has seen of the control is kept as a fact, so that a part that ends during a restart counts."""

    def __init__(self, facts: Mapping[str, Any]) -> None:
        stored = facts.get(FACT, {})
        self.counter: str | None = stored.get("counter")
        self._counter_moves: bool = stored.get("counter_moves", False)
        self._says_completed: bool = stored.get("says_completed", False)
        self._has_run = self._is_resumed = False

    def fact(self) -> dict[str, Any]:
        seen = {"counter_moves": self._counter_moves, "says_completed": self._says_completed}
        return {FACT: {"counter": self.counter, **seen}}

    def by_counter(self, counter: str) -> int:
        """Returns how many parts this value of the counter ends."""
        before, self.counter = self.counter, counter
        is_first, self._is_resumed = not self._is_resumed, True
        if before is None or counter == before:
            return 0
        try:
            step, is_reset = float(counter) - float(before), float(counter) == 0
        except ValueError:  # a serial number
            step, is_reset = 1, False
        if is_reset:
            return 0
        self._counter_moves = True
        # Nobody knows which tools made the parts between two runs.
        return round(step) if 1 <= step <= MOST_AT_ONCE and not is_first else 1

    def by_execution(self, state: Execution | None) -> int:
        """A control that never says `completed` is `ready` after a program, and after a reset too."""
        self._says_completed |= state == "completed"
        ends = state == "completed" or (state == "ready" and not self._says_completed)
        had_run, self._has_run = self._has_run, state == "running" or (self._has_run and state == "held")
        return int(ends and had_run and not self._counter_moves)
