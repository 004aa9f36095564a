"""Gives each tool one id, however the control or an operator spells it."""

import re
from collections.abc import Iterable

from daemon.config import Config
from daemon.core.tool import MOST_TOOLS, NO_TOOL, tool_number

_NOISY = re.compile(r"-?[0-9]{1,9}\.[0-9]{4,}(e-[0-9]+)?")  # an analogue number, written as text


class ToolNames:
    """A listed tool has its id. Any other keeps the spelling under which it was stored or first seen."""

    def __init__(self, config: Config, stored: Iterable[str] = ()) -> None:
        self._config = config
        self._unlisted: dict[int | str, str] = {}
        self.is_full = False
        for name in stored:
            if not (config.find_tool(name) or is_phantom(name)):
                self.add(name)

    def find(self, name: str) -> str | None:
        if tool := self._config.find_tool(name):
            return tool.id
        if found := self._unlisted.get(_key(name)):
            return found
        base, _, sister = name.rpartition(".")
        known = sister.isdecimal() and self._unlisted.get(_key(base))
        return f"{known}.{sister}" if known else None

    def add(self, name: str) -> str:
        """Returns NO_TOOL for the number 0, and for each tool beyond the limit."""
        if _NOISY.fullmatch(name) and not any(tool.id == name for tool in self._config.tools):
            name = str(abs(round(float(name))))
        if found := self.find(name):
            return found
        if tool_number(name) == 0:
            return NO_TOOL
        if len(self._unlisted) + len(self._config.tools) >= MOST_TOOLS:
            self.is_full = True
            return NO_TOOL
        is_number = tool_number(name) is not None
        self._unlisted[_key(name)] = re.sub(r"[.,]0+$", "", name) if is_number else name[:100]
        return self._unlisted[_key(name)]


def is_phantom(name: str) -> bool:
    """Whether a stored tool is no tool: 0, or a reading of a noisy number, which earlier releases took for one."""
    return name == NO_TOOL or _NOISY.fullmatch(name) is not None


def _key(name: str) -> int | str:
    return name[:100] if (number := tool_number(name)) is None else number
