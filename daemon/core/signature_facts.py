"""How signatures are named among the store's facts, and what can be said of them without reading their loads."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from daemon.core.records import Changes, FactsSet

PREFIX = "signature "
TOTALS_PREFIX = "loads "


class SignatureKey(NamedTuple):
    tool: str
    program: str | None
    channel: str
    visit: str  # tells apart the visits of one tool in a part
    number: int  # tells apart the paths that one visit has taken

    @property
    def fact(self) -> str:
        return PREFIX + json.dumps(self)


def stored_signatures(facts: Mapping[str, Any]) -> Iterator[tuple[SignatureKey, dict[str, Any]]]:
    for name, value in facts.items():
        if name.startswith(PREFIX):
            yield SignatureKey(*json.loads(name.removeprefix(PREFIX))), value


def armed_in_words(facts: Mapping[str, Any], tool: str, learning_parts: int) -> str:
    """Says on which channels a tool is watched, or how far its learning has come. It is empty before that."""
    found = [(key, value) for key, value in stored_signatures(facts) if key.tool == tool]
    if armed := sorted({key.channel for key, value in found if value["armed"]}):
        return f"armed on {', '.join(armed)}"
    if not found:
        return ""
    parts = min(max(value["parts"] for _, value in found), learning_parts - 1)
    return f"learning, {parts} of {learning_parts} parts"


def totals_fact(channel: str, tool: str, visit: list[Any], program: str | None) -> str:
    return f"{TOTALS_PREFIX}{channel} {json.dumps([tool, *visit, *filter(None, [program])])}"


def _owner(name: str) -> tuple[str, str | None] | None:
    """Returns the tool and the program of a signature or of its totals, and None for any other fact."""
    if name.startswith(PREFIX):
        key = SignatureKey(*json.loads(name.removeprefix(PREFIX)))
        return key.tool, key.program
    if name.startswith(TOTALS_PREFIX):
        tool, _section, _count, _before, *program = json.loads(name[name.index(' ["') :])
        return tool, program[0] if program else None
    return None


def is_reset(name: str, tool: str | None, program: str | None) -> bool:
    """Whether a reset of this tool and program removes the fact. None stands for all."""
    owner = _owner(name)
    return owner is not None and tool in (None, owner[0]) and program in (None, owner[1])


def reset_changes(facts: Mapping[str, Any], tool: str | None, program: str | None) -> Changes:
    removed = dict.fromkeys(name for name in facts if is_reset(name, tool, program))
    return Changes([FactsSet(removed)] if removed else [])
