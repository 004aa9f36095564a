"""Finds the spindle on which each tool cuts, on a machine that has several."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from daemon.core.cut import SLOWEST_RPM
from daemon.core.tool import ToolConfig

FACT = "spindle of "
LEAST_LEAD_US = 1_000_000


class SpindleFinder:
    """If one spindle turns, the tool cuts on that. If several do, it is the one that has shown its work most."""

    def __init__(self, ids: Sequence[str], facts: Mapping[str, Any]) -> None:
        self._ids = ids
        self._owners = {
            key.removeprefix(FACT): spindle
            for key, spindle in facts.items()
            if key.startswith(FACT) and spindle in ids
        }
        self._work_us: dict[str, Counter[str]] = defaultdict(Counter)
        self._worked: set[str] = set()

    def choose(self, tool: ToolConfig, speeds_rpm: Sequence[float], before: str | None) -> str | None:
        """Returns None if several turn and none is known to be the tool's."""
        if tool.spindle:
            return tool.spindle
        turning = [each for each, rpm in zip(self._ids, speeds_rpm, strict=True) if rpm >= SLOWEST_RPM]
        owner = self._owners.get(tool.id)
        if len(turning) > 1:
            return owner if owner in turning else None
        return turning[0] if turning else owner or before or self._ids[0]

    def note_work(self, tool: str, spindle: str, seconds: float) -> None:
        self._work_us[tool][spindle] += round(seconds * 1e6)
        self._worked.add(tool)

    def review(self) -> dict[str, str]:
        """Returns, as facts, the tools whose spindle has been found or has changed."""
        found = {}
        for tool in sorted(self._worked):
            work_us, owner = self._work_us[tool], self._owners.get(tool)
            best = max(self._ids, key=work_us.__getitem__)
            rival_us = max((work_us[each] for each in self._ids if each != best), default=0)
            if best != owner and work_us[best] >= rival_us + LEAST_LEAD_US:
                self._owners[tool] = found[FACT + tool] = best
        self._worked.clear()
        return found
