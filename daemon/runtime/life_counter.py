"""Reports a tool change when the control's own tool-life counter is reset."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

from daemon.config import Config
from daemon.core.commands import ToolChanged
from daemon.core.entries import FROM_CONTROL
from daemon.core.records import Changes, FactsSet
from daemon.core.stream import TimedStream
from daemon.core.tool import NO_TOOL
from drivers.samples import Block

COUNTER_FACT = "life counter of "
SETTLED_TICKS = (
    5  # a tool and its counter arrive apart, so a value counts only amid this many seconds of one tool
)
RESET_SHARE = 0.25  # a reset takes a counter to within this share of its start
STORED_CHANGE = 0.05


class LifeCounter:
    """The counter is that of the tool in the spindle. It may count up from zero, or down to it."""

    def __init__(self, config: Config, facts: Mapping[str, Any], run_id: str) -> None:
        signals = config.control_signals()
        self._signals = {name: signals.get(name, name) for name in ("tool_life_used", "tool_life_left")}
        self._run_id, self._counts_down, self._value = run_id, False, math.nan
        self._stored = {name: value for name, value in facts.items() if name.startswith(COUNTER_FACT)}
        self._levels = dict(self._stored)
        self._ticks: deque[tuple[str, float]] = deque(maxlen=SETTLED_TICKS)

    def read(self, stream: TimedStream, block: Block) -> None:
        for setting, signal in self._signals.items():
            if (row := stream.row(signal)) is not None and signal not in stream.signals.labels:
                self._value, self._counts_down = float(block.values[row, -1]), setting == "tool_life_left"
                return

    def tick(self, now_s: float, tool: str) -> Iterator[Changes | ToolChanged]:
        ticks, name = self._ticks, COUNTER_FACT + tool
        ticks.append((tool, self._value))
        if tool == NO_TOOL or sum(each == tool and value >= 0 for each, value in ticks) < SETTLED_TICKS:
            return
        # The median passes over a glitch, and over the values of the tools before and after.
        value = sorted(value for _, value in ticks)[SETTLED_TICKS // 2]
        before, highest = self._levels.get(name, (value, value))
        self._levels[name] = value, max(value, highest)
        if self._counts_down:
            # A few more parts that an operator allows are no reset.
            is_reset = value >= (1 - RESET_SHARE) * highest and value - before > RESET_SHARE * value
        else:
            is_reset = value < RESET_SHARE * before
        if is_reset:
            yield ToolChanged(id=f"counter {self._run_id:.36} {now_s:.0f}", tool=tool, source=FROM_CONTROL)
        if not math.isclose(value, self._stored.get(name, (math.inf,))[0], rel_tol=STORED_CHANGE):
            self._stored[name] = self._levels[name]
            yield Changes([FactsSet({name: self._levels[name]})])
