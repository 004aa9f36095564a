"""The configuration that `init --from` writes, and what it says about it."""

import json
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from daemon.channels.control.reader import CLOCKS
from daemon.core.text import printable
from daemon.discovery.choice import Choice, choose
from daemon.discovery.excerpt import Excerpt, excerpt_of_file
from daemon.discovery.feeds import review_feed
from daemon.discovery.live import listen_to_agent, listen_to_server
from daemon.discovery.tool_times import ToolTime, tool_table, tool_times
from drivers.errors import InputError
from drivers.files import natural_order
from drivers.text.names import listing

ADVICE = """
# Tools appear by themselves, with their time and their parts. A life gives them a warning and a limit: for all
# that are not listed, or for one. Instead of life_parts there are life_min and life_holes.
#
# [tool_defaults]
# life_parts = 80
#
# [[tools]]
# id = {tool}
# life_min = 45
"""


@dataclass
class Proposal:
    machine: str
    choice: Choice
    times: dict[str, ToolTime]
    is_live: bool

    def lines(self) -> list[str]:
        width = max(map(len, self.choice.chosen))
        chosen = [f"  {role:{width}}  {signal}" for role, signal in self.choice.chosen.items()]
        tools = [f"  {line}" for line in tool_table(self.times)]
        if self.is_live:
            tools = [f"  {name} is in the spindle; the others appear when they cut" for name in self.times]
        doubts = [
            line
            for doubt in self.choice.doubts
            for line in textwrap.wrap(printable(doubt), 108, initial_indent="  - ", subsequent_indent="    ")
        ]
        parts = (("Signals:", chosen), ("Tools:", tools), ("Unsure:", doubts))
        return [printable(line) for heading, lines in parts if lines for line in (heading, *lines)]

    def toml(self) -> str:
        tables = {"machine": {"id": self.machine}, **self.choice.tables}
        comments = [f"# {line}" for line in ("Written by flankwatch init.", *self.lines())]
        body = "".join(_table([name], table) for name, table in tables.items())
        return "\n".join(comments) + "\n" + body + ADVICE.format(tool=_value(next(iter(self.times), "T1")))


def propose(
    origin: str, folder: Path, rate_hz: float | None, device: str | None, login: Mapping[str, str]
) -> Proposal:
    """`folder` is that of the file to be written."""
    source = None
    if origin.lower().startswith(("http://", "https://")):
        source, excerpt, machine = listen_to_agent(origin, device)
    elif "://" in origin:
        source, excerpt = listen_to_server(origin, login, folder)
        machine = urlsplit(origin).hostname or ""
    else:
        excerpt = excerpt_of_file(natural_order([Path(origin)])[0], rate_hz)
        machine = Path(origin).resolve().stem
    choice = choice_for(excerpt)
    _require_enough(origin, choice, excerpt)
    times, machine = (
        tool_times(choice, excerpt),
        re.sub(r"[^\w.-]+", "-", machine).strip("-.")[:60] or "machine",
    )
    if source:
        if "nodes" in source:
            used = json.dumps([choice.tables, choice.signals], ensure_ascii=False)
            source["nodes"] = {name: node for name, node in source["nodes"].items() if _value(name) in used}
        choice.tables |= {"sources": {"control": source}, "store": {"path": f"{machine}.db"}}
    return Proposal(machine, choice, times, is_live=source is not None)


def choice_for(excerpt: Excerpt) -> Choice:
    choice = choose(excerpt)
    review_feed(choice, excerpt)
    return choice


def _require_enough(origin: str, choice: Choice, excerpt: Excerpt) -> None:
    tables = choice.tables
    if "force" in tables and not choice.speeds:
        raise InputError(
            f"{origin} has forces and no spindle speed; run `flankwatch init` without --from, and state the cut"
        )
    if tables.keys().isdisjoint(
        ("force", "power", "spindles", "channels")
    ) and choice.signals.keys().isdisjoint(CLOCKS):
        raise InputError(
            f"no signal of {origin} is named like a speed, a feed, a load or a flag of cutting; run `flankwatch "
            f"init` without --from, and name them yourself. It has {listing(excerpt.available, 20)}"
        )


def _table(path: list[str], table: Any, brackets: int = 1) -> str:
    if isinstance(table, list):
        return "".join(_table(path, each, brackets=2) for each in table)
    inner = {key: value for key, value in table.items() if isinstance(value, dict) and brackets == 1}
    lines = [f"{_key(key)} = {_value(value)}\n" for key, value in table.items() if key not in inner]
    heading = f"\n{'[' * brackets}{'.'.join(map(_key, path))}{']' * brackets}\n" if lines else ""
    return heading + "".join(lines) + "".join(_table([*path, key], value) for key, value in inner.items())


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
